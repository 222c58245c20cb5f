"""Checks the matrices of NumPy and SciPy, and gives them to PETSc on one rank."""
from __future__ import annotations

import numbers
from typing import Any

import numpy
import scipy.sparse
import scipy.sparse.linalg
from numpy.typing import NDArray

from ._loader import PETSc, relays

# Of the entries of an array: with fewer nonzeros, products are faster in a sparse format.
SPARSE_SHARE = 0.2


def is_complex(operand: Any) -> bool:
    return operand is not None and operand.dtype.kind == "c"


def finite_array(name: str, values: Any) -> NDArray[Any]:
    """In double precision; a copy only if it must be."""
    array = numpy.asarray(values)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, not {array.dtype if array.ndim else type(values).__name__}")
    array = array.astype(complex if is_complex(array) else float, copy=False)
    if not numpy.isfinite(array).all():
        raise ValueError(f"{name} has a NaN or an infinite entry")
    return array


def tolerance(tol: Any) -> float:
    if not (isinstance(tol, (float, numbers.Real)) and 0 < float(tol) < 1):
        raise ValueError(f"tol is {tol!r}; it must be a number between 0 and 1")
    return float(tol)


def matrix_of(name: str, given: Any, vector_shape: tuple[int, ...] = (-1,)) -> Any:
    """An array, a LinearOperator, or a CSR matrix with sorted rows and no duplicates. A vector is given that shape."""
    if hasattr(given, "matvec"):
        return scipy.sparse.linalg.aslinearoperator(given)
    if not scipy.sparse.issparse(given):
        array = finite_array(name, given)
        if array.ndim > 2:
            raise ValueError(f"{name} has the shape {array.shape}; it must be a matrix")
        return array if array.ndim == 2 else array.reshape(vector_shape)
    matrix = scipy.sparse.csr_matrix(given)
    matrix.data = finite_array(name, matrix.data[:matrix.nnz])
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


def operator_and_mass(A: Any, M: Any) -> tuple[Any, Any]:
    operator, mass = matrix_of("A", A), None if M is None else matrix_of("M", M)
    if len(operator.shape) != 2 or operator.shape[0] != operator.shape[1]:
        raise ValueError(f"A has the shape {operator.shape}; it must be a square matrix")
    if mass is not None and mass.shape != operator.shape:
        raise ValueError(f"M has the shape {mass.shape}; it must have that of A, {operator.shape}")
    return operator, mass


def columns_for(operator: Any, B: Any) -> NDArray[Any]:
    block = finite_array("B", B.toarray() if scipy.sparse.issparse(B) else B)
    if block.ndim not in (1, 2) or len(block) != operator.shape[0]:
        raise ValueError(f"B has the shape {block.shape} and A {operator.shape}; B must be a vector or a matrix with as many rows as A")
    return block


def as_pairs(array: NDArray[Any]) -> NDArray[Any]:
    """Each real part, followed by its imaginary part."""
    return numpy.ascontiguousarray(array, complex).view(float)


def as_real(operator: Any, factor: complex) -> Any:
    """The real operator of twice the size that acts on such pairs as factor * operator does. None stays None."""
    if operator is None:
        return None
    if isinstance(operator, numpy.ndarray):
        conjugate = numpy.conj(factor * operator)
        return numpy.stack([as_pairs(conjugate), as_pairs(1j * conjugate)], axis=1).reshape([2 * n for n in operator.shape])
    if scipy.sparse.issparse(operator):
        entries = factor * operator.data
        blocks = numpy.stack([entries.real, -entries.imag, entries.imag, entries.real], axis=1).reshape(-1, 2, 2)
        matrix = scipy.sparse.bsr_matrix((blocks, operator.indices, operator.indptr), shape=[2 * n for n in operator.shape]).tocsr()
        matrix.eliminate_zeros()
        return matrix

    def multiply(pairs: NDArray[Any]) -> NDArray[Any]:
        return as_pairs(factor * apply(operator, pairs.view(complex)))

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
        try:
            y.array[:] = apply(self.operator, x.array_r)
        except BaseException:
            relays.RelayBeginTraceback(False)
            raise


def to_petsc(name: str, operator: Any) -> PETSc.Mat:
    """The entries are shared with SciPy where the types allow."""
    if isinstance(operator, numpy.ndarray):
        if numpy.count_nonzero(operator) > SPARSE_SHARE * operator.size:
            entries = numpy.require(operator, PETSc.ScalarType, ["F", "A", "W"])
            return PETSc.Mat().createDense(operator.shape, array=entries, comm=PETSc.COMM_SELF)
        operator = scipy.sparse.csr_matrix(operator)
    if not scipy.sparse.issparse(operator):
        PETSc.garbage_cleanup(PETSc.COMM_SELF)  # frees what the traceback of an earlier operator's exception held
        matrix = PETSc.Mat().createPython(operator.shape, Multiplier(operator), comm=PETSc.COMM_SELF)
        matrix.setUp()
        return matrix
    if max(operator.nnz, operator.shape[0]) >= numpy.iinfo(PETSc.IntType).max:
        raise OverflowError(f"{name} is too large for this PETSc's integers; install mfnres on a PETSc with 64-bit indices")
    arrays = [numpy.require(array, dtype, ["C", "A", "W"]) for array, dtype in
              ((operator.indptr, PETSc.IntType), (operator.indices[:operator.nnz], PETSc.IntType), (operator.data, PETSc.ScalarType))]
    return PETSc.Mat().createAIJWithArrays(operator.shape, tuple(arrays), comm=PETSc.COMM_SELF)
