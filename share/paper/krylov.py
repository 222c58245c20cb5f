"""The Krylov-Richardson method: the stopping rules, the main table, the error estimates, and the effect of the starting vector."""
import functools
from typing import Any

import numpy as np
import scipy.sparse as sp

from laboratory import ARNOLDI, PAPER_RULE, POLYNOMIAL, Laboratory, Problem, Run, panels

SAI = "-mfn_type krylovrichardson -mfn_krylovrichardson_basis sai"
GMRES = "-mfn_sai_ksp_type gmres -mfn_sai_ksp_gmres_restart 100 -mfn_sai_pc_type sor"
LU = "-mfn_sai_ksp_type preonly -mfn_sai_pc_type lu"

# Rule: the paper's products and error.
PUBLISHED_RULES = {"stagnation": "201 / 1.0e-03", "generalized_residual": "487 / 4.9e-08",
                   "final_residual": "434 / 2.2e-06; Arnoldi 438 / 4.5e-07", "error": "-"}

MESHES = ((102, 100), (402, 1000))
# The paper's row, its figures on the two meshes, and what stands for it here.
MAIN_TABLE = (
    ("EXPOKIT, 15", "1343 / 3.6e-09", "1445 / 4.4e-09", "expokit", "-mfn_type expokit -mfn_ncv 15"),
    ("Arnoldi, 15", "250 / 1.5e-10", "244 / 1.1e-10", "krylov", "-mfn_type krylov -mfn_ncv 15"),
    ("new method, 15", "240 / 1.9e-09", "254 / 2.6e-09", "krylovrichardson, full Arnoldi", f"{ARNOLDI} -mfn_ncv 15"),
    ("-", "-", "-", "krylovrichardson, 15", f"{POLYNOMIAL} -mfn_ncv 15"),
    ("EXPOKIT, 100", "1020 / 1.3e-11", "1020 / 1.3e-11", "expokit", "-mfn_type expokit -mfn_ncv 100"),
    ("Arnoldi, 100", "167 / 1.2e-10", "202 / 1.1e-10", "krylov", "-mfn_type krylov -mfn_ncv 100"),
    ("new method, 100", "168 / 1.1e-10", "200 / 3.6e-10", "krylovrichardson, full Arnoldi", f"{ARNOLDI} -mfn_ncv 100"),
    ("Arnoldi, SaI/GMRES", "980 (11) / 3.3e-08", "1147 (15) / 5.7e-08", "saiarnoldi", f"-mfn_type saiarnoldi {GMRES}"),
    ("new method, SaI/GMRES", "60 (10) / 1.7e-08", "97 (12) / 1.3e-08", "krylovrichardson", f"{SAI} {GMRES}"),
    ("Arnoldi, SaI/LU", "11 (10) / 3.6e-09", "12 (11) / 3.1e-08", "saiarnoldi", f"-mfn_type saiarnoldi {LU}"),
    ("new method, SaI/LU", "11 (10) / 1.6e-10", "13 (12) / 2.1e-10", "krylovrichardson", f"{SAI} {LU}"),
)

# The square of the fourth-order staggered difference (1, -27, 27, -1)/24, by distance from the centre.
FOURTH_ORDER = np.array([-1460, 783, -54, 1]) / 576


def is_slepcs(options: str) -> bool:
    return options.split()[1] in ("expokit", "krylov")


def summary(run: Run, options: str) -> str:
    """Products, or solves with an LU factorization; outer steps in brackets; the error."""
    work = run.inner_iterations if LU in options else run.products
    return f"{work}{f' ({run.steps})' if run.inner_iterations else ''} / {run.outcome}"


def draw_history(lab: Laboratory, axes: Any, problem: Problem, options: str, tolerance: float, color: str, label: str) -> None:
    """The residual at each step, and the true errors of solves that stop at each decade."""
    decades = range(1, round(-np.log10(tolerance)) + 1)
    runs = lab.solve(problem, [f"{options} -mfn_tol 1e-{decade}" for decade in decades])
    residuals = np.array(runs[-1].residuals) / problem.t
    axes.semilogy(range(1, len(residuals) + 1), residuals, f"{color}-", linewidth=0.9, label=f"{label}: residual")
    axes.semilogy([run.steps for run in runs], [run.error for run in runs], f"{color}o", markersize=4, label=f"{label}: error")


