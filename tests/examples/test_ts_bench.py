"""The benchmark's TS suite, at tiny sizes, finds runs of ours and of a peer that reach the target error. Times are not judged."""
import csv
import sys

from support.flavors import only_once
from support.launch import ROOT

TARGET = 1e-5


def test_case(build, name):
    only_once(build)
    run = build.attempt([sys.executable, ROOT / "share/bench/run.py", "--suite", "ts", "--only", name, "--builds", build.directory,
                         "--output", build.scratch, "--scale", 0.002, "--tol", TARGET, "--repeats", 1])
    assert not run.status, run.status
    rows = list(csv.DictReader((build.scratch / "ts.csv").read_text().splitlines()))
    assert {row["status"] for row in rows if row["contender"] == "exponential"} <= {"finished", "timed out"}
    accurate = {row["contender"] for row in rows if row["status"] == "finished" and 0 <= float(row["error"]) <= TARGET}
    assert accurate > {"exponential"}


test_case.cases = ["source", "allen-cahn", "elements", "kinetics"]
