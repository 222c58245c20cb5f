"""Times everyday calls of the Python package against what a user would otherwise call, and prints a table. It checks that the two agree."""
import argparse
import time
from typing import Any, Callable, Iterator

import mfnres
import numpy
import scipy.signal
import scipy.sparse
import scipy.sparse.linalg
from petsc4py import PETSc
from slepc4py import SLEPc

Call = Callable[[], Any]
Job = tuple[str, Call, str, Call]  # our call and the other, each after its description
RANDOM = numpy.random.default_rng(1)


def laplacian(side: int) -> Any:
    line = scipy.sparse.diags([1.0, -2, 1], [-1, 0, 1], (side, side))
    return scipy.sparse.kronsum(line, line).tocsr()


def small_matrices(size: int, count: int) -> Job:
    matrices, b = RANDOM.normal(size=(count, size, size)) / size**0.5, RANDOM.normal(size=size)
    return (f"a new dense matrix of size {size} in each call", lambda: [mfnres.expm_multiply(A, b) for A in matrices],
            "SciPy's `expm_multiply`", lambda: [scipy.sparse.linalg.expm_multiply(A, b) for A in matrices])


def many_times(side: int) -> Job:
    H, b = -1j * laplacian(side), RANDOM.normal(size=side**2)
    return (f"200 times of a wave, {side**2:,} unknowns", lambda: mfnres.expm_multiply(H, b, 0, 20, 200),
            "SciPy's `expm_multiply`", lambda: scipy.sparse.linalg.expm_multiply(H, b, 0, 20, 200))


def kept_solver(side: int, t: float, count: int) -> Job:
    A, b = laplacian(side), RANDOM.normal(size=side**2)

    def by_propagator() -> Any:
        propagator, x = mfnres.Propagator(A), b
        for _ in range(count):
            x = propagator(x, t) + b
        return x

    def by_mfn() -> Any:
        mfn, matrix = SLEPc.MFN().create(PETSc.COMM_SELF), PETSc.Mat().createAIJ(A.shape, csr=(A.indptr, A.indices, A.data))
        x, y = matrix.createVecs()
        mfn.setType(mfnres.MFNKRYLOVRICHARDSON)
        mfn.setOperator(matrix)
        mfn.getFN().setType("exp")
        mfn.getFN().setScale(t)
        x.array[:] = b
        for _ in range(count):
            mfn.solve(x, y)
            numpy.add(y.array_r, b, out=x.array)
        return x.array.copy()

    return f"{count} calls of a `Propagator`, {side**2:,} unknowns, ‖tA‖ = {8 * t:g}", by_propagator, "a kept MFN", by_mfn


def plant(rows: int) -> Job:
    A, B, T = RANDOM.normal(size=(4, 4)) - 3 * numpy.eye(4), RANDOM.normal(size=(4, 1)), numpy.arange(rows) / 128
    U = RANDOM.normal(size=rows)
    return (f"`lsim`, 4 states, {rows:,} rows", lambda: mfnres.lsim(A, B, U, T),
            "SciPy's `lsim`", lambda: scipy.signal.lsim((A, B, numpy.eye(4), numpy.zeros((4, 1))), U, T)[1])


def finer_table(side: int, rows: int) -> Job:
    """Both tables describe one input, as the finer has the corners of the other."""
    A, B, C = side**2 * laplacian(side), RANDOM.random((side**2, 2)), RANDOM.random((3, side**2))
    coarse, fine, U = numpy.linspace(0, 1, rows // 10 + 1), numpy.linspace(0, 1, rows + 1), RANDOM.normal(size=(2, rows // 10 + 1))
    refined = numpy.column_stack([numpy.interp(fine, coarse, u) for u in U])
    return (f"`lsim`, {side**2:,} stiff states, 2 inputs, {rows:,} rows", lambda: mfnres.lsim(A, B, refined, fine, C=C)[::10],
            "a tenth of the rows", lambda: mfnres.lsim(A, B, U.T, coarse, C=C))


def jobs(scale: float) -> Iterator[Job]:
    side, count = max(int(142 * scale**0.5), 4), max(int(200 * scale), 2)
    yield from (small_matrices(size, count) for size in (4, 20, 100))
    yield many_times(side)
    yield kept_solver(side, 1, count)
    yield kept_solver(side, 1e3, count // 4 + 1)
    yield plant(100 * count)
    yield from (finer_table(side, rows * count) for rows in (5, 50))


def timed(call: Call) -> tuple[float, Any]:
    start = time.perf_counter()
    result = call()
    return time.perf_counter() - start, numpy.asarray(result)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the sizes")
    parser.add_argument("--repeats", type=int, default=5, help="runs of each, of which the fastest counts")
    options = parser.parse_args()
    print("| Job | Time, s | Compared with | Its time, s | Ratio |\n|---|---|---|---|---|")
    for job, ours, name, other in jobs(options.scale):
        runs = [(timed(ours), timed(other)) for _ in range(options.repeats)]
        if not numpy.linalg.norm(runs[0][0][1] - runs[0][1][1]) <= 1e-6 * numpy.linalg.norm(runs[0][1][1]):
            raise SystemExit(f"The results differ for {job}")
        our_time, other_time = (min(run[k][0] for run in runs) for k in (0, 1))
        print(f"| {job} | {our_time:.2g} | {name} | {other_time:.2g} | {other_time / our_time:.2f} |", flush=True)


if __name__ == "__main__":
    main()
