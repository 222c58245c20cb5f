"""Computes where a random walk on a ring is after time t, p = exp(tQ) p0, on several ranks, starting from a SciPy matrix.

    mpiexec -n 2 python3 random_walk.py -mfn_tol 1e-10
"""
import sys

import numpy
import scipy.sparse

import mfnres  # first: it finds the petsc4py and slepc4py that it was built for
from petsc4py import PETSc
from slepc4py import SLEPc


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
    options.insertString(" ".join(sys.argv[1:]))
    sites, time = options.getInt("sites", 1000), options.getReal("t", 50.0)

    rates = to_petsc(generator(sites, right=2.0, left=1.0))
    start, result = rates.createVecs()
    start.set(0)
    start[sites // 2] = 1
    start.assemble()

    solver = SLEPc.MFN().create()
    solver.setType(mfnres.MFNKRYLOVRICHARDSON)
    solver.setOperator(rates)
    solver.getFN().setType(SLEPc.FN.Type.EXP)
    solver.getFN().setScale(time)
    solver.setFromOptions()
    mfnres.solve(solver, start, result)
    estimate, is_bound = mfnres.get_error_estimate(solver)

    probability = to_numpy(result).real
    PETSc.Sys.Print(f"Most likely displacement: {probability.argmax() - sites // 2}")
    PETSc.Sys.Print(f"Its probability: {probability.max():.12f}")
    PETSc.Sys.Print(f"Error {'bound' if is_bound else 'estimate'}: {estimate:.1e}")


if __name__ == "__main__":
    main()
