"""The suite for many right-hand sides: 16 columns through MFNResMatSolve(), against 16 solves with one MFN."""
import argparse
from typing import Optional

import suite_exponential
from launch import Build
from model import Contender, Contest, Ladder

CASES = {name: suite_exponential.CASES[name] for name in ("triangles", "tetrahedra", "convection")}
PLOTTED: list[str] = []
OUTSIDER = ""
HIDDEN = ("Ours", "Best peer", "Peak MB")


def contest(name: str, builds: list[Build], options: argparse.Namespace) -> Optional[Contest]:
    build = min(builds, key=lambda build: bool(build.description["complex"]))
    problem = suite_exponential.problem_arguments(name, build, options.scale)
    solution = suite_exponential.reference(name, build, problem, options.ranks)

    def contender(label: str, *extra: str) -> Contender:
        arguments = [*problem, "-reference", solution, "-method", "columns", "-mfn_type", suite_exponential.OURS, *options.options, *extra]
        # Both keep the same promise, so both get the same tolerance.
        return Contender(label, lambda tolerance, limit: build.measure([*arguments, "-mfn_tol", tolerance], limit, options.ranks),
                         lambda target: Ladder([target]), [])

    return Contest([contender("MFNResMatSolve")], [contender("16 solves", "-one_by_one")])
