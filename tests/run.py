"""Runs every test in each of the given build directories.

Tests are discovered, so a new one needs no change here:

- tests/NAME.c or tests/unit/NAME.c is a program of named cases (see support/cases.h). It runs on 1, 2 and 3 ranks, unless
  a comment in it says otherwise, as in "RANKS: 1 4".
- tests/test_NAME.py holds functions test_*(build) that use assert (see Build in support/launch.py), and may raise
  unittest.SkipTest. A function with a list in its attribute `cases` is called as test(build, case) for each entry.

The environment variable PETSC_OPTIONS reaches every program, and MPIEXEC replaces PETSc's launcher.
"""
import argparse
import concurrent.futures
import dataclasses
import functools
import importlib
import os
import pathlib
import re
import sys
import tempfile
import traceback
import unittest

from support.launch import ROOT, Build

TESTS = ROOT / "tests"


@dataclasses.dataclass
class Outcome:
    passed: int = 0
    failures: list = dataclasses.field(default_factory=list)
    report: str = ""


def run_program(program, ranks, pattern, label, build):
    run = build.launch(program, *(["-case_label", label, "-case_filter", pattern] if pattern else []), ranks=ranks)
    lines = run.output.splitlines()
    passed = [line for line in lines if line.startswith("ok ")]
    outcome = Outcome(len(passed), [f"{label}/{line[len('FAIL '):]}" for line in lines if line.startswith("FAIL ")])
    if run.status or "all cases ran" not in lines:
        last = [line for line in lines if line.startswith(("ok ", "FAIL "))][-1:]
        outcome.failures.append(f"{label}: {run.status or 'ended early'}; last report: {''.join(last) or 'none'}")
    elif not (pattern or passed or outcome.failures):
        outcome.failures.append(f"{label}: no cases")
    if outcome.failures:
        outcome.report = "\n".join([f"$ {run.command}", *(line for line in lines if not line.startswith(("ok ", "FAIL ")))])
    return outcome


def run_function(function, arguments, label, build):
    try:
        function(build, *arguments)
    except unittest.SkipTest as reason:
        return Outcome(report=f"skipped {label}: {reason}")
    except Exception as error:
        return Outcome(0, [f"{label}: {error!r}"], "\n".join([*map(str, build.runs), traceback.format_exc()]))
    return Outcome(1)


def discover(pattern, flavor):
    """Yields (label, job), where job(label, build) gives an Outcome. Programs apply the pattern to their own cases."""
    for source in sorted([*TESTS.glob("*.c"), *TESTS.glob("unit/*.c")]):
        program = source.relative_to(ROOT).with_suffix("")
        choice = re.search(r"RANKS:((?: \d+)+)", source.read_text())
        for ranks in choice[1].split() if choice else ("1", "2", "3"):
            yield f"{flavor}/{program.relative_to('tests')}/np{ranks}", functools.partial(run_program, program, ranks, pattern)
    for source in sorted(TESTS.glob("test_*.py")):
        for name, function in vars(importlib.import_module(source.stem)).items():
            if not (name.startswith("test_") and callable(function)):
                continue
            for arguments in [(case,) for case in function.cases] if hasattr(function, "cases") else [()]:
                label = "/".join([flavor, source.stem, name, *map(str, arguments)])
                if pattern in label:
                    yield label, functools.partial(run_function, function, arguments)


def perform(label, job, directory, timeout):
    with tempfile.TemporaryDirectory() as scratch:
        return job(label, Build(directory, pathlib.Path(scratch), timeout))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("directories", metavar="BUILD_DIR", nargs="+", type=lambda name: pathlib.Path(name).resolve())
    parser.add_argument("-k", dest="pattern", default="", help="only tests whose name contains this, as in real/conformance/np2/sai/wave")
    parser.add_argument("-j", dest="jobs", type=int, default=os.cpu_count(), help="runs at a time (default: one for each core)")
    parser.add_argument("--timeout", type=float, default=300, help="seconds allowed for one run (default: %(default)s)")
    options = parser.parse_args()
    if not __debug__:
        parser.error("the tests need assert, so run Python without -O")
    passed = failed = 0
    with concurrent.futures.ThreadPoolExecutor(options.jobs) as pool:
        futures = [pool.submit(perform, label, job, directory, options.timeout)
                   for directory in options.directories for label, job in discover(options.pattern, directory.name)]
        for future in futures:
            outcome = future.result()
            passed += outcome.passed
            failed += len(outcome.failures)
            for failure in outcome.failures:
                print(f"FAIL {failure}")
            if outcome.report:
                print(outcome.report, end="\n\n", flush=True)
    print(f"{passed} passed, {failed} failed")
    return 0 if passed and not failed else 1


if __name__ == "__main__":
    sys.exit(main())
