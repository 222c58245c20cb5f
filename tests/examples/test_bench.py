"""The benchmark, at tiny sizes, fills its tables with runs that reach the target error. Times are not judged."""
import os
import re
import sys
import unittest

from support.launch import ROOT

TARGET = 1e-6
PEER_COLUMNS = ("Best peer", "Its time, s", "Ratio", "Ratio to SciPy", "Peer's products")


def run_table(build, *arguments, suite="exponential"):
    if build.directory.name != "real":
        raise unittest.SkipTest("one build is enough")
    run = build.attempt([sys.executable, ROOT / "share/bench/run.py", "--builds", build.directory, "--output", build.scratch,
                         "--scale", 0.002, "--tol", TARGET, "--repeats", 1, "--suite", suite, *arguments])
    assert not run.status, run.status
    rows = {}
    for table in re.findall(r"(?:^\|.*\n)+", run.output, re.MULTILINE):
        titles, _, *lines = ([cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines())
        for line in lines:
            rows.setdefault(line[0], {}).update(zip(titles, line))
    assert all(float(row["Error"]) <= TARGET for row in rows.values())
    assert (build.scratch / f"{suite}.csv").exists()
    return rows


def empty_columns(row):
    # Peak memory is known only where the system lets a process reset it.
    return {title for title, cell in row.items() if cell == "-" and not title.startswith("Peak")}


def test_every_real_case(build):
    rows = run_table(build, "--no-peers", "--no-scaling")
    assert len(rows) == 21
    assert all(empty_columns(row) == set(PEER_COLUMNS) for row in rows.values())


def test_other_functions(build):
    assert len(run_table(build, "--no-peers", suite="functions")) == 7
    assert float(run_table(build, "--only", "field", suite="functions")["field"]["Ratio"]) > 0


def test_peers(build):
    rows = run_table(build, "--only", "wave", "stiff", "tetrahedra-mass")
    assert empty_columns(rows["wave"]) <= {"Peer's products"}  # SciPy, should it win, counts none
    assert empty_columns(rows["stiff"]) <= {"Ratio to SciPy", "Peer's products"}
    assert empty_columns(rows["tetrahedra-mass"]) == {"Ratio to SciPy"}
    assert os.cpu_count() < 2 or all(float(row["Gain"]) > 0 for row in rows.values())
    assert (build.scratch / "exponential-work-precision.png").exists()
