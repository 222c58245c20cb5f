"""Compares MFNRes with other solvers at matched true error, set-up included, and prints Markdown tables.

Each contender climbs a ladder of tolerances, and its cheapest run within the target error counts. A peer is stopped once it
is slower than the best so far. Errors are relative to the initial value. Progress goes to standard error.

A suite is a file suite_NAME.py beside this one, with CASES (by name), PLOTTED (names), OUTSIDER (the title of a column) and
contest(name, builds, options), which returns a model.Contest. It may name columns that mean nothing for it in HIDDEN, or
divide the columns among TABLES. With a PAGE of the manual, a run also plots our solver beside the best peer.
"""
import argparse
import importlib
import importlib.metadata
import importlib.util
import math
import os
import shlex
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from types import ModuleType

import report
from launch import Build
from model import Contest, Row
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
    add("--no-scaling", action="store_true", help="do not run our solver on twice the ranks too")
    add("--update-docs", action="store_true", help="write the tables and the plot into the manual")
    add("--plots", action="store_true", help="draw work-precision plots of every contender in place of the tables")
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
    if options.update_docs and (options.only or options.no_peers or options.plots or not hasattr(suite, "PAGE")):
        parser.error("--update-docs needs a whole run of the exponential suite")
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
            f"Set-up is included; '>' marks a run that was stopped.\n"
            f"{report.hardware()}.\n{build.description['versions']}{scipy}; {build.description['blas']}, one thread.")


def prepare(suite: ModuleType, builds: list[Build], options: argparse.Namespace) -> dict[str, Contest]:
    """References are not timed, so they are computed side by side."""
    names = options.only or list(suite.PLOTTED if options.plots else suite.CASES)
    cores = os.cpu_count() or 1
    with ThreadPoolExecutor(max(cores // options.ranks, 1)) as pool:
        made = list(pool.map(lambda name: suite.contest(name, builds, options), names))
    contests = {}
    for name, contest in zip(names, made):
        if contest is None:
            print(f"{name}: skipped, since it needs another build of PETSc", file=sys.stderr)
            continue
        if options.no_peers:
            contest = replace(contest, peers=[], outsider=None)
        contests[name] = replace(contest, doubled=None) if options.no_scaling or cores < 2 * options.ranks else contest
    return contests


def sweep_winners(search: Search, contests: dict[str, Contest]) -> list[Row]:
    """The runs for a plot of our solver and the best peer in PETSc."""
    plotted = Search(search.target, 1, search.time_limit)
    for name, contest in contests.items():
        peers = {peer.name: peer for peer in contest.peers}
        if best := search.fastest([row for row in search.rows if row.case == name and row.contender in peers]):
            plotted.sweep(name, Contest(contest.ours, [peers[best.contender]]))
    return plotted.rows


def tables(suite: ModuleType, results: list[Result]) -> list[str]:
    if not hasattr(suite, "TABLES"):
        return [report.table(results, suite.OUTSIDER, lambda title: title not in getattr(suite, "HIDDEN", ()))]
    return [f"### {heading}\n\n{report.table(results, suite.OUTSIDER, titles.__contains__)}" for heading, titles in suite.TABLES.items()]


def main() -> int:
    options, suite = parse_options()
    # Only plots need matplotlib, and its absence should show before the runs.
    can_plot = options.plots or options.update_docs or importlib.util.find_spec("matplotlib")
    plots = importlib.import_module("plots") if can_plot and (options.plots or hasattr(suite, "PAGE") and not options.no_peers) else None
    builds = find_builds(options)
    options.output.mkdir(parents=True, exist_ok=True)
    picture = options.output / f"{options.suite}-work-precision.png"
    record = (picture if options.plots else options.output / options.suite).with_suffix(".csv")
    search = Search(options.tol, options.repeats, options.time_limit)
    contests = prepare(suite, builds, options)
    results: list[Result] = []
    for name, contest in contests.items():
        if options.plots:
            search.sweep(name, contest)
        else:
            results.append(search.compare(name, contest))
        report.write_rows(search.rows, record)
    if not search.rows:
        return 1
    print(f"Every run is in {record}", file=sys.stderr)
    text = "\n\n".join([report.summary(results), *tables(suite, results), conditions(options, builds[0])]) if results else ""
    print(text, flush=True)
    plotted = {name: contest for name, contest in contests.items() if name in suite.PLOTTED}
    if plots and (options.plots or plotted):
        plots.draw(search.rows if options.plots else sweep_winners(search, plotted), picture)
        print(f"The plot is in {picture}", file=sys.stderr)
    if options.update_docs:
        report.replace_results(suite.PAGE, f"{text}\n\n![Time against true error, for MFNRes and the best peer](figures/{picture.name})")
        shutil.copy(picture, suite.PAGE.parent / "figures")
    return 0 if all(report.finished(result.ours) for result in results) else 1


if __name__ == "__main__":
    sys.exit(main())
