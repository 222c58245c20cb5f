"""Checks the matrices of NumPy and SciPy, and gives them to PETSc on one rank."""
from __future__ import annotations

from typing import Any

import numpy
import scipy.sparse
import scipy.sparse.linalg
from numpy.typing import NDArray

from ._loader import PETSc


def is_complex(operand: Any) -> bool:
    return operand is not None and numpy.dtype(operand.dtype).kind == "c"


def finite_array(name: str, values: Any) -> NDArray[Any]:
    """In double precision; a copy only if it must be."""
    array = numpy.asarray(values)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, not {array.dtype if array.ndim else type(values).__name__}")
    array = array.astype(complex if is_complex(array) else float, copy=False)
    if not numpy.isfinite(array).all():
        raise ValueError(f"{name} has a NaN or an infinite entry")
    return array


def square_operator(name: str, given: Any) -> Any:
    """A CSR matrix with sorted rows and no duplicates, or a LinearOperator."""
    if hasattr(given, "matvec"):
        operator = scipy.sparse.linalg.aslinearoperator(given)
    else:
        operator = given if scipy.sparse.issparse(given) else finite_array(name, given)
    if len(operator.shape) != 2 or operator.shape[0] != operator.shape[1]:
        raise ValueError(f"{name} has the shape {operator.shape}; it must be a square matrix")
    if isinstance(operator, scipy.sparse.linalg.LinearOperator):
        return operator
    matrix = scipy.sparse.csr_matrix(operator)
    matrix.data = finite_array(name, matrix.data[:matrix.nnz])
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


def as_real(operator: Any, factor: complex) -> Any:
    """The real operator of twice the size that acts as factor * operator on pairs of real and imaginary parts."""
    if scipy.sparse.issparse(operator):
        entries = factor * operator.data
        blocks = numpy.stack([entries.real, -entries.imag, entries.imag, entries.real], axis=1).reshape(-1, 2, 2)
        matrix = scipy.sparse.bsr_matrix((blocks, operator.indices, operator.indptr), shape=[2 * n for n in operator.shape]).tocsr()
        matrix.eliminate_zeros()
        return matrix

    def multiply(pairs: NDArray[Any]) -> NDArray[Any]:
        return numpy.ascontiguousarray(factor * apply(operator, pairs.view(complex)), complex).view(float)

    return scipy.sparse.linalg.LinearOperator([2 * n for n in operator.shape], multiply, dtype=float)


def apply(operator: Any, x: NDArray[Any]) -> NDArray[Any]:
    """An operator that calls itself real is given only real vectors."""
    if is_complex(operator):
        return operator.matvec(x.astype(complex))
    product = operator.matvec(x.real.copy())
    if numpy.iscomplexobj(product) and product.imag.any():
        raise TypeError("A LinearOperator whose dtype is real returned a complex vector; give it dtype=complex")
    return product.real + 1j * operator.matvec(x.imag.copy()) if is_complex(x) and x.imag.any() else product.real


class Multiplier:
    """The context of a PETSc matrix of type python."""

    def __init__(self, operator: Any) -> None:
        self.operator = operator

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = apply(self.operator, x.array_r)


def to_petsc(name: str, operator: Any) -> PETSc.Mat:
    """The entries are shared with SciPy where the types allow."""
    if not scipy.sparse.issparse(operator):
        matrix = PETSc.Mat().createPython(operator.shape, Multiplier(operator), comm=PETSc.COMM_SELF)
        matrix.setUp()
        return matrix
    if max(operator.nnz, operator.shape[0]) >= numpy.iinfo(PETSc.IntType).max:
        raise OverflowError(f"{name} is too large for this PETSc's integers; install mfnres on a PETSc with 64-bit indices")
    arrays = [numpy.require(array, dtype, ["C", "A", "W"]) for array, dtype in
              ((operator.indptr, PETSc.IntType), (operator.indices[:operator.nnz], PETSc.IntType), (operator.data, PETSc.ScalarType))]
    return PETSc.Mat().createAIJWithArrays(operator.shape, tuple(arrays), comm=PETSc.COMM_SELF)
