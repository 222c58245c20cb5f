"""Runs mfnres-solve, and checks its result or its refusal."""
import numpy
import scipy.io
import scipy.linalg

TOLERANCE = 1e-10


def program(build):
    return build.directory / "bin" / "mfnres-solve"


def save(build, name, content):
    (build.scratch / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def run(build, *arguments, ranks=1):
    if ranks == 1:
        return build.attempt([program(build), *arguments])
    return build.launch(program(build), *arguments, ranks=ranks)


def solve(build, *arguments, ranks=1):
    """The results, as columns."""
    (build.scratch / "x.mtx").unlink(missing_ok=True)
    outcome = run(build, "-mfn_tol", TOLERANCE, "-o", "x.mtx", *arguments, ranks=ranks)
    assert not outcome.status, outcome.status
    return scipy.io.mmread(build.scratch / "x.mtx")


def assert_within_tolerance(results, expected, b):
    assert results.shape == (len(b), len(expected))
    for result, exact in zip(results.T, expected):
        assert numpy.linalg.norm(result - exact) <= TOLERANCE * max(numpy.linalg.norm(b), numpy.linalg.norm(exact))


def assert_exponential(results, matrix, b=None, times=(1,)):
    b = numpy.ones(len(matrix)) if b is None else b
    assert_within_tolerance(results, [scipy.linalg.expm(time * matrix) @ b for time in times], b)


def assert_refused(outcome, start, cause="", status=2):
    messages = [line for line in outcome.output.splitlines() if line.startswith("mfnres-solve: ")]
    assert outcome.status == f"exit status {status}", outcome.status
    assert len(messages) == 1 and messages[0].startswith(f"mfnres-solve: {start}") and cause in messages[0], messages
    assert "PETSC ERROR" not in outcome.output and "MPI_ABORT" not in outcome.output
