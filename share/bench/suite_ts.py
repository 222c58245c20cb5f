"""The suite for the TS type: its cases, contenders and references.

Each peer has the scheme, the form of the equation and the solver that were fastest for its TS type on the case.
"""
import argparse
import math
from dataclasses import dataclass
from pathlib import Path

from launch import Build
from model import FINISHED, Contender, Contest, Ladder
from references import cached_reference
from suite_exponential import ARKIMEX, LU, integrate_tightly

RUNGS_PER_DIGIT = 4
# Eight rungs double the steps.
STEP_COUNTS = sorted({round(4 * 2**(rung / 8)) for rung in range(80)})
FIXED = "-ts_adapt_type none -ksp_type preonly"
CHOLESKY = "-pc_type cholesky -pc_factor_mat_ordering_type nd"
# Stability keeps the steps of this explicit scheme so short that it reaches rounding level.
TIGHT_RUNGE_KUTTA = "-form explicit -ts_type rk -ts_rk_type 5dp -ts_rtol 1e-13 -ts_atol 1e-13"


@dataclass(frozen=True)
class Method:
    name: str
    options: str
    order: int = 0  # of a scheme with fixed steps; 0 for an adaptive one
    cheap: float = 1  # a setting that is too coarse for an error of 1e-6: a number of steps, or a tolerance


@dataclass(frozen=True)
class Case:
    options: str  # of the driver
    side: int
    time: float
    ours: Method
    peers: tuple[Method, ...]  # the usual winner first, so that the others are stopped early
    periods: int = 0  # of the source of a linear case, whose initial value has norm 1, and so entries near 1/side


RUNGE_KUTTA = Method("rk 3bs", "-form explicit -ts_type rk -ts_rk_type 3bs", cheap=1e-6)
PERIOD = 2e-3


def source_case(side: int, periods: int) -> Case:
    return Case(
        f"-operator convection_diffusion -peclet 100 -physical -source_period {PERIOD}", side, periods * PERIOD,
        Method("exponential", f"-form explicit -ts_type exponential -ts_dt {PERIOD}", cheap=1e-2),
        (Method("arkimex 5", f"-ts_type arkimex -ts_arkimex_type 5 {FIXED} -pc_type lu", order=4, cheap=11 * periods),
         Method("arkimex 4", f"-ts_type arkimex -ts_arkimex_type 4 {FIXED} -pc_type lu", order=4, cheap=14 * periods),
         Method("rosw ra34pw2", f"-ts_type rosw -ts_rosw_type ra34pw2 {FIXED} -pc_type lu", order=3, cheap=16 * periods),
         Method("bdf 5", "-ts_type bdf -ts_bdf_order 5 -ksp_type gmres -ksp_rtol 1e-3 -pc_type lu", cheap=1e-3), RUNGE_KUTTA), periods)


CASES = {
    "source": source_case(400, 1),
    "source-long": source_case(200, 5),
    "allen-cahn": Case(
        "-operator allen_cahn", 200, 5,
        Method("exponential", "-form explicit -ts_type exponential -ts_dt 0.1", cheap=3.2e-6),
        (Method("bdf 5", "-ts_type bdf -ts_bdf_order 5 -ts_dt 1e-4 -snes_type ksponly -ksp_type cg -ksp_rtol 1e-2 -pc_type none",
                cheap=3.2e-9),
         Method("bdf 5, ICC(2)", "-ts_type bdf -ts_bdf_order 5 -ts_dt 1e-4 -snes_type ksponly -ksp_type cg -ksp_rtol 1e-2 -pc_type icc "
                "-pc_factor_levels 2", cheap=1e-8),
         Method("arkimex 5", f"-form split -ts_type arkimex -ts_arkimex_type 5 {FIXED} {CHOLESKY}", order=5, cheap=32),
         Method("rosw ra34pw2", f"-form split -ts_type rosw -ts_rosw_type ra34pw2 {FIXED} {CHOLESKY}", order=3, cheap=64),
         Method("rk 4", "-form explicit -ts_type rk -ts_rk_type 4 -ts_adapt_type none", order=4, cheap=1448), RUNGE_KUTTA)),
}
PLOTTED = ["source-long", "allen-cahn"]
OUTSIDER = ""
HIDDEN = ("Products", "Peer's products", "MatMult times a step")


def ladder(method: Method) -> Ladder:
    if method.order:
        return Ladder([*STEP_COUNTS], sum(count < method.cheap for count in STEP_COUNTS), method.order * math.log10(2) / 8)
    tolerances = [float(f"{10**(-rung / RUNGS_PER_DIGIT):.2g}") for rung in range(RUNGS_PER_DIGIT, 13 * RUNGS_PER_DIGIT)]
    return Ladder(tolerances, sum(tolerance > method.cheap for tolerance in tolerances), 1 / RUNGS_PER_DIGIT)


def sweep(method: Method) -> list[float]:
    if method.order:
        return [round(method.cheap * 2**power) for power in range(-1, 3)]
    return [method.cheap * 10.0**-digits for digits in range(-1, 5)]


def contest(name: str, builds: list[Build], options: argparse.Namespace) -> Contest:
    case = CASES[name]
    build = min(builds, key=lambda build: bool(build.description["complex"]))
    side = max(round(case.side * math.sqrt(options.scale)), 4)
    problem: list[object] = [*case.options.split(), "-side", side, "-time", case.time, "-method", "ts"]

    def compute(path: Path) -> bool:
        if case.periods:
            return integrate_tightly(build, [*problem, *ARKIMEX, *LU], options.ranks, path, case.periods)
        return build.measure([*problem, *TIGHT_RUNGE_KUTTA.split(), "-save_solution", path], 0, options.ranks).status == FINISHED

    solution = cached_reference(name, build, problem, compute)

    def contender(method: Method, extra: list[str]) -> Contender:
        def accuracy(setting: float) -> list[object]:
            return ["-fixed_steps", setting] if method.order else ["-ts_rtol", setting, "-ts_atol", setting / (side if case.periods else 1)]

        arguments = [*problem, "-reference", solution, *method.options.split(), *extra]
        return Contender(method.name, lambda setting, limit: build.measure([*arguments, *accuracy(setting)], limit, options.ranks),
                         lambda _: ladder(method), sweep(method))

    return Contest([contender(case.ours, options.options)], [contender(peer, []) for peer in case.peers])
