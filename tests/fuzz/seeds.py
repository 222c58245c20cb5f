"""Writes a valid file of each kind into the given directory, for the fuzzer to start from."""
import gzip
import itertools
import pathlib
import sys

sys.path.insert(0, str(pathlib.Path(__file__).resolve().parents[1]))
from support import matrix_files  # noqa: E402


def seeds():
    for layout, field, symmetry in matrix_files.KINDS:
        yield matrix_files.market(matrix_files.sample(field, symmetry, 3), layout, field, symmetry).encode()
    for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32"):
        yield matrix_files.market(matrix_files.sample("real", "general", 2)).encode(encoding)
    for table in ("1\n2.5\n", "title\nt,u\n0,1.5\n,\n1,2\n", '"t";"u";"v"\n0;1,5;-2\n1;"2,250";3\n', "# t u\n0\t1 \n"):
        for padding in range(6):  # the length of an input chooses the number of columns
            yield (table + "\n" * padding).encode()
    yield gzip.compress(matrix_files.market(matrix_files.sample("real", "general", 2)).encode(), mtime=0)
    for field, index_size, dense in itertools.product(("real", "complex"), (4, 8), (False, True)):
        matrix = matrix_files.sample(field, "general", 3)
        yield matrix_files.binary(matrix, index_size, dense)
        yield matrix_files.binary(matrix, index_size, dense) + matrix_files.binary(matrix[0], index_size)


if __name__ == "__main__":
    directory = pathlib.Path(sys.argv[1])
    directory.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds()):
        (directory / f"seed-{number}").write_bytes(seed)
