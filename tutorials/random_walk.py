"""Computes where a random walk on a ring is after time t, p = exp(tQ) p0, starting from a SciPy matrix.

The solver is chosen at run time:

    mpiexec -n 2 python3 random_walk.py -dll_append PREFIX/lib/libmfnres.so -mfn_type krylovrichardson -mfn_tol 1e-10
"""
import sys

import numpy
import scipy.sparse
import slepc4py

slepc4py.init(sys.argv)  # before PETSc is imported, so that it sees -dll_append

from petsc4py import PETSc  # noqa: E402
from slepc4py import SLEPc  # noqa: E402


def generator(sites: int, right: float, left: float) -> scipy.sparse.csr_matrix:
    """Entry (i, j) is the rate of jumps from site j to site i."""
    shift = scipy.sparse.eye(sites, k=-1) + scipy.sparse.eye(sites, k=sites - 1)
    return (right * shift + left * shift.T - (right + left) * scipy.sparse.eye(sites)).tocsr()


def to_petsc(matrix: scipy.sparse.csr_matrix) -> PETSc.Mat:
    """Each rank passes its own rows."""
    first, end = PETSc.Vec().createMPI(matrix.shape[0]).getOwnershipRange()
    rows = matrix[first:end].sorted_indices()
    return PETSc.Mat().createAIJ(matrix.shape, csr=(rows.indptr, rows.indices, rows.data))


def to_numpy(vector: PETSc.Vec) -> numpy.ndarray:
    """Every rank gets all of it."""
    scatter, whole = PETSc.Scatter.toAll(vector)
    scatter.scatter(vector, whole)
    return whole.getArray().copy()


def main() -> None:
    options = PETSc.Options()
    sites, time = options.getInt("sites", 1000), options.getReal("t", 50.0)

    rates = to_petsc(generator(sites, right=2.0, left=1.0))
    start, result = rates.createVecs()
    start.set(0)
    start[sites // 2] = 1
    start.assemble()

    solver = SLEPc.MFN().create()
    solver.setOperator(rates)
    solver.getFN().setType(SLEPc.FN.Type.EXP)
    solver.getFN().setScale(time)
    solver.setFromOptions()
    solver.solve(start, result)
    if solver.getConvergedReason() <= 0:
        sys.exit("Not converged; -mfn_converged_reason shows why")

    probability = to_numpy(result).real
    PETSc.Sys.Print(f"Type: {solver.getType()}")
    PETSc.Sys.Print(f"Most likely displacement: {probability.argmax() - sites // 2}")
    PETSc.Sys.Print(f"Its probability: {probability.max():.12f}")


if __name__ == "__main__":
    main()
