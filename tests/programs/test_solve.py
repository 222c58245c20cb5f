"""mfnres-solve against dense exponentials: its options, its output files and its failures."""
import os
import pathlib
import pty
import re
import resource
import signal
import stat
import subprocess
import time
import unittest

import numpy
import scipy.linalg
import scipy.sparse

from support.matrix_files import binary, market, read_binary_matrix, read_binary_vectors, sample
from support.solve_program import TOLERANCE, assert_exponential, assert_refused, assert_within_tolerance, program, run, save, solve

MATRIX = sample("real", "general")
B = numpy.arange(7.0) - 2


def problem(build, matrix=MATRIX):
    return "-A", save(build, "A.mtx", market(matrix)), "-b", save(build, "b.mtx", market(B, "array"))


def files(build):
    return {path.name: path.read_bytes() for path in build.scratch.iterdir() if path.is_file()}


def start(build, *arguments, **keywords):
    return subprocess.Popen([program(build), *map(str, arguments)], cwd=build.scratch, env=build.environment,
                            stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, **keywords)


def test_rdb200(build, ranks):
    prefix, name = pathlib.Path(build.variable("slepc_prefix")), "share/slepc/datafiles/matrices/rdb200.petsc"
    paths = [root / name for root in (prefix, prefix.parent, *pathlib.Path("/usr/share/slepc").glob("*")) if (root / name).exists()]
    if not paths:
        raise unittest.SkipTest("SLEPc was installed without its data files")
    matrix = read_binary_matrix(paths[0].read_bytes())
    assert_exponential(solve(build, "-A", paths[0], "-t", 0.3, ranks=ranks), matrix, times=[0.3])
    report = dict(re.findall(r"(?m)^(.+): (\S+)", build.runs[-1].output))
    assert 0 < float(report["Error estimate"]) <= TOLERANCE and int(report["Products"]) >= int(report["Steps"]) > 0
    assert numpy.isclose(float(report["Norm at t = 0.3"]), numpy.linalg.norm(scipy.linalg.expm(0.3 * matrix).sum(axis=1)), rtol=2e-10)


test_rdb200.cases = [1, 2]


def test_many_times(build, mfn_type):
    times = [1.5, 0, -0.25, 0.5, 1.5]
    results = solve(build, *problem(build), "-t", ",".join(map(str, times)), "-mfn_type", mfn_type, ranks=2)
    assert_exponential(results, MATRIX, B, times)


test_many_times.cases = ["krylovrichardson", "krylov"]


def test_steps_in_binary(build):
    assert not run(build, *problem(build), "-t", 2, "-steps", 4, "-mfn_tol", TOLERANCE, "-o", "x.petsc", ranks=2).status
    index_size = 8 if build.has("USE_64BIT_INDICES") else 4
    results = read_binary_vectors((build.scratch / "x.petsc").read_bytes(), len(B), index_size, build.has("USE_COMPLEX"))
    assert_exponential(results, MATRIX, B, [0.5, 1, 1.5, 2])


def test_petsc_writes_the_same(build):
    arguments = "-o", "ours", "-o_format", "petsc", "-mfn_view_solution", "binary:theirs", "-mfn_view_mat", "binary:A.petsc"
    assert not run(build, *problem(build), *arguments).status
    assert files(build)["ours"] == files(build)["theirs"]
    assert_exponential(solve(build, "-A", "A.petsc"), MATRIX)


def test_long_vectors(build):
    """Input and output take several pieces on each rank."""
    rates = numpy.linspace(-1, 0, 40001)
    text = f"%%MatrixMarket matrix coordinate real general\n{len(rates)} {len(rates)} {len(rates)}\n"
    text += "".join(f"{row} {row} {rate:.17g}\n" for row, rate in reversed(list(enumerate(rates, 1))))
    results = solve(build, "-A", save(build, "A", text), "-t", "2,1", ranks=2)
    assert_within_tolerance(results, [numpy.exp(2 * rates), numpy.exp(rates)], numpy.ones(len(rates)))


def test_zero_and_tiny_vectors(build):
    save(build, "A", market(MATRIX))
    assert not solve(build, "-A", "A", "-b", save(build, "b", binary(0 * B))).any()
    assert_exponential(solve(build, "-A", "A", "-b", save(build, "b", binary(1e-200 * B))) * 1e200, MATRIX, B)


def test_rank_without_rows(build):
    matrix = numpy.array([[-1.0, 2], [0, 0.5]])
    assert_exponential(solve(build, "-A", save(build, "A", binary(matrix)), ranks=3), matrix)


