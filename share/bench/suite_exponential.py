"""The suite for exp(tA)b: its cases, contenders and references."""
import argparse
import math
import sys
import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Callable, Optional

import meshes
from launch import Build, execute, measure
from model import FINISHED, Contender, Contest, Ladder, Measurement
from references import cached_reference
from search import TOLERANCE_SWEEP, tolerance_ladder

HERE = Path(__file__).resolve().parent


def scaled_side(side: int, dimensions: int, scale: float) -> int:
    return max(round(side * scale**(1 / dimensions) if dimensions else side + math.log2(scale)), 4)


@dataclass(frozen=True)
class Case:
    options: str  # of the driver
    side: int
    time: complex
    dimensions: int = 2  # 0 for a spin chain, which has 2**side unknowns
    solves: int = 1
    stiff: bool = False  # out of reach of polynomials in A, SciPy's among them
    storage: str = "aij"
    assemble: Optional[Callable[[int, int], list[Any]]] = None  # of a problem that the driver loads

    @property
    def has_mass(self) -> bool:
        return self.assemble is meshes.consistent

    @property
    def stepper(self) -> tuple[str, list[str]]:
        """The fastest stock scheme. ARKIMEX takes no mass matrix."""
        return ("ROSW 4", ROSW) if self.has_mass else ("ARKIMEX 5", ARKIMEX)

    def arguments(self, scale: float) -> list[object]:
        time = f"{self.time.imag}i" if self.time.imag else self.time.real
        return [*self.options.split(), "-side", scaled_side(self.side, self.dimensions, scale), "-dimensions", self.dimensions or 1,
                "-time", time, "-solves", self.solves]


VORTEX = "-operator vortex -peclet 1 -initial bump"
SPECIES = "-operator species -peclet 0.5 -initial bump"
# The dearest references come first, so that they are computed beside the others.
CASES = {
    "stiff": Case("-operator convection_diffusion -peclet 100 -physical", 300, 2e-3, stiff=True),
    "duct": Case("-operator duct -peclet 30", 48, 1e-2, dimensions=3, stiff=True),
    "binding": Case("-operator binding -initial first_state", 250, 2, stiff=True),
    "triangles-mass": Case("-mass", 300, 100, assemble=meshes.consistent),
    "tetrahedra-mass": Case("-mass", 26, 20, dimensions=3, assemble=meshes.consistent),
    "convection-small": Case("-operator convection_diffusion -peclet 100", 100, 1),
    "convection": Case("-operator convection_diffusion -peclet 1000", 400, 1),
    "convection-rough": Case("-operator convection_diffusion -peclet 1000 -initial noise", 300, 1),
    "transport": Case("-operator transport -peclet 0.5 -initial bump", 64, 40, dimensions=3),
    "heat": Case("-operator transport -hermitian -initial noise", 64, 100, dimensions=3),
    "vortex": Case(VORTEX, 64, 30, dimensions=3),
    "vortex-shell": Case(VORTEX, 64, 30, dimensions=3, storage="shell"),
    "triangles": Case("", 350, 100, assemble=meshes.lumped),
    "tetrahedra": Case("", 32, 40, dimensions=3, assemble=meshes.lumped),
    "graph": Case("-hermitian", 200_000, 1, dimensions=1, assemble=meshes.communicability),
    "graph-walk": Case("", 200_000, 10, dimensions=1, assemble=meshes.walk),
    "species": Case(SPECIES, 200, 80),
    "species-baij": Case(SPECIES, 200, 80, storage="baij"),
    "wave": Case("-operator wave -initial noise", 180, 150),
    "master-equation": Case("-operator master_equation -initial first_state", 250, 5),
    "stepping": Case("-operator transport -peclet 0.5 -initial bump", 250, 100, solves=100),
    "spin-chain": Case("-operator spin_chain -hermitian -initial alternating_spins", 16, -40j, dimensions=0),
}
PLOTTED = ["convection", "triangles", "wave", "stiff"]
OURS = "krylovrichardson"
OUTSIDER = "SciPy"
PAGE = HERE.parents[1] / "docs" / "performance.md"
TABLES = {
    "Against the best peer": ("Case", "Unknowns", "Time, s", "Error", "Best peer", "Its time, s", "Ratio", "Ratio to SciPy"),
    "Work, memory and more ranks": ("Case", "Products", "Peer's products", "MatMult times a step", "Peak vectors",
                                    "Time on twice the ranks, s", "Gain"),
}

# The usual winners come first, so that the others are stopped early.
PEER_TYPES = ("krylov", "expokit")
RESTART_LENGTHS = (15, 10, 30)
ARKIMEX = "-method ts -ts_type arkimex -ts_arkimex_type 5 -ts_adapt_type none".split()
ROSW = "-method ts -ts_type rosw -ts_rosw_type 4l -ts_adapt_type none".split()
BDF = "-method ts -ts_type bdf -ts_bdf_order 5 -ksp_type gmres -ksp_rtol 1e-8 -pc_type lu".split()
LU = "-ksp_type preonly -pc_type lu".split()
ILU = "-ksp_type bcgs -pc_type bjacobi -ksp_guess_type pod -ksp_rtol".split()
MASS_SOLVERS = {"Jacobi": "jacobi", "ILU": "bjacobi"}
# Five rungs double the steps, which at order five gains a factor of 32.
STEP_COUNTS = Ladder([*sorted({round(8 * 2**(rung / 5)) for rung in range(36)})], start=5, digits_per_rung=math.log10(2))
# Two runs that agree this well leave the finer one some 30 times closer to the solution.
REFERENCE_AGREEMENT = 3e-10
# No contender takes these counts, so none is compared with itself.
REFERENCE_STEPS = (80, 160, 320, 640)


