"""Times mfnres.expm_multiply, conversions and checks included, on a real problem that the driver saved."""
import argparse
import json
import signal
import time

import numpy

import mfnres
from model import FINISHED
from petsc4py import PETSc
from scipy_peer import give_up, read_matrix, read_vector


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, kind in (("problem", argparse.FileType("rb")), ("reference", argparse.FileType("rb")), ("time", float), ("tol", float),
                       ("-time_limit", float)):
        parser.add_argument(name, type=kind)  # type: ignore[arg-type]
    options = parser.parse_args()
    index = PETSc.IntType
    matrix, b = read_matrix(options.problem, index, float), read_vector(options.problem, index, float)

    signal.signal(signal.SIGALRM, give_up)
    signal.setitimer(signal.ITIMER_REAL, options.time_limit or 0)
    start = time.perf_counter()
    x = mfnres.expm_multiply(matrix, b, t=options.time, tol=options.tol)
    seconds = time.perf_counter() - start
    signal.setitimer(signal.ITIMER_REAL, 0)

    error = numpy.linalg.norm(x - read_vector(options.reference, index, float))
    print(json.dumps({"status": FINISHED, "seconds": seconds, "error": error, "unknowns": x.size}))


if __name__ == "__main__":
    main()
