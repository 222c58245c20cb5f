"""Driven systems, from arrays to an array."""
from __future__ import annotations

from typing import Any, Optional

import numpy
from numpy.typing import NDArray

from . import _functions
from ._calls import NotConvergedError
from ._convert import COMPLEX_BUILD
from ._loader import PETSc
from ._operands import as_pairs, as_real, finite_array, is_complex, matrix_of, operator_and_mass, to_petsc, tolerance
from ._solver import Solver, as_dense, as_vector, delivered, petsc_lock


def checked_times(T: Any) -> NDArray[Any]:
    times = finite_array("T", T)
    if times.ndim != 1 or not times.size or is_complex(times):
        raise ValueError(f"T has the shape {times.shape} and the type {times.dtype}; it must be a sequence of real times")
    if times[0] < 0 or (numpy.diff(times) < 0).any():
        raise ValueError("The times T must ascend, from 0 or later")
    return times


def checked_inputs(U: Any, rows: int, inputs: int) -> NDArray[Any]:
    table = finite_array("U", 0 if U is None else U)
    if not table.ndim and not table:
        return numpy.zeros((rows, inputs))
    table = table[:, None] if table.ndim == 1 else table
    if table.shape != (rows, inputs):
        raise ValueError(f"U has the shape {table.shape}; it needs a row for each of the {rows} times, "
                         f"and a column for each of the {inputs} columns of B")
    return table


def simulate(A: Any, B: Any, C: Any, M: Any, table: NDArray[Any], start: NDArray[Any], times: NDArray[Any], interp: bool,
             tol: float) -> tuple[NDArray[Any], Optional[NotConvergedError]]:
    """All the data fit PETSc's scalars."""
    outputs = numpy.full((len(times), (A if C is None else C).shape[0]), numpy.nan, PETSc.ScalarType)
    knots = times
    if times[0] > 0:
        knots, table = numpy.r_[0, times[0], times], numpy.r_[numpy.zeros((2, table.shape[1])), table]
    with petsc_lock:
        solver = Solver(A, M, tol, "lsim_")
        try:
            _functions.driven_set_table(solver.mfn, solver.keep(to_petsc("B", B)), knots, table, "linear" if interp else "step")
            observer = None if C is None else solver.keep(to_petsc("C", C))
            with solver.lending(as_vector(numpy.array(start, PETSc.ScalarType)), as_dense(outputs)) as (initial, Y):
                _functions.driven_solve(solver.mfn, 0, initial, times, observer, Y)
            return outputs, solver.take_failure()
        finally:
            solver.close()


def lsim(A: Any, B: Any, U: Any, T: Any, *, C: Any = None, M: Any = None, X0: Any = None, interp: bool = True, tol: float = 1e-8) -> Any:
    """Simulates M x' = A x + B u(t) to a tolerance, as scipy.signal.lsim does, and returns the outputs C x.

    Parameters
    ----------
    A, M : square sparse matrices, arrays or LinearOperators; M is the identity by default
    B : n by m matrix, or a vector for one input
    U : the inputs, with a row for each time; a vector for one input, and None or 0 for none
    T : ascending times, not negative; they need not be evenly spaced, and one that comes twice is a jump
    C : p by n matrix, or a vector for one output; by default the outputs are the states
    X0 : the state at time 0, zero by default. There is no input before T[0]
    interp : whether the input is linear between the times, or holds each value until the next
    tol : the error of x is at most tol times the largest norm that x has in the run, in the 2-norm

    Returns
    -------
    An array of float64 or complex128 with a row for each time and a column for each output. Add U @ D.T for a feedthrough D.

    Raises
    ------
    NotConvergedError, with the cause and the best result, in which rows that were not reached are NaN. ValueError or TypeError for
    wrong shapes, types or NaN.

    Under MPI each rank solves its own problem. PETSc's options apply with the prefix lsim_, as in -lsim_mfn_view.
    """
    A, M = operator_and_mass(A, M)
    size, times, tol = A.shape[0], checked_times(T), tolerance(tol)
    B, C = matrix_of("B", B, (-1, 1)), None if C is None else matrix_of("C", C, (1, -1))
    start = numpy.zeros(size) if X0 is None else finite_array("X0", X0)
    if B.shape[0] != size or not B.shape[1] or not size:
        raise ValueError(f"B has the shape {B.shape} and A {A.shape}; B needs as many rows as A, and a column for each input")
    if C is not None and C.shape[1] != size:
        raise ValueError(f"C has the shape {C.shape} and A {A.shape}; C needs as many columns as A")
    if start.size != size:
        raise ValueError(f"X0 has the shape {start.shape}; it needs an entry for each of the {size} rows of A")
    table, start = checked_inputs(U, len(times), B.shape[1]), start.ravel()
    has_complex = any(map(is_complex, (A, B, C, M, table, start)))
    if has_complex and not COMPLEX_BUILD:
        A, B, C, M = (as_real(matrix, 1) for matrix in (A, B, C, M))
        table, start = as_pairs(table), as_pairs(start)
    outputs, failure = simulate(A, B, C, M, table, start, times, interp, tol)
    return delivered(outputs.view(complex) if has_complex else numpy.ascontiguousarray(outputs.real), failure)
