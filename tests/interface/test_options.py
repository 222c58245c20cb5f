"""What PETSc's options print for each type."""
import csv
import re

TYPES = ["krylovrichardson", "saiarnoldi"]


def solve(build, *options, ranks=2):
    """The output of one checked solve, and its numbers of steps and cycles."""
    output = build.output("tests/single_solve", *options, ranks=ranks)
    assert "ok solve" in output.splitlines()
    steps, cycles = re.search(r"steps=(\d+) cycles=(\d+)", output).groups()
    return output, int(steps), int(cycles)


def test_residual_monitor(build, mfn_type):
    output, steps, _ = solve(build, "-mfn_type", mfn_type, "-mfn_ncv", 8, "-mfn_monitor_residual")
    assert sum("residual" in line for line in output.splitlines()) == steps


def test_residual_monitor_csv(build, mfn_type):
    _, steps, cycles = solve(build, "-mfn_type", mfn_type, "-mfn_ncv", 8, "-mfn_monitor_residual", ":steps.csv:ascii_csv")
    lines = (build.scratch / "steps.csv").read_text().splitlines()
    assert lines[0] == "step,cycle,time,residual,estimate,inner_iterations,inner_tolerance"
    rows = [{name: float(value) for name, value in row.items()} for row in csv.DictReader(lines)]
    assert [row["step"] for row in rows] == list(range(1, steps + 1))
    assert (rows[-1]["cycle"], rows[-1]["time"]) == (cycles, 1)
    assert rows[-1]["estimate"] <= 1e-8 < rows[0]["estimate"]
    if mfn_type == "saiarnoldi":
        assert all(row["inner_iterations"] >= 1 for row in rows)


def test_residual_monitor_draw(build):
    output, _, _ = solve(build, "-mfn_monitor_residual", "draw", "-nox", "-nox_warning")
    assert "residual" not in output


def test_monitor_and_reason(build, mfn_type):
    output, _, cycles = solve(build, "-mfn_type", mfn_type, "-mfn_ncv", 8, "-mfn_monitor", "-mfn_converged_reason")
    lines = re.findall(r"^ *(\d+) MFN Error estimate (\S+)", output, re.MULTILINE)
    assert [int(cycle) for cycle, _ in lines if cycle != "0"] == list(range(1, cycles + 1))
    assert float(lines[-1][1]) <= 1e-8
    assert re.search(rf"converged due to CONVERGED_\w+; iterations {cycles}\b", output)


def test_view(build, mfn_type):
    output, _, _ = solve(build, "-mfn_type", mfn_type, "-mfn_view_pre", "-mfn_view")
    assert output.count(f"type: {mfn_type}") == 2
    assert "error bound" in output or "error estimate" in output
    if mfn_type == "saiarnoldi":
        assert "KSP Object: (mfn_sai_)" in output


def test_help(build, mfn_type):
    output, _, _ = solve(build, "-mfn_type", mfn_type, "-help", ranks=1)
    expected = ["-mfn_relative_to_solution", "-mfn_monitor_residual", "-mfn_sai_gamma", "-mfn_sai_relax"]
    if mfn_type == "krylovrichardson":
        expected += ["-mfn_krylovrichardson_basis", "-mfn_krylovrichardson_full_arnoldi"]
    assert [option for option in expected if option not in output] == []


def test_info(build, mfn_type):
    output, _, _ = solve(build, "-mfn_type", mfn_type, "-mfn_ncv", 8, "-info", ":mfn", ranks=1)
    assert re.search(r"^\[0\] <mfn", output, re.MULTILINE)


def test_log_view(build, mfn_type):
    output, _, _ = solve(build, "-mfn_type", mfn_type, "-log_view", *(["-mfn_ncv", 8] if mfn_type == "krylovrichardson" else []))
    for event in ("MFNResOrthog", "MFNResProjected", "MFNResUpdate"):
        assert re.search(rf"^{event} +[1-9]", output, re.MULTILINE), event


def test_prefix(build):
    # The options without the prefix would make the solve fail.
    output, steps, _ = solve(build, "-prefix", "outer_", "-outer_mfn_type", "krylovrichardson", "-outer_mfn_krylovrichardson_basis", "sai",
                             "-outer_mfn_sai_ksp_type", "bcgs", "-outer_mfn_sai_pc_type", "jacobi", "-outer_mfn_view",
                             "-outer_mfn_monitor_residual", ":steps.txt", "-mfn_sai_ksp_max_it", 1, "-mfn_sai_gamma", -1)
    assert re.search(r"KSP Object: \(outer_mfn_sai_\).*\n *type: bcgs", output)
    assert (build.scratch / "steps.txt").read_text().count("residual") == steps


for each_type in (test_residual_monitor, test_residual_monitor_csv, test_monitor_and_reason, test_view, test_help, test_info,
                  test_log_view):
    each_type.cases = TYPES
