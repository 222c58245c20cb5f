"""exp(tA) for one matrix and any t."""
from __future__ import annotations

import math
import sys
from typing import Any, Optional

import numpy
import scipy.sparse
from numpy.typing import NDArray

from ._calls import NotConvergedError
from ._convert import COMPLEX_BUILD
from ._operands import as_pairs, as_real, columns_for, finite_array, is_complex, operator_and_mass, tolerance
from ._small import solve_small
from ._solver import Solver, delivered, petsc_lock

OPTIONS_PREFIX = "expm_multiply_"
KEPT_SOLVERS = 4


def split_times(t: Any) -> tuple[complex, NDArray[Any]]:
    """A factor of modulus 1, and real times."""
    times = numpy.atleast_1d(finite_array("t", t))
    if times.ndim > 1:
        raise ValueError(f"t has the shape {times.shape}; it must be a number or a sequence of numbers")
    if not (is_complex(times) and times.imag.any()):
        return 1, times.real
    furthest = complex(times[abs(times).argmax()])
    phase = furthest / abs(furthest)
    times = times / phase
    if (abs(times.imag) > 8 * sys.float_info.epsilon * abs(times)).any():
        raise ValueError("The times t must be real multiples of one complex number; make a call for each direction")
    return phase, times.real


class Exponential:
    """Solves in PETSc's scalars, whether the data are real or complex. It borrows the matrices."""

    def __init__(self, A: Any, M: Any, tol: float) -> None:
        self.A, self.M = operator_and_mass(A, M)
        self.tol = tolerance(tol)
        self.solvers: dict[tuple[complex, bool, float], Solver] = {}  # the one used last comes last
        self.failure: Optional[NotConvergedError] = None

    def close(self) -> None:
        while self.solvers:
            self.solvers.popitem()[1].close()

    def solver_for(self, direction: complex, in_pairs: bool, tol: float) -> Solver:
        """The analysis and the factors belong to one direction of t, and rounding must not make that a new one."""
        for key in self.solvers:
            if abs(key[0] - direction) <= 4 * sys.float_info.epsilon and key[1:] == (in_pairs, tol):
                self.solvers[key] = self.solvers.pop(key)
                return self.solvers[key]
        if len(self.solvers) == KEPT_SOLVERS:
            self.solvers.pop(next(iter(self.solvers))).close()
        A, M = (as_real(self.A, direction), as_real(self.M, 1)) if in_pairs else (self.A, self.M)
        return self.solvers.setdefault((direction, in_pairs, tol), Solver(A, M, tol, OPTIONS_PREFIX))

    def propagate(self, starts: NDArray[Any], phase: complex, times: NDArray[Any], logarithms: Optional[NDArray[Any]], in_pairs: bool,
                  tol: float) -> NDArray[Any]:
        if self.M is None and not self.solvers and logarithms is None and (not in_pairs or starts.shape[1] <= 200):
            A, alpha = (as_real(self.A, phase), 1) if in_pairs else (self.A, phase)
            results = solve_small(A, starts, alpha, times, tol, OPTIONS_PREFIX)
            if results is not None:
                return results
        sign = -1 if times.max() <= 0 else 1
        solver = self.solver_for(sign * phase, in_pairs, tol)
        results = solver.propagate(starts, 1 if in_pairs else sign * phase, sign * times, logarithms)
        self.failure = solver.take_failure()
        return results

    def propagate_any(self, starts: NDArray[Any], phase: complex, times: NDArray[Any], logarithms: Optional[NDArray[Any]]) -> NDArray[Any]:
        complex_operator = is_complex(self.A) or is_complex(self.M) or phase.imag != 0
        if COMPLEX_BUILD or not (complex_operator or is_complex(starts)):
            results = self.propagate(starts, phase, times, logarithms, False, self.tol)
            return results if complex_operator or is_complex(starts) else numpy.ascontiguousarray(results.real)
        if complex_operator or logarithms is not None:
            return self.propagate(as_pairs(starts), phase, times, logarithms, True, self.tol).view(complex)
        # The errors of the two parts add in squares, and one may be relative to b while the other is relative to the result.
        parts = self.propagate(numpy.concatenate([starts.real, starts.imag]), phase, times, None, False, self.tol / math.sqrt(2))
        return parts[:, :len(starts)] + 1j * parts[:, len(starts):]

    def apply(self, B: Any, phase: complex, times: NDArray[Any], is_single: bool, normalize: bool = False) -> Any:
        block = columns_for(self.A, B)
        logarithms = numpy.full((len(times), *block.shape[1:]), -math.inf) if normalize else None
        with petsc_lock:
            if block.size and times.size:
                rows = self.propagate_any(block.reshape(len(block), -1).T, phase, times,
                                          None if logarithms is None else logarithms.reshape(len(times), -1))
                results: Any = rows.transpose(0, 2, 1).reshape(len(times), *block.shape)
            else:
                results = numpy.empty((len(times), *block.shape), numpy.result_type(self.A.dtype, block, phase))
            failure, self.failure = self.failure, None
        if is_single:
            results = type(B)(results[0]) if scipy.sparse.issparse(B) and scipy.sparse.issparse(self.A) else results[0]
        return delivered(results if logarithms is None else (results, logarithms[0] if is_single else logarithms), failure)


class Propagator:
    """Keeps a matrix, its analysis and its factors, for many calls of propagator(B, t).

    The arguments are those of expm_multiply(). A and M are copied, so later changes have no effect; LinearOperators are not.
    """

    __module__ = "mfnres"

    def __init__(self, A: Any, *, tol: float = 1e-8, M: Any = None) -> None:
        A, M = (matrix.copy() if hasattr(matrix, "copy") and not hasattr(matrix, "matvec") else matrix for matrix in (A, M))
        self._exponential = Exponential(A, M, tol)

    def __call__(self, B: Any, t: Any = 1) -> Any:
        """Returns expm_multiply(A, B, t=t, tol=tol, M=M)."""
        return self._exponential.apply(B, *split_times(t), not numpy.ndim(t))
