"""The suite for exp(tA)b: its cases, contenders and references."""
import argparse
import math
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Optional

from launch import Build, execute, measure
from model import FINISHED, Contender, Contest, Ladder, Measurement
from references import cached_reference
from search import TOLERANCE_SWEEP, tolerance_ladder

HERE = Path(__file__).resolve().parent


@dataclass(frozen=True)
class Case:
    options: str  # of the driver
    side: int
    time: complex
    dimensions: int = 2  # 0 for a spin chain, which has 2**side unknowns
    solves: int = 1
    stiff: bool = False  # out of reach of polynomials in A, SciPy's among them
    ours: tuple[str, ...] = ("krylovrichardson",)  # MFN types; the table shows the fastest

    def arguments(self, scale: float) -> list[object]:
        side = self.side * scale**(1 / self.dimensions) if self.dimensions else self.side + math.log2(scale)
        time = f"{self.time.imag}i" if self.time.imag else self.time.real
        return [*self.options.split(), "-side", max(round(side), 4), "-dimensions", self.dimensions or 1, "-time", time,
                "-solves", self.solves]


CASES = {
    "convection-small": Case("-operator convection_diffusion -peclet 100", 100, 1),
    "convection": Case("-operator convection_diffusion -peclet 1000", 400, 1),
    "convection-rough": Case("-operator convection_diffusion -peclet 1000 -initial noise", 400, 1),
    "transport": Case("-operator transport -peclet 0.5 -initial bump", 80, 40, dimensions=3),
    "heat": Case("-operator transport -hermitian -initial noise", 80, 100, dimensions=3),
    "wave": Case("-operator wave -initial noise", 250, 200),
    "master-equation": Case("-operator master_equation -initial first_state", 400, 5),
    "stepping": Case("-operator transport -peclet 0.5 -initial bump", 300, 100, solves=100),
    "spin-chain": Case("-operator spin_chain -hermitian -initial alternating_spins", 17, -50j, dimensions=0),
    "stiff": Case("-operator convection_diffusion -peclet 100 -physical", 400, 2e-3, stiff=True),
}
PLOTTED = ["convection", "transport", "wave", "stiff"]
OUTSIDER = "SciPy"

# The usual winners come first, so that the others are stopped early.
RESTART_LENGTHS = (15, 30, 10)
PLOTTED_RESTART_LENGTHS = {"expokit": (15, 30), "krylov": (30,)}
ARKIMEX = "-method ts -ts_type arkimex -ts_arkimex_type 5 -ts_adapt_type none -ksp_type preonly -pc_type lu -fixed_steps".split()
BDF = "-method ts -ts_type bdf -ts_bdf_order 5 -ksp_type gmres -ksp_rtol 1e-8 -pc_type lu".split()
# Five rungs double the steps, which at order five gains a factor of 32.
STEP_COUNTS = Ladder([*sorted({round(8 * 2**(rung / 5)) for rung in range(36)})], start=5, digits_per_rung=math.log10(2))
# Two runs that agree this well leave the finer one some 30 times closer to the solution.
REFERENCE_AGREEMENT = 3e-10
# No contender takes these counts, so none is compared with itself.
REFERENCE_STEPS = (80, 160, 320, 640)


def integrate_tightly(build: Build, problem: list[object], ranks: int, path: Path, periods: int = 1) -> bool:
    previous = path.with_suffix(".previous")
    for steps in REFERENCE_STEPS:
        comparison = ["-reference", path.replace(previous)] if path.exists() else []
        if build.measure([*problem, *ARKIMEX, steps * periods, *comparison, "-save_solution", path], 0, ranks).meets(REFERENCE_AGREEMENT):
            return True
    return False


def reference(name: str, build: Build, problem: list[object], ranks: int) -> Path:
    """The solution by a method that is not Krylov."""
    def compute(path: Path) -> bool:
        if CASES[name].stiff:
            return integrate_tightly(build, problem, ranks, path)
        return build.measure([*problem, "-method", "taylor", "-save_solution", path], 0, ranks).status == FINISHED

    return cached_reference(name, build, problem, compute)


def scipy_contender(case: Case, build: Build, problem: list[object], solution: Path) -> Contender:
    def solve(_: float, time_limit: float) -> Measurement:
        with tempfile.TemporaryDirectory(dir=solution.parent) as scratch:
            saved = Path(scratch) / "problem.bin"
            execute([build.driver, *problem, "-save_problem", saved])
            scalar = "complex128" if build.description["complex"] else "float64"
            time = f"({case.time.real}{case.time.imag:+}j)"  # in parentheses, or a minus would start an option
            return measure([sys.executable, HERE / "scipy_peer.py", saved, solution, scalar, time, case.solves], time_limit)

    # It takes no tolerance.
    return Contender(OUTSIDER, solve, lambda _: Ladder([sys.float_info.epsilon]), [sys.float_info.epsilon])


def contest(name: str, builds: list[Build], options: argparse.Namespace) -> Optional[Contest]:
    """None if no build can hold the case."""
    case = CASES[name]
    suitable = [build for build in builds if build.description["complex"] or not case.time.imag]
    if not suitable:
        return None
    build = min(suitable, key=lambda build: bool(build.description["complex"]))
    problem = case.arguments(options.scale)
    solution = reference(name, build, problem, options.ranks)

    def run(arguments: list[object], time_limit: float) -> Measurement:
        return build.measure([*problem, "-reference", solution, *arguments], time_limit, options.ranks)

    def mfn(label: str, arguments: list[object], plotted: bool = True) -> Contender:
        return Contender(label, lambda tolerance, limit: run([*arguments, "-mfn_tol", tolerance], limit), tolerance_ladder,
                         TOLERANCE_SWEEP if plotted else [])

    ours = [mfn(kind, ["-mfn_type", kind, *options.options]) for kind in case.ours]
    if case.stiff:
        return Contest(ours, [
            Contender("TS ARKIMEX 5", lambda steps, limit: run([*ARKIMEX, steps, "-count_products"], limit), lambda _: STEP_COUNTS,
                      [4, 8, 16, 32, 64, 128]),
            Contender("TS BDF 5", lambda tolerance, limit: run([*BDF, "-ts_rtol", tolerance, "-ts_atol", tolerance], limit),
                      tolerance_ladder, TOLERANCE_SWEEP)])
    peers = [mfn(f"{kind}, ncv {ncv}", ["-mfn_type", kind, "-mfn_ncv", ncv, "-mfn_max_it", 10**6, "-count_products"], ncv in plotted)
             for kind, plotted in PLOTTED_RESTART_LENGTHS.items() for ncv in RESTART_LENGTHS]
    return Contest(ours, peers, scipy_contender(case, build, problem, solution))
