"""Runs every test in each of the given build directories.

Tests are discovered, so a new one needs no change here:

- tests/SUBJECT/NAME.c is a program of named cases (see support/cases.h). It runs on 1, 2 and 3 ranks, unless a comment in it
  says otherwise, as in "RANKS: 1 4". If it has no case for a build, it prints "skipped: why".
- tests/SUBJECT/test_NAME.py holds functions test_*(build) that use assert (see Build in support/launch.py), and may raise
  unittest.SkipTest. A function with a list in its attribute `cases` is called as test(build, case) for each entry.

More ranks cost several times the time. So without --full or -k, Debian's complex, int64 and debug builds run most programs
only on the fewest ranks that they name; see FURTHER_RUNS. With --quick every program does, and SLOW_SUBJECTS are left out.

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
import time
import traceback
import unittest

from support.launch import ROOT, Build

TESTS = ROOT / "tests"
SLOWEST_SHOWN = 5
NOT_SUBJECTS = ("support", "fuzz", "installed")
# These compile programs of their own, or run the benchmark.
SLOW_SUBJECTS = ("distribution", "examples")

# What these builds run beside each program's fewest ranks, as patterns of "NAME/npRANKS". Any other build runs everything.
FURTHER_RUNS = {
    "complex": r"conformance.*|shift_invert/np2|ts_control.*",
    "int64": r"conformance_(reuse|storage)/np2|shift_invert/np2|ts_control.*",
    "debug": r"conformance_(failure|reuse|storage)/np2|ts_control.*",
}
# A PETSc built for debugging checks each block when it is freed, and lists leaks. These short tests also get -malloc_debug,
# which walks the whole heap at each allocation and is ten times slower.
WALK_HEAP = re.compile(r"/(conformance_(failure|reporting)/np1|test_tutorial/|test_solve/)")


@dataclasses.dataclass
class Outcome:
    passed: int = 0
    failures: list = dataclasses.field(default_factory=list)
    report: str = ""
    skipped: int = 0
    seconds: float = 0


def run_program(program, ranks, pattern, label, build):
    run = build.launch(program, *(["-case_label", label, "-case_filter", pattern] if pattern else []), ranks=ranks)
    lines = run.output.splitlines()
    passed = [line for line in lines if line.startswith("ok ")]
    outcome = Outcome(len(passed), [f"{label}/{line[len('FAIL '):]}" for line in lines if line.startswith("FAIL ")])
    if run.status or "all cases ran" not in lines:
        last = [line for line in lines if line.startswith(("ok ", "FAIL "))][-1:]
        outcome.failures.append(f"{label}: {run.status or 'ended early'}; last report: {''.join(last) or 'none'}")
    elif reason := re.search(r"^skipped: (.*)", run.output, re.MULTILINE):
        outcome.skipped, outcome.report = 1, f"skipped {label}: {reason[1]}"
    elif not (pattern or passed or outcome.failures):
        outcome.failures.append(f"{label}: no cases")
    if outcome.failures:
        outcome.report = "\n".join([f"$ {run.command}", *(line for line in lines if not line.startswith(("ok ", "FAIL ")))])
    return outcome


def run_function(function, arguments, label, build):
    try:
        function(build, *arguments)
    except unittest.SkipTest as reason:
        return Outcome(report=f"skipped {label}: {reason}", skipped=1)
    except Exception as error:
        return Outcome(0, [f"{label}: {error!r}"], "\n".join([*map(str, build.runs), traceback.format_exc()]))
    return Outcome(1)


def sources(name, quick):
    return [source for source in sorted(TESTS.glob(f"*/{name}")) if source.parent.name not in NOT_SUBJECTS + quick * SLOW_SUBJECTS]


def discover_functions(flavor, pattern, quick):
    """Yields (label, job), where job(label, build) gives an Outcome."""
    for source in sources("test_*.py", quick):
        for name, function in vars(importlib.import_module(f"{source.parent.name}.{source.stem}")).items():
            if not (name.startswith("test_") and callable(function)):
                continue
            for arguments in [(case,) for case in function.cases] if hasattr(function, "cases") else [()]:
                label = "/".join([flavor, source.stem, name, *map(str, arguments)])
                if pattern in label:
                    yield label, functools.partial(run_function, function, arguments)


def discover_programs(flavor, pattern, full, quick):
    """Likewise. Programs apply the pattern to their own cases."""
    further = "" if quick else ".*" if full or pattern else FURTHER_RUNS.get(flavor, ".*")
    for source in sources("*.c", quick):
        program = pathlib.Path("tests/unit" if source.parent.name == "unit" else "tests", source.stem)
        choice = re.search(r"RANKS:((?: \d+)+)", source.read_text())
        counts = [int(word) for word in choice[1].split()] if choice else [1, 2, 3]
        for ranks in counts:
            name = f"{program.relative_to('tests')}/np{ranks}"
            if ranks == min(counts) or re.fullmatch(further, name):
                yield f"{flavor}/{name}", functools.partial(run_program, program, ranks, pattern)


def perform(label, job, directory, timeout):
    start = time.monotonic()
    with tempfile.TemporaryDirectory() as room:
        outcome = job(label, Build(directory, pathlib.Path(room), timeout, bool(WALK_HEAP.search(label))))
    outcome.seconds = time.monotonic() - start
    return outcome


def report(futures):
    """Prints each outcome as it comes, then the totals. Returns whether all is well."""
    outcomes, times = [], []
    for label, future in futures:
        outcome = future.result()
        outcomes.append(outcome)
        times.append((outcome.seconds, label))
        for failure in outcome.failures:
            print(f"FAIL {failure}")
        if outcome.report:
            print(outcome.report, end="\n\n" if outcome.failures else "\n", flush=True)
    print("slowest:", ", ".join(f"{label} {seconds:.0f} s" for seconds, label in sorted(times, reverse=True)[:SLOWEST_SHOWN]))
    passed = sum(outcome.passed for outcome in outcomes)
    failed = sum(len(outcome.failures) for outcome in outcomes)
    print(f"{passed} passed, {failed} failed, {sum(outcome.skipped for outcome in outcomes)} skipped")
    return passed > 0 and failed == 0


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("directories", metavar="BUILD_DIR", nargs="+", type=lambda name: pathlib.Path(name).resolve())
    parser.add_argument("-k", dest="pattern", default="", help="only tests whose name contains this, as in real/conformance/np2/sai/wave")
    parser.add_argument("--only", nargs="+", metavar="RUN", default=[], help="only these runs, as in conformance/np2 or test_install")
    parser.add_argument("-j", dest="jobs", type=int, default=os.cpu_count(), help="runs at a time (default: one for each core)")
    parser.add_argument("--full", action="store_true", help="every number of ranks in every build")
    parser.add_argument("--quick", action="store_true", help="the fewest ranks only, and no slow subjects")
    parser.add_argument("--timeout", type=float, default=300, help="seconds allowed for one run (default: %(default)s)")
    options = parser.parse_args()
    if not __debug__:
        parser.error("the tests need assert, so run Python without -O")
    with concurrent.futures.ThreadPoolExecutor(options.jobs) as pool:
        futures = [(label, pool.submit(perform, label, job, directory, options.timeout)) for directory in options.directories
                   for label, job in [*discover_functions(directory.name, options.pattern, options.quick),
                                      *discover_programs(directory.name, options.pattern, options.full, options.quick)]
                   if not options.only or any(f"/{name}/" in f"{label}/" for name in options.only)]
        return 0 if report(futures) else 1


if __name__ == "__main__":
    sys.exit(main())
