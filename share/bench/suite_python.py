"""The suite for mfnres.expm_multiply against SciPy's, both from a SciPy matrix to a NumPy result."""
import argparse
import sys
import tempfile
from pathlib import Path
from typing import Optional

import suite_exponential
from launch import Build, execute, measure
from model import Contender, Contest, Ladder, Measurement
from search import TOLERANCE_SWEEP

HERE = Path(__file__).resolve().parent

CASES = {name: case for name, case in suite_exponential.CASES.items() if name.startswith("convection")}
PLOTTED = ["convection"]
OUTSIDER = ""
HIDDEN = ("Products", "Peer's products", "MatMult times a step", "Peak vectors", "Peak MB")


def contest(name: str, builds: list[Build], options: argparse.Namespace) -> Optional[Contest]:
    """None if no real build has the Python package."""
    suitable = [build for build in builds if not build.description["complex"] and (build.directory / "python").exists()]
    if not suitable:
        return None
    build, case = suitable[0], CASES[name]
    problem = case.arguments(options.scale)
    solution = suite_exponential.reference(name, build, problem, 1)

    def solve(tolerance: float, time_limit: float) -> Measurement:
        with tempfile.TemporaryDirectory(dir=solution.parent) as scratch:
            execute([build.driver, *problem, "-save_problem", saved := Path(scratch, "problem.bin")])
            return measure(["env", f"PYTHONPATH={build.directory / 'python'}", sys.executable, HERE / "python_client.py", saved, solution,
                            case.time.real, tolerance], time_limit)

    # A user asks for the error that they want, so no looser tolerance is tried.
    ours = Contender("mfnres.expm_multiply", solve, lambda target: Ladder([target]), TOLERANCE_SWEEP)
    return Contest([ours], [suite_exponential.scipy_contender(case, build, problem, solution)])
