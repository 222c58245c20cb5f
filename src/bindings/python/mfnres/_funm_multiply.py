"""Roots, powers and the logarithm of a matrix, times vectors."""
from __future__ import annotations

import numbers
from typing import Any

import numpy

from . import _functions
from ._convert import COMPLEX_BUILD
from ._operands import as_pairs, as_real, columns_for, is_complex, operator_and_mass, tolerance
from ._solver import Solver, delivered, petsc_lock

NAMES = "sqrt", "invsqrt", "log"


def funm_multiply(f: str | float, A: Any, B: Any, *, tol: float = 1e-8, M: Any = None) -> Any:
    """Computes f(A) B to a tolerance, on the principal branch of f.

    Parameters
    ----------
    f : "sqrt", "invsqrt", "log", or a real exponent
    A : square sparse matrix, array or LinearOperator, with no eigenvalue on the negative real axis; singular only for a positive power
    B : vector of length n, or n by k matrix
    tol : each column x of the result has an error of at most tol * norm(x), in the 2-norm
    M : mass matrix; the result is then f(inv(M) A) B

    Returns
    -------
    An array of float64 or complex128 with the shape of B.

    Raises
    ------
    NotConvergedError, with the cause and the best result, if the tolerance was not reached, or f(A) is not defined. ValueError or
    TypeError for wrong shapes, types or NaN.

    Under MPI each rank solves its own problem. PETSc's options apply with the prefix funm_multiply_, as in -funm_multiply_mfn_view.
    """
    if not (f in NAMES if isinstance(f, str) else isinstance(f, numbers.Real) and abs(float(f)) <= 1e4):
        raise ValueError(f"f is {f!r}; it must be one of {NAMES}, or a real exponent from -10000 to 10000")
    A, M = operator_and_mass(A, M)
    block, tol = columns_for(A, B), tolerance(tol)
    has_complex = any(map(is_complex, (A, M, block)))
    if not block.size:
        return numpy.empty(block.shape, complex if has_complex else float)
    starts = block.reshape(len(block), -1).T
    if has_complex and not COMPLEX_BUILD:
        A, M, starts = as_real(A, 1), as_real(M, 1), as_pairs(starts)
    with petsc_lock:
        solver = Solver(A, M, tol, "funm_multiply_", f if isinstance(f, str) else _functions.FNPOWER)
        try:
            if not isinstance(f, str):
                _functions.fn_power_set_exponent(solver.fn, float(f))
            rows = solver.solve_columns(starts)
        finally:
            solver.close()
    return delivered((rows.view(complex) if has_complex else rows.real).T.reshape(block.shape), solver.take_failure())
