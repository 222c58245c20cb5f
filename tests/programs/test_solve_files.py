"""Each way of saving a file gives mfnres-solve the matrix that was meant, or a message with file, line and cause."""
import gzip
import io
import itertools
import re
import shutil
import struct
import tarfile
import unittest

import numpy

from support.flavors import only_once
from support.launch import ROOT
from support.matrix_files import KINDS, MATRIX_CLASS, binary, market, sample
from support.solve_program import assert_exponential, assert_refused, program, run, save, solve

BANNER = "%%MatrixMarket matrix coordinate real general\n"
CLEAN = BANNER + "% a comment\n3 3 5\n1 1 -1.5e+00\n2 1 2.5e-01\n1 3 5.0e-01\n2 2 -2.0e+00\n3 2 1.25e+00\n"
MATRIX = numpy.array([[-1.5, 0, 0.5], [0.25, -2, 0], [0, 1.25, 0]])

SAVED = {
    "upper case": CLEAN.upper(),
    "lower case": CLEAN.lower(),
    "CR LF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 from PowerShell": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16, big-endian, unmarked": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Latin-1 comment": CLEAN.replace("a comment", "Größe, é").encode("latin-1"),
    "blank lines and tabs": "\n" + CLEAN.replace(" ", " \t ").replace("\n", " \n\n  "),
    "comments everywhere": "% title\n" + CLEAN.replace("e-01\n", "e-01 % note, 1\n# 1 1 9\n") + "%" + "long" * 10000 + "\n",
    "one percent sign": CLEAN[1:],
    "space in the banner": CLEAN.replace("%%", "%% "),
    "end-of-file mark of DOS": CLEAN + "\x1a",
    "typeset signs": CLEAN.replace(" -", "\u00a0\u2212"),
    "Fortran exponents": CLEAN.replace("e+", "D+").replace("2.5e-01", "+.25d0").replace("5.0e-01", "0.05+001"),
    "indices as doubles": CLEAN.replace("3 2 ", "3.000e+00 2. "),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip in two members": gzip.compress(CLEAN[:70].encode()) + gzip.compress(CLEAN[70:].encode()),
    "gzip padded with zeros": gzip.compress(CLEAN.encode()) + bytes(100000),
    "gzip of many repeats": gzip.compress((CLEAN.replace("3 3 5", "3 3 100005") + "3 3 1\n3 3 -1\n" * 50000).encode()),
    "repeated entries": CLEAN.replace("3 3 5", "3 3 8").replace("1.25", "1") + "3 2 0.75\n3 3 0\n3 2 -0.5\n",
}


def archived(text):
    stream, member = io.BytesIO(), tarfile.TarInfo("A/A.mtx")
    member.size = len(text)
    with tarfile.open(fileobj=stream, mode="w") as archive:
        archive.addfile(member, io.BytesIO(text.encode()))
    return stream.getvalue()


# The content, the line, and words of the cause
BROKEN = [
    ("", "", "empty"),
    (CLEAN[len(BANNER):], ":2", "lacks the banner"),
    (CLEAN.replace(" general", ""), ":1", "the banner ends"),
    (CLEAN.replace("real", "reel"), ":1", '"reel"'),
    (BANNER, ":1", "truncated"),
    (CLEAN[:CLEAN.index("3 2 ")], ":7", "ends after 4 of 5 entries"),
    (CLEAN[:CLEAN.index(" 1.25")], ":8", "truncated"),
    (CLEAN[:-3], ":8", "truncated"),
    (CLEAN + CLEAN, ":11", "goes on after the 5 entries"),
    (CLEAN.replace("3 3 5", "3 4 5"), ":3", "3 x 4, which is not square"),
    (BANNER + "0 0 0\n", ":2", "no rows"),
    (CLEAN.replace("3 3 5", "3 3"), ":3", "expected 3 numbers (rows, columns, entries) and found 2"),
    (CLEAN.replace("coordinate", "array"), ":3", "expected 2 numbers"),
    (CLEAN.replace("real", "pattern"), ":4", "expected 2 numbers"),
    (CLEAN.replace("real", "integer"), ":4", "not an integer"),
    (CLEAN.replace("2 1 ", "0 1 "), ":5", "row index 0 is out of range"),
    (CLEAN.replace("1 3 ", "1 4 ").replace("\n", "\r\n"), ":6", "column index 4 is out of range"),
    (CLEAN.replace("1 3 ", "1 4294967297 "), ":6", "out of range"),
    (CLEAN.replace("2 1 ", "1.5 1 "), ":5", "not a whole number"),
    (CLEAN.replace("2.5", "2,5"), ":5", "decimal comma"),
    (CLEAN.replace("2 1 ", "2;1;"), ":5", "semicolon"),
    (CLEAN.replace("2.5e-01", "NaN"), ":5", "not a finite"),
    (CLEAN.replace("2.5e-01", "1-2"), ":5", "not a finite"),
    (CLEAN.replace("2.5e-01", "1e999"), ":5", "too large"),
    (CLEAN.replace("2.5e-01", "1" * 5000), ":5", "a word of more than"),
    (CLEAN.replace("2.5", "2\0"), ":5", "NUL"),
    (BANNER + "1 1 2\n1 1 1e308\n1 1 1e308\n", "", "sum of repeated entries"),
    (CLEAN.replace("general", "symmetric"), ":6", "both triangles (lines 5 and 6)"),
    (CLEAN.replace("general", "skew-symmetric"), ":4", "diagonal entry is not zero"),
    (CLEAN.replace("3 3 5", "3 3 900000000000"), ":3", "claims 900000000000 entries"),
    (BANNER.replace("coordinate", "array") + "1000000 1000000\n1\n", ":2", "claims 1000000000000 entries"),
    (BANNER + "2000000000 2000000000 1\n1 1 1\n", ":2", "raise -max_rows"),
    (gzip.compress(CLEAN.encode())[:-4], ":8", "the compressed file is truncated"),
    (gzip.compress(CLEAN.encode(), 0).replace(b"1.25", b"1.26"), ":8", "the compressed file is damaged"),
    (gzip.compress(CLEAN.replace("3 3 5", "3 3 900000000000").encode()), ":3", "claims 900000000000 entries"),
    (gzip.compress((BANNER + "2000000000 2000000000 1\n1 1 1\n").encode()), ":2", "raise -max_rows"),
    (gzip.compress(binary(MATRIX)), "", "gunzip"),
    (gzip.compress(archived(CLEAN)), "", "is an archive"),
    (archived(CLEAN), "", "is an archive"),
]