def rerun_rules(lab: Laboratory) -> None:
    problem = Problem.with_taylor_reference(*lab.convection_diffusion(102, 100), t=5.0)
    method = f"{ARNOLDI} -mfn_ncv 100"
    *runs, longer = lab.solve(problem, [*(f"{method} -mfn_tol 1e-5 -mfn_stopping_rule {rule}" for rule in PUBLISHED_RULES),
                                        f"{method} -mfn_tol 1e-7"])
    errors = [*lab.solve(problem, [f"{method} -mfn_tol {0.3 / 10**decade}" for decade in range(6)]), longer]
    figure, (axes,) = panels(["t = 5, restart 100, tolerance 1e-5"], "step", columns=1)
    figure.set_size_inches(7.5, 4)
    steps = range(1, longer.steps + 1)
    axes.semilogy(steps, np.array(longer.residuals) / problem.t, "C0-", linewidth=0.9, label="residual at t = 5")
    axes.semilogy(steps, longer.estimates, "C2:", label="error bound")
    axes.semilogy([run.steps for run in errors], [run.error for run in errors], "C1.-", linewidth=0.7, label="error")
    for rule, run, marker in zip(PUBLISHED_RULES, runs, "vs^*"):
        axes.semilogy(run.steps, run.error, f"k{marker}", markersize=8, fillstyle="none", label=f"stop by {rule}")
    axes.axhline(1e-5, color="k", linewidth=0.6)
    axes.legend(fontsize="small", loc="lower left")
    lab.save(figure, "stopping")
    lab.table("Stopping rules: products / error", ["`-mfn_stopping_rule`", "Paper", "Here"],
              [[f"`{rule}`", published, summary(run, method)] for (rule, published), run in zip(PUBLISHED_RULES.items(), runs)])


def draw_main_figure(lab: Laboratory, problem: Problem) -> None:
    figure, (left, right) = panels(["restart 15", "shift-and-invert with GMRES"], "step")
    draw_history(lab, left, problem, f"{ARNOLDI} -mfn_ncv 15", 1e-8, "C0", "krylovrichardson")
    cycles = lab.solve(problem, [f"-mfn_type krylov -mfn_ncv 15 -mfn_tol 1e-8 -mfn_max_it {limit}" for limit in range(1, 18)])
    left.semilogy([run.products for run in cycles], [run.error for run in cycles], "C1x", label="SLEPc's krylov: error")
    draw_history(lab, right, problem, f"{SAI} {GMRES}", 1e-8, "C0", "krylovrichardson")
    draw_history(lab, right, problem, f"-mfn_type saiarnoldi {GMRES}", 1e-8, "C1", "saiarnoldi")
    for axes in left, right:
        axes.legend(fontsize="small")
    lab.save(figure, "main")


def rerun_main(lab: Laboratory) -> None:
    relaxation = []
    for index, (mesh, peclet) in enumerate(MESHES):
        problem = Problem.with_taylor_reference(*lab.convection_diffusion(mesh, peclet))
        rows = []
        for name, *published, stand_in, options in MAIN_TABLE:
            rules = [""] if is_slepcs(options) else [PAPER_RULE, ""]
            runs = lab.solve(problem, [f"{options} -mfn_tol 1e-8 -mfn_max_it 10000 {rule}" for rule in rules])
            rows.append([name, published[index], stand_in, *["-", *(summary(run, options) for run in runs)][-2:]])
            if GMRES in options:
                strict, = lab.solve(problem, [f"{options} -mfn_tol 1e-8 -mfn_sai_relax 0"])
                cells = [f"{run.inner_iterations} ({run.steps}) / {run.outcome}" for run in (runs[-1], strict)]
                relaxation.append([mesh, stand_in, *cells])
        lab.table(f"Main table, mesh {mesh}, Pe = {peclet}: products (steps) / error",
                  ["Method, restart", "Paper", "MFN type", "Paper's rule", "Default rule"], rows)
        if index == 0:
            draw_main_figure(lab, problem)
    lab.table("Relaxation: inner iterations (steps) / error", ["Mesh", "MFN type", "Relaxed", "`-mfn_sai_relax 0`"], relaxation)