def test_mass_matrix(build):
    mass = scipy.sparse.diags([1.0, 4, 1], [-1, 0, 1], MATRIX.shape).toarray()
    arguments = *problem(build), "-M", save(build, "M.mtx", market(mass, symmetry="symmetric"))
    assert_exponential(solve(build, *arguments, "-t", "1,2", ranks=2), numpy.linalg.solve(mass, MATRIX), B, [1, 2])
    assert_refused(run(build, *arguments, "-mfn_type", "krylov"), "SLEPc's own types take no mass matrix")


def test_other_functions(build):
    def phi(matrix):
        return numpy.linalg.solve(matrix, scipy.linalg.expm(matrix) - numpy.eye(len(B)))

    for name, function in {"phi": phi, "cos": scipy.linalg.cosm, "sin": scipy.linalg.sinm}.items():
        results = solve(build, *problem(build), "-fn_type", name, "-fn_scale", "2,-1", "-t", "0.5,0.25,0")
        assert_within_tolerance(results, [-function(MATRIX) @ B, -function(MATRIX / 2) @ B, -B * (name != "sin")], B)


def test_roots_and_logarithm(build):
    definite = MATRIX @ MATRIX.T + numpy.eye(len(B))
    for name, function in {"sqrt": scipy.linalg.sqrtm, "log": scipy.linalg.logm,
                           "power -fn_power_exponent -0.3": lambda matrix: scipy.linalg.fractional_matrix_power(matrix, -0.3)}.items():
        results = solve(build, *problem(build, definite), "-fn_type", *name.split(), "-t", "1,4", ranks=2)
        assert_within_tolerance(results, [function(definite) @ B, function(4 * definite) @ B], B)
    assert_refused(run(build, *problem(build, -definite), "-fn_type", "sqrt"), "not converged: ", "branch cut", status=1)
    handed = run(build, *problem(build), "-fn_type", "rational", "-fn_rational_numerator", "1,0", "-mfn_converged_reason")
    assert not handed.status and "handed to SLEPc's krylov" in handed.output
    assert abs(float(handed.output.split()[-1]) / numpy.linalg.norm(MATRIX @ B) - 1) <= 1e-8


def test_imaginary_times(build):
    if build.has("USE_COMPLEX"):
        matrix = sample("complex", "hermitian")
        assert_exponential(solve(build, *problem(build, matrix), "-t", "0,-2i,1i", ranks=2), matrix, B, [0, -2j, 1j])
        assert_exponential(solve(build, *problem(build, matrix), "-t", "0.5-1e-1i"), matrix, B, [0.5 - 0.1j])
        assert_refused(run(build, *problem(build), "-t", "1,1i"), "the times of -t must be real multiples")
    else:
        assert_refused(run(build, *problem(build), "-t", "-2i"), "-t has a complex time")


def test_block(build, options):
    block = numpy.stack([B, 0 * B, 1e-9 * B[::-1]], axis=1)
    results = solve(build, *problem(build), "-b", save(build, "block", market(block)), *options.split(), ranks=2)
    times = [float(time) for time in options.split()[1].split(",")]
    for column, b in enumerate(block.T):
        assert_exponential(results[:, column::3], MATRIX, b, times)


test_block.cases = ["-t 0.5", "-t 1,0,-0.5"]


def test_spellings(build):
    for words in ("-t=0.5", "--t 0.5", "--t=0.5"):
        assert_exponential(solve(build, *problem(build), *words.split()), MATRIX, B, [0.5])
    assert_refused(run(build, *problem(build), "-options_file", save(build, "options", "-t=0.5\n")), "-t=0.5 is no option")


def test_full_standard_output(build):
    before = problem(build), save(build, "x.mtx", "precious"), files(build)
    for words in ([*before[0], "-o", "x.mtx"], ["-help"]):
        assert_refused(build.attempt(["sh", "-c", '"$@" > /dev/full', "sh", program(build), *words]), "standard output cannot be written")
    assert files(build) == before[2]


def test_out_of_memory(build):
    """The limit is set once the libraries are loaded."""
    os.mkfifo(build.scratch / "A")
    with start(build, "-A", "A", "-o", "x.mtx", "-max_rows", 10**9, stderr=subprocess.PIPE, text=True) as process:
        with open(build.scratch / "A", "w") as pipe:
            used = int(pathlib.Path(f"/proc/{process.pid}/statm").read_text().split()[0]) * resource.getpagesize()
            resource.prlimit(process.pid, resource.RLIMIT_AS, (used + 2**28,) * 2)
            pipe.write("%%MatrixMarket matrix coordinate real general\n500000000 500000000 1\n1 1 1\n")
        assert process.communicate(timeout=build.timeout)[1].startswith("mfnres-solve: out of memory; ")
    assert process.returncode == 2 and not files(build)