def patched(offset, layout, *values):
    data = bytearray(binary(MATRIX))
    struct.pack_into(layout, data, offset, *values)
    return bytes(data)


BROKEN_BINARY = [
    (patched(0, ">i", MATRIX_CLASS + 2), "neither a Mat nor a Vec"),
    (binary(MATRIX[0]), "give a vector with -b"),
    (binary(MATRIX)[:10], "truncated"),
    (binary(MATRIX)[:-1], "truncated"),
    (binary(MATRIX * 1j)[:-8], "fits neither real nor complex"),
    (patched(4, ">3i", *[2**31 - 1] * 3), "the header claims 2147483647 rows"),
    (struct.pack(">4q", MATRIX_CLASS, 2**62, 2**62, -1), "the header claims"),
    (patched(4, ">i", -3), "negative size"),
    (patched(16, ">2i", -1, 5), "impossible length -1"),
    (patched(16, ">i", 1), "1 entries fewer"),
    (patched(28, ">i", 3), "column index 3 in row 0 is out of range"),
    (patched(48, ">d", numpy.nan), "not a finite number"),
]


def test_every_kind(build):
    for layout, field, symmetry in KINDS:
        if (field == "complex") == build.has("USE_COMPLEX"):
            matrix = sample(field, symmetry)
            name = save(build, f"{layout}-{field}-{symmetry}", market(matrix, layout, field, symmetry))
            assert_exponential(solve(build, "-A", name), matrix)


def test_count_too_large_for_the_header(build):
    assert_exponential(solve(build, "-A", save(build, "A", patched(12, ">i", 2**31 - 1))), MATRIX)


def test_upper_triangle(build):
    lower = sample("real", "skew-symmetric")
    upper = re.sub(r"(?m)^(\d) (\d) ", r"\2 \1 ", market(lower, symmetry="skew-symmetric"))
    assert_exponential(solve(build, "-A", save(build, "A.mtx", upper), ranks=3), lower.T)
    assert f"A: 7 x 7, {numpy.count_nonzero(lower) // 2} entries in the file, read as real, skew-symmetric\n" in build.runs[-1].output


def test_ways_of_saving(build):
    only_once(build)
    clean = solve(build, "-A", save(build, "clean", CLEAN))
    assert_exponential(clean, MATRIX)
    for name, content in SAVED.items():
        assert (solve(build, "-A", save(build, name, content)) == clean).all(), name
        assert "mfnres-solve: " not in build.runs[-1].output, name


def test_missing_line_end(build):
    """It looks the same as a file that was cut in its last number."""
    assert_exponential(solve(build, "-A", save(build, "A.mtx", CLEAN[:-1])), MATRIX)
    assert "warning: A.mtx:8: no line end" in build.runs[-1].output


