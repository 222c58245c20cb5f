"""Times SciPy's expm_multiply on a problem that the driver saved, and reports as the driver does."""
import argparse
import json
import os
import signal
import time
from typing import Any, BinaryIO

import numpy
import scipy.sparse
import scipy.sparse.linalg

from model import FINISHED, TIMED_OUT


def read(file: BinaryIO, kind: Any, count: int) -> Any:
    """PETSc's binary files are big-endian."""
    return numpy.fromfile(file, numpy.dtype(kind).newbyteorder(">"), count).astype(kind)


def read_vector(file: BinaryIO, index: Any, scalar: Any) -> Any:
    _, size = read(file, index, 2)
    return read(file, scalar, size)


def read_matrix(file: BinaryIO, index: Any, scalar: Any) -> Any:
    _, rows, columns, nonzeros = read(file, index, 4)
    starts = numpy.concatenate([[0], numpy.cumsum(read(file, index, rows))])
    indices = read(file, index, nonzeros)
    return scipy.sparse.csr_matrix((read(file, scalar, nonzeros), indices, starts), shape=(rows, columns))


def give_up(*_: object) -> None:
    print(TIMED_OUT, flush=True)
    os._exit(1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problem", type=argparse.FileType("rb"))
    parser.add_argument("reference", type=argparse.FileType("rb"))
    parser.add_argument("scalar", choices=["float64", "complex128"])
    parser.add_argument("time", type=complex)
    parser.add_argument("solves", type=int)
    parser.add_argument("-time_limit", type=float, default=0)
    options = parser.parse_args()
    # A file starts with a small class number, whose first four bytes are zero if integers have 64 bits.
    index = numpy.int32 if any(options.problem.read(4)) else numpy.int64
    options.problem.seek(0)
    matrix = read_matrix(options.problem, index, options.scalar)
    x = read_vector(options.problem, index, options.scalar)

    signal.signal(signal.SIGALRM, give_up)
    signal.setitimer(signal.ITIMER_REAL, options.time_limit)
    start = time.perf_counter()
    matrix *= (options.time if options.time.imag else options.time.real) / options.solves
    for _ in range(options.solves):
        x = scipy.sparse.linalg.expm_multiply(matrix, x)
    seconds = time.perf_counter() - start
    signal.setitimer(signal.ITIMER_REAL, 0)

    error = numpy.linalg.norm(x - read_vector(options.reference, index, options.scalar))
    print(json.dumps({"status": FINISHED, "seconds": seconds, "error": error, "unknowns": x.size, "scalar_bytes": x.itemsize}))


if __name__ == "__main__":
    main()
