"""Compares MFNRes with other solvers at matched true error, set-up included, and prints a Markdown table.

Each contender climbs a ladder of tolerances, and its cheapest run within the target error counts. A peer is stopped once it
is slower than the best so far. Errors are relative to the initial value. Progress goes to standard error.

A suite is a file suite_NAME.py beside this one, with CASES (by name), PLOTTED (names), OUTSIDER (the title of a column) and
contest(name, builds, options), which returns a model.Contest. It may name columns that mean nothing for it in HIDDEN.
"""
import argparse
import importlib
import importlib.metadata
import math
import shlex
import sys
from pathlib import Path
from types import ModuleType

import report
from launch import Build
from model import Contest
from search import Result, Search

HERE = Path(__file__).resolve().parent
BUILDS = HERE.parents[1] / "build"
DEFAULT_TIME_LIMIT = 15


def parse_options() -> tuple[argparse.Namespace, ModuleType]:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("--suite", default="exponential", choices=[path.stem.removeprefix("suite_") for path in sorted(HERE.glob("suite_*.py"))])
    add("--only", nargs="+", metavar="CASE", help="run only these cases")
    add("--scale", type=float, default=1, help="factor on the number of unknowns")
    add("--ranks", type=int, default=1, help="MPI ranks; SciPy always has one")
    add("--repeats", type=int, default=3, help="runs of each winner, of which the fastest counts (default: %(default)s)")
    add("--tol", type=float, default=1e-8, help="the true error to reach (default: %(default)s)")
    add("--options", type=shlex.split, default=[], help="PETSc options for our solvers, as in --options='-mfn_ncv 20'")
    add("--time-limit", type=float, help=f"seconds for one solve (default: {DEFAULT_TIME_LIMIT}, times a scale above 1)")
    add("--no-peers", action="store_true", help="run only our solvers")
    add("--plots", action="store_true", help="draw work-precision plots in place of the table")
    add("--builds", nargs="+", type=Path, metavar="DIRECTORY", help="default: build/real and build/complex")
    add("--output", type=Path, default=BUILDS / "bench", metavar="DIRECTORY", help="for the CSV and PNG files (default: build/bench)")
    add("--mpiexec", type=shlex.split, default="mpiexec", help="the launcher for several ranks")
    options = parser.parse_args()
    if options.time_limit is None:
        options.time_limit = DEFAULT_TIME_LIMIT * max(options.scale, 1)
    for name in ("scale", "ranks", "repeats", "tol", "time_limit"):
        if not 0 < getattr(options, name) < math.inf:
            parser.error(f"--{name.replace('_', '-')} must be positive")
    suite = importlib.import_module(f"suite_{options.suite}")
    if unknown := [name for name in options.only or [] if name not in suite.CASES]:
        parser.error(f"no case is called {unknown[0]}; choose from {', '.join(suite.CASES)}")
    return options, suite


def find_builds(options: argparse.Namespace) -> list[Build]:
    optional = [BUILDS / "complex"] if (BUILDS / "complex" / "bench" / "driver").exists() else []
    builds = [Build(directory.resolve(), options.mpiexec) for directory in options.builds or [BUILDS / "real", *optional]]
    for build in builds:
        if "OpenBLAS" not in build.description["blas"]:
            print(f"Warning: {build.description['blas']} is not OpenBLAS. A slow BLAS is unfair to the peers.", file=sys.stderr)
    return builds


def conditions(options: argparse.Namespace, build: Build) -> str:
    extra = f", options `{shlex.join(options.options)}`" if options.options else ""
    scipy = "" if options.no_peers else f", SciPy {importlib.metadata.version('scipy')}"
    return (f"True error at most {options.tol:g}, scale {options.scale:g}, ranks {options.ranks}{extra}. "
            f"Set-up is included; '>' marks a run stopped after {options.time_limit:g} s.\n"
            f"{report.hardware()}.\n{build.description['versions']}{scipy}; {build.description['blas']}, one thread.")


def main() -> int:
    options, suite = parse_options()
    # Only plots need matplotlib, and its absence should show before the runs.
    plots = importlib.import_module("plots") if options.plots else None
    builds = find_builds(options)
    options.output.mkdir(parents=True, exist_ok=True)
    stem = options.output / (f"{options.suite}-work-precision" if plots else options.suite)
    search = Search(options.tol, options.repeats, options.time_limit)
    results: list[Result] = []
    for name in options.only or (suite.PLOTTED if plots else suite.CASES):
        contest = suite.contest(name, builds, options)
        if contest is None:
            print(f"{name}: skipped, since it needs another build of PETSc", file=sys.stderr)
            continue
        if options.no_peers:
            contest = Contest(contest.ours, [])
        if plots:
            search.sweep(name, contest)
        else:
            results.append(search.compare(name, contest))
        report.write_rows(search.rows, stem.with_suffix(".csv"))
    if not search.rows:
        return 1
    print(f"Every run is in {stem.with_suffix('.csv')}", file=sys.stderr)
    if plots:
        plots.draw(search.rows, stem.with_suffix(".png"))
        print(stem.with_suffix(".png"))
    else:
        table = report.table(results, suite.OUTSIDER, getattr(suite, "HIDDEN", ()))
        print(table, report.summary(results), conditions(options, builds[0]), sep="\n\n")
    return 0 if all(report.finished(result.ours) for result in results) else 1


if __name__ == "__main__":
    sys.exit(main())
