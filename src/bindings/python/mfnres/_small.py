"""Hands a small problem to small.c, which needs no solver."""
from __future__ import annotations

import ctypes
from typing import Any, Optional

import numpy
from numpy.typing import NDArray

from ._calls import check
from ._convert import PetscInt
from ._loader import PETSc, relays

LARGEST_DENSE, LARGEST_SPARSE = 1000, 100


class SmallProblem(ctypes.Structure):
    _fields_ = [*((name, PetscInt) for name in ("size", "columns", "count")), ("tolerance", ctypes.c_double),
                *((name, ctypes.c_void_p) for name in ("A", "B", "times", "results"))]


def solve_small(A: Any, starts: NDArray[Any], alpha: complex, times: NDArray[Any], tol: float, prefix: str) -> Optional[NDArray[Any]]:
    """As Solver.propagate(). None if that would be faster, or is needed to reach the tolerance."""
    is_dense = isinstance(A, numpy.ndarray)
    if hasattr(A, "matvec") or A.shape[0] > (LARGEST_DENSE if is_dense else LARGEST_SPARSE):
        return None
    A = A if is_dense else A.toarray()
    A, times = (alpha * A, times) if alpha.imag else (A, alpha * times)
    arrays = (numpy.ascontiguousarray(A, PETSc.ScalarType), numpy.ascontiguousarray(starts, PETSc.ScalarType),
              numpy.ascontiguousarray(times, float), numpy.empty((len(times), *starts.shape), PETSc.ScalarType))
    problem, is_solved = SmallProblem(len(A), len(starts), len(times), tol, *(array.ctypes.data for array in arrays)), ctypes.c_int()
    check(relays.SmallSolve(ctypes.byref(problem), prefix.encode(), ctypes.byref(is_solved)))
    return arrays[-1] if is_solved.value else None