def rerun_estimates(lab: Laboratory) -> None:
    problem = Problem.with_taylor_reference(*lab.convection_diffusion(102, 100))
    methods = {"polynomial, restart 100": f"{ARNOLDI} -mfn_ncv 100", "shift-and-invert": f"{SAI} {LU}"}
    cases = [(name, f"{tolerance:.0e}") for name in methods for tolerance in (1e-4, 1e-8)]
    runs = lab.solve(problem, [f"{methods[name]} -mfn_tol {tolerance} -mfn_continuation_steps 10" for name, tolerance in cases])
    lab.table("Error estimates", ["Basis", "Tolerance", "Error", "Solver's estimate", "Continuation", "Integral bound", "Maximum bound"],
              [[*case, run.outcome, *(f"{value:.1e}" for value in (run.estimate, run.continuation, run.integral_bound, run.maximum_bound))]
               for case, run in zip(cases, runs)])


def periodic_heat(side: int, a: float, t: float) -> Problem:
    """The fourth-order Laplacian on a periodic cube, times the volume of a cell. Its eigenvectors are the Fourier modes."""
    stencil = np.zeros(side)
    stencil[:4], stencil[-3:] = FOURTH_ORDER / side, FOURTH_ORDER[:0:-1] / side
    line = sp.csr_matrix([np.roll(stencil, i) for i in range(side)])
    centres = (np.arange(side) + 0.5) / side
    start = sum(functools.reduce(np.multiply.outer, 3 * [factor]) for factor in (np.sin(2 * np.pi * centres), centres * (a - centres)))
    start = start / np.linalg.norm(start)
    eigenvalues = functools.reduce(np.add.outer, 3 * [np.fft.fft(stencil).real])
    exact = np.fft.ifftn(np.exp(t * eigenvalues) * np.fft.fftn(start)).real
    return Problem(sp.kronsum(sp.kronsum(line, line), line, format="csr"), np.ravel(start), t, exact.ravel())


def rerun_start(lab: Laboratory) -> None:
    iterative = "-mfn_sai_ksp_type cg -mfn_sai_pc_type sor"
    polynomial = f"{ARNOLDI} -mfn_ncv 100"
    methods = (("krylovrichardson, restart 100", "fewer for a = 1", polynomial),
               ("krylovrichardson, SaI", "12, then 8 or 9", f"{SAI} {iterative}"),
               ("saiarnoldi", "12, then 8 or 9", f"-mfn_type saiarnoldi {iterative}"),
               ("krylov, restart 100", "fewer for a = 1", "-mfn_type krylov -mfn_ncv 100"),
               ("expokit, restart 100", "306 for both", "-mfn_type expokit -mfn_ncv 100"))
    problems = {a: periodic_heat(40, a, 1000.0) for a in (2, 1)}
    rows = []
    for name, published, options in methods:
        rules = {"its own": ""} if is_slepcs(options) else {"paper's": PAPER_RULE, "default": ""}
        columns = [lab.solve(problem, [f"{options} -mfn_tol 1e-8 {rule}" for rule in rules.values()]) for problem in problems.values()]
        rows += [[name, rule, "-" if rule == "default" else published, *(f"{run.steps or run.products} / {run.outcome}" for run in runs)]
                 for rule, *runs in zip(rules, *columns)]
    figure, (axes,) = panels(["t = 1000, restart 100"], "step", columns=1)
    figure.set_size_inches(7.5, 3.6)
    for (a, problem), color in zip(problems.items(), ("C0", "C1")):
        draw_history(lab, axes, problem, f"{polynomial} {PAPER_RULE}", 1e-10, color, f"a = {a}")
    axes.legend(fontsize="small")
    lab.save(figure, "start")
    lab.table("Starting vector: steps / error", ["MFN type", "Rule", "Paper", "a = 2", "a = 1"], rows)