def test_bad_command_lines(build):
    assert_refused(run(build), "no matrix was given")
    for words, message in {"-t 1 2": '"2" belongs to no option', "-t 1,,2": '-t has ""', "-t 1e": '-t has "1e"', "-t nan": '-t has "nan"',
                           "-t": "-t needs a number", "-o": "-o needs the name", "-steps 0": "-steps must be",
                           "-t 1,2 -steps 2": "-steps divides one time", "-max_rows 6": "A.mtx:3: 7 rows are above the limit of 6",
                           "-t0.5": "-t0.5 is no option", "-t=": "-t needs a number", "-o -": "-o needs the name",
                           "-B b.mtx": "-B is the matrix of the inputs", "-u b.mtx": "-u needs the matrix", "-mfn_type absent": ""}.items():
        assert_refused(run(build, *problem(build), *words.split()), message)
    assert "warning: the option -mfn_toll had no effect" in run(build, *problem(build), "-mfn_toll", 1).output
    for spelling in ("-help", "--help", "-h"):
        usage = run(build, spelling)
        assert not usage.status and "-max_rows" in usage.output and "-mfn_tol" in usage.output
    assert f"MFNRes {build.variable('VERSION')}" in run(build, "--version").output


def test_failures_keep_the_output(build):
    arguments = *problem(build), "-o", save(build, "x.mtx", "precious")
    save(build, "cut.mtx", market(MATRIX)[:-40])
    before = files(build)
    failure = run(build, *arguments, "-t", "0,50", "-mfn_type", "chebyshev", "-mfn_ncv", 2, "-mfn_max_it", 1, ranks=2)
    assert_refused(failure, "not converged: ", "no file was written", status=1)
    assert "Norm at" not in failure.output
    assert_refused(run(build, *arguments, "-t", 1e4, "-mfn_type", "saiarnoldi"), "not converged: ", status=1)
    assert_refused(run(build, *arguments, "-A", "cut.mtx"), "cut.mtx:")
    assert files(build) == before


def test_full_disk_keeps_the_output(build):
    """A limit on the size of files, set once MPI has made its own, stands in for a full disk."""
    save(build, "x.mtx", "precious")
    os.mkfifo(build.scratch / "A")
    with start(build, "-A", "A", "-o", "x.mtx", stderr=subprocess.PIPE, text=True) as process:
        with open(build.scratch / "A", "w") as pipe:
            resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (100, 100))
            pipe.write(market(MATRIX))
        assert "x.mtx: cannot be written: File too large" in process.communicate(timeout=build.timeout)[1]
    assert process.returncode == 2 and files(build) == {"x.mtx": b"precious"}


def has_draft(process, directory):
    return any(path.resolve().parent == directory.resolve() and path.resolve().name != "A"
               for path in pathlib.Path(f"/proc/{process.pid}/fd").iterdir())


def test_interruption_keeps_the_output(build):
    """The program is stopped while it waits for the rest of its matrix."""
    save(build, "x.mtx", "precious")
    os.mkfifo(build.scratch / "A")
    with start(build, "-A", "A", "-o", "x.mtx") as process, open(build.scratch / "A", "w") as pipe:
        print("%%MatrixMarket matrix coordinate real general\n1 1 1\n%", "-" * 20000, file=pipe, flush=True)
        deadline = time.monotonic() + build.timeout
        while not has_draft(process, build.scratch):
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.01)
        process.terminate()
        assert process.wait(build.timeout) == -signal.SIGTERM
    assert files(build) == {"x.mtx": b"precious"}


def test_places_for_the_output(build):
    target = build.scratch / save(build, "target", "old")
    target.chmod(0o640)
    (build.scratch / "link").symlink_to("target")
    assert not run(build, *problem(build), "-o", "link").status
    assert (build.scratch / "link").is_symlink() and target.read_text().startswith("%%") and stat.S_IMODE(target.stat().st_mode) == 0o640
    os.mkfifo(build.scratch / "pipe")
    assert_refused(run(build, *problem(build), "-o", "pipe"), "pipe: cannot be written", "not a regular file")
    assert_refused(run(build, *problem(build), "-o", "absent/x", ranks=2), "absent/x: cannot be written", "No such file")


def test_progress(build):
    arguments = *problem(build), "-mfn_ncv", 4
    assert "error estimate" not in run(build, *arguments).output
    assert re.search(r"(?m)^\[\d+ s\] cycle 2, error estimate", run(build, *arguments, "-progress", 0).output)
    terminal, device = pty.openpty()
    with start(build, *arguments, "-progress", 0, stderr=device) as process:
        os.close(device)
        shown = b""
        try:
            while piece := os.read(terminal, 4096):
                shown += piece
        except OSError:  # how Linux ends a terminal
            pass
    os.close(terminal)
    assert process.returncode == 0 and b"cycle 2" in shown and b"\n" not in shown and shown.endswith(b"\r\x1b[K")
