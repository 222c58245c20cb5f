"""The suite for the TS type: its cases, contenders and references.

The peers are set up as an expert would: BDF takes one Newton step with a loose linear solve, and may lag its preconditioner.
"""
import argparse
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Callable, Optional

import meshes
from launch import Build
from model import FINISHED, Contender, Contest, Ladder
from references import cached_reference
from suite_exponential import ARKIMEX, LU, integrate_tightly, mesh_arguments, scaled_side, select_build

RUNGS_PER_DIGIT = 4
# Eight rungs double the steps.
STEP_COUNTS = sorted({round(4 * 2**(rung / 8)) for rung in range(80)})
FIXED = "-ts_adapt_type none -ksp_type preonly"
CHOLESKY = "-pc_type cholesky -pc_factor_mat_ordering_type nd"
# Stability keeps the steps of this explicit scheme so short that it reaches rounding level.
TIGHT_RUNGE_KUTTA = "-form explicit -ts_type rk -ts_rk_type 5dp -ts_rtol 1e-13 -ts_atol 1e-13"
TIGHT_BDF = ("-ts_type bdf -ts_bdf_order 5 -ts_rtol 1e-11 -ts_atol 1e-11 -ts_max_reject 100 -snes_rtol 1e-6 -snes_stol 1e-13 "
             "-ksp_type bcgs -ksp_rtol 1e-6 -pc_type bjacobi")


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
    dimensions: int = 2  # 0 for a spin chain
    periods: int = 0  # of the source of a linear case
    is_normalized: bool = False  # the initial value has norm 1, and so small entries
    smallest: float = 1  # of the entries that matter, beside the largest
    reference: str = TIGHT_BDF
    assemble: Optional[Callable[[int, int], list[Any]]] = None  # of a problem that the driver loads


PERIOD = 2e-3
OURS = Method("exponential", "-ts_type exponential", cheap=1e-4)
OURS_EXPLICIT = replace(OURS, options=f"-form explicit {OURS.options}")
RK3, RK5, RK8 = (Method(f"rk {kind}", f"-form explicit -ts_type rk -ts_rk_type {kind}", cheap=1e-4) for kind in ("3bs", "5dp", "8vr"))
ONE_NEWTON_STEP = "-ts_type bdf -ts_bdf_order 5 -snes_type ksponly -ksp_rtol 1e-2 -ts_max_snes_failures -1"
LAGGED = "-snes_mf_operator -snes_lag_jacobian 8 -snes_lag_jacobian_persists"
LEAN_BDF = Method("bdf 5, lagged ILU", f"{ONE_NEWTON_STEP} {LAGGED} -ksp_type gmres -pc_type bjacobi", cheap=1e-5)
FRESH_BDF = Method("bdf 5, ILU", f"{ONE_NEWTON_STEP} -ksp_type bcgs -pc_type bjacobi", cheap=1e-5)
JACOBI_BDF = Method("bdf 5, Jacobi", f"{ONE_NEWTON_STEP} -ksp_type bcgs -pc_type jacobi", cheap=1e-5)
ROSENBROCK = Method("rosw 4l, ILU", "-ts_type rosw -ts_rosw_type 4l -ksp_type bcgs -ksp_rtol 1e-4 -pc_type bjacobi", cheap=1e-4)
DIRK = Method("arkimex 4, lagged ILU", "-ts_type arkimex -ts_arkimex_type 4 -snes_rtol 1e-4 -ts_max_snes_failures -1 "
              f"{LAGGED} -ksp_rtol 1e-2 -pc_type bjacobi", cheap=1e-4)
IMEX = Method("arkimex 5, split", "-form split -ts_type arkimex -ts_arkimex_type 5 -ksp_type bcgs -ksp_rtol 1e-6 -pc_type bjacobi",
              cheap=1e-4)
IMPLICIT = (LEAN_BDF, FRESH_BDF, JACOBI_BDF, ROSENBROCK)


