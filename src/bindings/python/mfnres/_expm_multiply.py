"""A replacement for scipy.sparse.linalg.expm_multiply."""
from __future__ import annotations

from typing import Any

import numpy
from numpy.typing import NDArray

from ._operands import finite_array, is_complex
from ._propagator import Exponential, split_times


def sample_times(start: float | None, stop: float | None, num: int | None, endpoint: bool | None) -> NDArray[Any]:
    if start is None or stop is None:
        raise TypeError("Evenly spaced times need both start and stop; for any others, give t")
    if is_complex(ends := finite_array("start or stop", [start, stop])):
        raise TypeError("start and stop must be real; give a complex factor as t")
    return numpy.linspace(ends[0], ends[1], 50 if num is None else num, endpoint is None or bool(endpoint))


def expm_multiply(A: Any, B: Any, start: float | None = None, stop: float | None = None, num: int | None = None,
                  endpoint: bool | None = None, traceA: complex | None = None, *, t: Any = 1, tol: float = 1e-8, M: Any = None,
                  normalize: bool = False) -> Any:
    """Computes exp(tA) B, as scipy.sparse.linalg.expm_multiply does, to a tolerance.

    Parameters
    ----------
    A : square sparse matrix, array or LinearOperator
    B : vector of length n, or n by k matrix
    start, stop, num, endpoint : as for numpy.linspace; if given, the result is exp(s t A) B for each such s
    traceA : ignored
    t : real or complex factor of A; or a sequence of them in any order, all real multiples of one number
    tol : each column x of the result has an error of at most tol * norm(x), in the 2-norm. If x has decayed so far that rounding
        is in the way, the error is at most tol * norm(b), and an AccuracyWarning says so
    M : mass matrix; the result is then exp(t inv(M) A) B
    normalize : return each x / norm(x), and the natural logarithms of the norms; x itself may be far out of range

    Returns
    -------
    An array of float64 or complex128 with the shape of B, after an axis for the times if there are several. It is sparse if A and B
    are, at a single time. With normalize, a pair: that array, and the logarithms, which lack the axis of length n.

    Raises
    ------
    NotConvergedError, with the cause and the best result, if the tolerance was not reached. ValueError or TypeError for wrong shapes,
    types or NaN.

    Under MPI each rank solves its own problem. PETSc's options apply with the prefix expm_multiply_, as in -expm_multiply_mfn_view.
    """
    phase, times = split_times(t)
    is_single = not numpy.ndim(t)
    if not (start is None and stop is None and num is None and endpoint is None):
        if not is_single:
            raise TypeError("With start and stop, t must be one number")
        times, is_single = times * sample_times(start, stop, num, endpoint), False
    exponential = Exponential(A, M, tol)
    try:
        return exponential.apply(B, phase, times, is_single, normalize)
    finally:
        exponential.close()
