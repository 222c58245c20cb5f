"""A replacement for scipy.sparse.linalg.expm_multiply."""
from __future__ import annotations

import contextlib
import math
import numbers
import threading
from typing import Any

import numpy
import scipy.sparse
from numpy.typing import NDArray

from . import _functions
from ._convert import COMPLEX_BUILD
from ._loader import PETSc, SLEPc
from ._operands import as_real, finite_array, is_complex, square_operator, to_petsc

OPTIONS_PREFIX = "expm_multiply_"
petsc_lock = threading.RLock()  # PETSc is not safe for threads


def destroying(petsc_object: Any, stack: contextlib.ExitStack) -> Any:
    """petsc4py frees an object that is merely dropped only when PETSc ends."""
    stack.callback(petsc_object.destroy)
    return petsc_object


def create_solver(A: Any, M: Any, alpha: complex, tol: float, stack: contextlib.ExitStack) -> SLEPc.MFN:
    operator = destroying(to_petsc("A", A), stack)
    mass = None if M is None else destroying(to_petsc("M", M), stack)
    mfn = destroying(SLEPc.MFN().create(PETSc.COMM_SELF), stack)
    mfn.setOptionsPrefix(OPTIONS_PREFIX)
    mfn.setType(_functions.MFNKRYLOVRICHARDSON)
    mfn.setOperator(operator)
    mfn.getFN().setType(SLEPc.FN.Type.EXP)
    mfn.getFN().setScale(alpha, 1)
    mfn.setTolerances(tol)
    mfn.setFromOptions()
    _functions.set_mass_matrix(mfn, mass)
    return mfn


def propagate(A: Any, M: Any, starts: NDArray[Any], alpha: complex, times: NDArray[Any], tol: float) -> NDArray[Any]:
    """Entry [i, j] is exp(times[i] alpha A) starts[j]. All the data fit PETSc's scalars, and PETSc writes straight to NumPy's arrays."""
    starts = numpy.array(starts, PETSc.ScalarType, order="C")
    with petsc_lock, contextlib.ExitStack() as stack:
        if len(starts) > 1 and len(times) == 1 and times[0]:
            block = destroying(PETSc.Mat().createDense(starts.T.shape, array=starts.T, comm=PETSc.COMM_SELF), stack)
            _functions.mat_solve(create_solver(A, M, alpha * times[0], tol, stack), block, block)
            return starts[None]
        results = numpy.empty((len(times), *starts.shape), PETSc.ScalarType)
        mfn = create_solver(A, M, alpha, tol, stack)
        for column, start in enumerate(starts):
            with contextlib.ExitStack() as vectors:
                b, *x = (destroying(PETSc.Vec().createWithArray(row, comm=PETSc.COMM_SELF), vectors)
                         for row in (start, *results[:, column]))
                _functions.solve_at_times(mfn, [b], times, x)
    return results


def propagate_any(A: Any, M: Any, starts: NDArray[Any], t: complex, times: NDArray[Any], tol: float) -> NDArray[Any]:
    """The same for real or complex data, whichever PETSc has."""
    complex_operator = is_complex(A) or is_complex(M) or t.imag != 0
    if not t:
        t, times = 1, 0 * times
    if COMPLEX_BUILD or not (complex_operator or is_complex(starts)):
        results = propagate(A, M, starts, t if t.imag else t.real, times, tol)
        return results if complex_operator or is_complex(starts) else numpy.ascontiguousarray(results.real)
    if complex_operator:
        pairs = numpy.ascontiguousarray(starts, complex).view(float)
        return propagate(as_real(A, t / abs(t)), None if M is None else as_real(M, 1), pairs, abs(t), times, tol).view(complex)
    # The errors of the two parts add in squares, and one may be relative to b while the other is relative to the result.
    parts = propagate(A, M, numpy.concatenate([starts.real, starts.imag]), t.real, times, tol / math.sqrt(2))
    return parts[:, :len(starts)] + 1j * parts[:, len(starts):]


def sample_times(start: float | None, stop: float | None, num: int | None, endpoint: bool | None) -> NDArray[Any]:
    if start is None or stop is None:
        raise TypeError("Several times need both start and stop; for one time, give t")
    if is_complex(ends := finite_array("start or stop", [start, stop])):
        raise TypeError("start and stop must be real; give a complex factor as t")
    return numpy.linspace(ends[0], ends[1], 50 if num is None else num, endpoint is None or bool(endpoint))


def expm_multiply(A: Any, B: Any, start: float | None = None, stop: float | None = None, num: int | None = None,
                  endpoint: bool | None = None, traceA: complex | None = None, *, t: complex = 1, tol: float = 1e-8, M: Any = None) -> Any:
    """Computes exp(tA) B, as scipy.sparse.linalg.expm_multiply does, to a tolerance.

    Parameters
    ----------
    A : square sparse matrix, array or LinearOperator
    B : vector of length n, or n by k matrix
    start, stop, num, endpoint : as for numpy.linspace; if given, the result is exp(s t A) B for each such s
    traceA : ignored
    t : real or complex factor of A
    tol : each column x of the result has an error of at most tol * norm(x), in the 2-norm. If x has decayed so far that rounding
        is in the way, the error is at most tol * norm(b), and an AccuracyWarning says so
    M : mass matrix; the result is then exp(t inv(M) A) B

    Returns
    -------
    An array of float64 or complex128 with the shape of B, or with (num, *B.shape). It is sparse if A and B are, at a single time.

    Raises
    ------
    NotConvergedError, with the cause, if the tolerance was not reached. ValueError or TypeError for wrong shapes, types or NaN.

    Under MPI each rank solves its own problem. PETSc's options apply with the prefix expm_multiply_, as in -expm_multiply_mfn_view.
    """
    operator, mass = square_operator("A", A), None if M is None else square_operator("M", M)
    block = finite_array("B", B.toarray() if scipy.sparse.issparse(B) else B)
    if block.ndim not in (1, 2) or len(block) != operator.shape[0]:
        raise ValueError(f"B has the shape {block.shape} and A {operator.shape}; B must be a vector or a matrix with as many rows as A")
    if mass is not None and mass.shape != operator.shape:
        raise ValueError(f"M has the shape {mass.shape}; it must have that of A, {operator.shape}")
    if finite_array("t", t).ndim:
        raise TypeError("t must be one number; for several times, give start, stop and num")
    if not (isinstance(tol, numbers.Real) and 0 < tol < 1):
        raise ValueError(f"tol is {tol!r}; it must be a number between 0 and 1")
    single_time = all(argument is None for argument in (start, stop, num, endpoint))
    times = numpy.ones(1) if single_time else sample_times(start, stop, num, endpoint)

    if block.size and times.size:
        rows = propagate_any(operator, mass, block.reshape(len(block), -1).T, complex(t), times, float(tol))
        results = rows.transpose(0, 2, 1).reshape(len(times), *block.shape)
    else:
        results = numpy.empty((len(times), *block.shape), numpy.result_type(operator.dtype, block, t))
    if single_time and scipy.sparse.issparse(A) and scipy.sparse.issparse(B):
        return type(B)(results[0])
    return results[0] if single_time else results