def source_case(side: int, periods: int) -> Case:
    return Case(
        f"-operator convection_diffusion -peclet 100 -physical -source_period {PERIOD}", side, periods * PERIOD,
        Method("exponential", f"-form explicit -ts_type exponential -ts_dt {PERIOD}", cheap=1e-2),
        (Method("arkimex 5", f"-ts_type arkimex -ts_arkimex_type 5 {FIXED} -pc_type lu", order=4, cheap=11 * periods),
         Method("arkimex 4", f"-ts_type arkimex -ts_arkimex_type 4 {FIXED} -pc_type lu", order=4, cheap=14 * periods),
         Method("rosw ra34pw2", f"-ts_type rosw -ts_rosw_type ra34pw2 {FIXED} -pc_type lu", order=3, cheap=16 * periods),
         Method("bdf 5", "-ts_type bdf -ts_bdf_order 5 -ksp_type gmres -ksp_rtol 1e-3 -pc_type lu", cheap=1e-3), RK3),
        periods=periods, is_normalized=True)


CASES = {
    "source": source_case(400, 1),
    "source-long": source_case(200, 5),
    "allen-cahn": Case(
        "-operator allen_cahn -term allen_cahn", 200, 5, OURS_EXPLICIT,
        (Method("bdf 5, CG", f"{ONE_NEWTON_STEP} -ts_dt 1e-4 -ksp_type cg -pc_type none", cheap=1e-7), LEAN_BDF,
         Method("arkimex 5, split", f"-form split -ts_type arkimex -ts_arkimex_type 5 {FIXED} {CHOLESKY}", order=5, cheap=16),
         Method("rk 4", "-form explicit -ts_type rk -ts_rk_type 4 -ts_adapt_type none", order=4, cheap=1448), RK3),
        reference=TIGHT_RUNGE_KUTTA),
    "flame": Case("-operator duct -peclet 30 -term flame", 32, 0.03, OURS, (*IMPLICIT, DIRK, IMEX), dimensions=3),
    "tide": Case("-operator duct -peclet 30 -term tide", 32, 0.03, OURS, (*IMPLICIT, DIRK, IMEX), dimensions=3),
    "elements": Case("-mass -term logistic", 150, 100, OURS, IMPLICIT, assemble=meshes.consistent),
    "porous": Case("-operator transport -peclet 0.05 -initial bump -term porous", 200, 50, OURS, (*IMPLICIT, DIRK, RK3)),
    "kinetics": Case("-operator species -peclet 0.5 -initial bump -term kinetics", 80, 10, OURS, (ROSENBROCK, LEAN_BDF, FRESH_BDF, DIRK),
                     smallest=3e-5),
    "burgers": Case("-operator transport -peclet 0.1 -initial bump -term burgers", 200, 40, OURS_EXPLICIT, (RK5, RK3, *IMPLICIT, IMEX),
                    reference=TIGHT_RUNGE_KUTTA),
    "driven-spins": Case("-operator spin_chain -initial alternating_spins -term driven_spins", 14, 10, OURS_EXPLICIT,
                         (RK8, RK5), dimensions=0,
                         is_normalized=True, reference=TIGHT_RUNGE_KUTTA),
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


def contest(name: str, builds: list[Build], options: argparse.Namespace) -> Optional[Contest]:
    """None if no build can hold the case."""
    case = CASES[name]
    chosen = select_build(builds, needs_complex=not case.dimensions)
    if not chosen:
        return None
    build = chosen  # not optional, in the closures too
    side = scaled_side(case.side, case.dimensions, options.scale)
    entry = 1 / math.sqrt(side**case.dimensions if case.dimensions else 2**side) if case.is_normalized else case.smallest
    problem: list[object] = [*case.options.split(), "-side", side, "-time", case.time, "-method", "ts",
                             *mesh_arguments(name, build, case.assemble, side, case.dimensions)]

    def compute(path: Path) -> bool:
        if case.periods:
            return integrate_tightly(build, [*problem, *ARKIMEX, *LU], options.ranks, path, case.periods)
        return build.measure([*problem, *case.reference.split(), "-save_solution", path], 0, options.ranks).status == FINISHED

    solution = cached_reference(name, build, problem, compute)

    def contender(method: Method, extra: list[str]) -> Contender:
        def accuracy(setting: float) -> list[object]:
            return ["-fixed_steps", setting] if method.order else ["-ts_rtol", setting, "-ts_atol", setting * entry]

        arguments = [*problem, "-reference", solution, *method.options.split(), *extra]
        return Contender(method.name, lambda setting, limit: build.measure([*arguments, *accuracy(setting)], limit, options.ranks),
                         lambda _: ladder(method), sweep(method))

    return Contest([contender(case.ours, options.options)], [contender(peer, []) for peer in case.peers])
