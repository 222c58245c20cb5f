"""The cheaper experiments of 'make paper' agree with the paper and with the theory."""
import sys
import unittest

from support.launch import ROOT


def rerun(build, experiment):
    """The rows of the experiment's table."""
    if build.directory.name != "real":
        raise unittest.SkipTest("one build is enough")
    run = build.attempt([sys.executable, ROOT / "share/paper/rerun.py", build.directory, "--output", build.scratch, "--only", experiment])
    assert not run.status, run.status
    _, _, *rows = ([cell.strip(" `") for cell in line.split("|")[1:-1]] for line in run.output.splitlines() if line.startswith("|"))
    assert len(rows) == 4
    return rows


def test_stopping_rules(build):
    """Stagnation stops too early and the generalized residual too late, where they do in the paper.

    Rounding alone, as from a rescaled A, moves the counts by 4% and the errors by a factor of 2.
    """
    published = {"stagnation": (201, 1.0e-3), "generalized_residual": (487, 4.9e-8), "final_residual": (438, 4.5e-7)}
    results = {rule: [float(figure) for figure in here.split("/")] for rule, _, here in rerun(build, "stopping")}
    for rule, (products, error) in published.items():
        assert abs(results[rule][0] / products - 1) < 0.08 and 0.25 < results[rule][1] / error < 4, rule
    assert results["final_residual"][0] < results["generalized_residual"][0]
    assert results["error"][1] <= 1e-5
    assert (build.scratch / "paper-stopping.png").exists()


def test_richardson_bound_is_nearly_sharp(build):
    for row in rerun(build, "bounds"):
        linear, exponential, measured = map(float, row[2:])
        assert 0.98 * exponential < measured <= exponential < linear


def test_error_estimates(build):
    for row in rerun(build, "estimates"):
        tolerance, error, estimate, continuation, integral, maximum = map(float, row[1:])
        assert error <= estimate <= tolerance and error <= integral < maximum
        assert error / 10 < continuation < 2 * error