def test_broken_files(build):
    only_once(build)
    for content, line, cause in BROKEN + [(content, "", cause) for content, cause in BROKEN_BINARY]:
        assert_refused(run(build, "-A", save(build, "A", content)), f"A{line}: ", cause)
    assert_refused(run(build, "-A", "absent"), "absent: ", "No such file")
    assert_refused(run(build, "-A", "."), ".: ", "Is a directory")


def test_every_rank_stops(build):
    """The second file fails after pieces of it have been handed out."""
    assert_refused(run(build, "-A", save(build, "A", BANNER + "2 3 0\n"), ranks=3), "A:2: ", "not square")
    late = BANNER + "9 9 50001\n" + "9 1 1\n" * 50000 + "10 1 1\n"
    assert_refused(run(build, "-A", save(build, "A", late), ranks=3), "A:50003: ", "out of range")


def test_complex_data(build):
    matrix = sample("complex", "general")
    if build.has("USE_COMPLEX"):
        assert_exponential(solve(build, "-A", save(build, "A", binary(matrix))), matrix)
        false_hermitian = "%%MatrixMarket matrix coordinate complex hermitian\n1 1 1\n1 1 1 2\n"
        assert_refused(run(build, "-A", save(build, "A", false_hermitian)), "A:3: ", "not real")
    else:
        assert_refused(run(build, "-A", save(build, "A", binary(matrix))), "A: ", "the data are complex")
        assert_refused(run(build, "-A", save(build, "A", market(matrix))), "A:1: ", "the data are complex")


def test_binary_of_any_build(build):
    """With b after A in the same file."""
    matrix, b = sample("real", "general"), numpy.arange(7.0)
    for index_size, dense in itertools.product((4, 8), (False, True)):
        name = save(build, "both", binary(matrix, index_size, dense) + binary(b, index_size))
        assert_exponential(solve(build, "-A", name, "-b", name), matrix, b)
        assert "b: 7 x 1, 7 entries in the file, read as real in double precision\n" in build.runs[-1].output


def test_vectors(build):
    b = numpy.array([2, 0, -0.5])
    save(build, "A", CLEAN)
    vector_object = "%%MatrixMarket vector coordinate real general\n3 2\n3 -.5\n1 2\n"
    for content in (market(b, "array"), market(b), market(b[None], "array"), vector_object, "2\n0\n-.5", "b\r\n2\r\n\r\n0\r\n-0,5\r\n"):
        assert_exponential(solve(build, "-A", "A", "-b", save(build, "b", content)), MATRIX, b)
    assert_refused(run(build, "-A", "A", "-b", save(build, "b", market(b[:2], "array"))), "b:3: ", "has 2 entries, and A has 3 rows")
    assert_refused(run(build, "-A", "A", "-b", save(build, "b", "1\n2\n")), "b:2: ", "has 2 entries, and A has 3 rows")
    assert_refused(run(build, "-A", "A", "-b", save(build, "b", "1\n2\n3\n4\n")), "b:4: ", "more than 3 rows")
    assert_refused(run(build, "-A", "A", "-b", save(build, "b", "1 1\n2 0\n3 5\n")), "b:1: ", "needs a Matrix Market banner")
    assert_refused(run(build, "-A", "A", "-b", save(build, "b", market(MATRIX[:2]))), "b:3: ", "save its transpose")
    wide = BANNER + "3 1000000000 1\n1 1 1\n"
    assert_refused(run(build, "-A", "A", "-b", save(build, "b", wide)), "b:2: ", "raise -max_rows")
    assert_refused(run(build, "-A", "A", "-M", save(build, "M", market(numpy.eye(2)))), "M:3: ", "has 2 rows, and A has 3")


def test_pipe(build):
    def through_pipe(content):
        return build.attempt(["sh", "-c", 'cat "$1" | "$0" -A -', program(build), save(build, "A", content)])

    assert through_pipe(CLEAN).output == run(build, "-A", "A").output and "Norm at" in build.runs[-1].output
    assert_refused(through_pipe(CLEAN.replace("3 3 5", "3 3 900000000000")), "standard input:8: ", "truncated")
    assert_refused(through_pipe(binary(MATRIX)), "standard input: ", "pipe")
    assert through_pipe(gzip.compress(CLEAN.encode())).output == run(build, "-A", save(build, "A", CLEAN)).output
    assert_refused(run(build, "-A", "-", "-b", "-"), "only one file")


def test_fuzz(build):
    only_once(build)
    if not shutil.which(build.variable("FUZZ_CC")):
        raise unittest.SkipTest("clang is not installed")
    outcome = build.attempt(["make", "-C", ROOT, "fuzz", f"FUZZ_DIRECTORY={build.scratch}", "FUZZ=-seed=1 -runs=30000 -verbosity=0"],
                            {"MAKEFLAGS": ""})
    assert not outcome.status and re.search(r"number_of_executed_units: 30000\b", outcome.output)