def integrate_tightly(build: Build, problem: list[object], ranks: int, path: Path, periods: int = 1) -> bool:
    """The problem includes the scheme and its solver."""
    previous = path.with_suffix(".previous")
    for steps in REFERENCE_STEPS:
        comparison = ["-reference", path.replace(previous)] if path.exists() else []
        arguments = [*problem, "-fixed_steps", steps * periods, *comparison, "-save_solution", path]
        if build.measure(arguments, 0, ranks).meets(REFERENCE_AGREEMENT):
            return True
    return False


def reference(name: str, build: Build, problem: list[object], ranks: int) -> Path:
    """The solution by a method that is not Krylov."""
    case = CASES[name]

    def compute(path: Path) -> bool:
        if case.stiff or case.has_mass:
            return integrate_tightly(build, [*problem, *case.stepper[1], *(LU if case.dimensions < 3 else [*ILU, "1e-11"])], ranks, path)
        return build.measure([*problem, "-method", "taylor", "-save_solution", path], 0, ranks).status == FINISHED

    return cached_reference(name.removesuffix(f"-{case.storage}"), build, problem, compute)


def mesh_arguments(name: str, build: Build, assemble: Optional[Callable[[int, int], list[Any]]], side: int,
                   dimensions: int) -> list[object]:
    if not assemble:
        return []
    matrices = partial(assemble, side, dimensions)
    return ["-problem_file", cached_reference(f"{name}-mesh", build, [side, dimensions],
                                              lambda path: meshes.save(matrices(), build.description, path))]


def problem_arguments(name: str, build: Build, scale: float) -> list[object]:
    case = CASES[name]
    side = scaled_side(case.side, case.dimensions, scale)
    return [*case.arguments(scale), *mesh_arguments(name, build, case.assemble, side, case.dimensions)]


def select_build(builds: list[Build], needs_complex: bool) -> Optional[Build]:
    suitable = [build for build in builds if build.description["complex"] or not needs_complex]
    return min(suitable, key=lambda build: bool(build.description["complex"])) if suitable else None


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
    chosen = select_build(builds, needs_complex=bool(case.time.imag))
    if not chosen:
        return None
    build = chosen  # not optional, in the closures too
    problem = problem_arguments(name, build, options.scale)
    solution = reference(name, build, problem, options.ranks)

    def run(arguments: list[object], time_limit: float, ranks: int = options.ranks) -> Measurement:
        return build.measure([*problem, "-storage", case.storage, "-reference", solution, *arguments], time_limit, ranks)

    def mfn(label: str, kind: str, arguments: list[object], ranks: int = options.ranks) -> Contender:
        return Contender(label, lambda tolerance, limit: run(["-mfn_type", kind, *arguments, "-mfn_tol", tolerance], limit, ranks),
                         tolerance_ladder, TOLERANCE_SWEEP, kind)

    def stepper(label: str, solver: list[object]) -> Contender:
        return Contender(f"TS {case.stepper[0]}, {label}",
                         lambda steps, limit: run([*case.stepper[1], *solver, "-fixed_steps", steps, "-count_products"], limit),
                         lambda _: STEP_COUNTS, [4, 8, 16, 32, 64])

    def slepc(kind: str, ncv: int, label: str = "", solver: tuple[object, ...] = ()) -> Contender:
        return mfn(f"{kind}, ncv {ncv}{label}", kind, ["-mfn_ncv", ncv, "-mfn_max_it", 10**6, "-count_products", *solver])

    steppers = [*([stepper("LU", [*LU])] if case.dimensions < 3 else []), stepper("ILU", [*ILU, 10 * options.tol])]
    if case.has_mass:
        quotients = [slepc("krylov", ncv, f", {label}", ("-ksp_type", "cg", "-pc_type", kind, "-ksp_rtol", options.tol))
                     for label, kind in MASS_SOLVERS.items() for ncv in RESTART_LENGTHS]
        peers = steppers + quotients
    elif case.stiff:
        bdf = Contender("TS BDF 5, LU", lambda tolerance, limit: run([*BDF, "-ts_rtol", tolerance, "-ts_atol", tolerance], limit),
                        tolerance_ladder, TOLERANCE_SWEEP)
        peers = steppers + [bdf] * (case.dimensions < 3)
    else:
        kinds = ("krylov",) if case.storage == "shell" else PEER_TYPES  # expokit asks for the norm of A
        peers = [slepc(kind, ncv) for kind in kinds for ncv in RESTART_LENGTHS]
    suits_scipy = case.storage == "aij" and not case.stiff and not case.has_mass
    outsider = scipy_contender(case, build, problem, solution) if suits_scipy else None
    return Contest([mfn(OURS, OURS, options.options)], peers, outsider,
                   mfn(f"{OURS}, {2 * options.ranks} ranks", OURS, options.options, 2 * options.ranks))
