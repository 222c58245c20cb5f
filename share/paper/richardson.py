"""The preconditioned exponential Richardson iteration: its bounds, its table and its history."""
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

from laboratory import PAPER_RULE, Laboratory, Problem, panels

RICHARDSON = "-mfn_type exprichardson -mfn_exprichardson_samples 20 -mfn_tol 1e-4"
EXPOKIT = "-mfn_type expokit -mfn_ncv 100 -mfn_tol 1e-4"
BOUNDS_SIZE = 100
# Peclet number: steps, factorizations, solves and error of the paper's iteration.
PUBLISHED = {0: (8, 24, 176, 2.21e-4), 10: (8, 29, 176, 2.25e-4), 100: (9, 31, 200, 4.00e-4)}
PUBLISHED_EXPOKIT = 918


def first_reduction(lab: Laboratory, A: sp.spmatrix, t: float) -> float:
    """|r_1(t)|/|r_0| for a start whose residual has equal entries, which makes the bound nearly sharp."""
    problem = Problem.with_taylor_reference(-A, spsolve(A.tocsc(), np.ones(A.shape[0])), t)
    run, = lab.solve(problem, [f"-mfn_type exprichardson -mfn_exprichardson_splitting diagonal -mfn_exprichardson_samples 90 {PAPER_RULE}"
                               " -mfn_tol 1e-14 -mfn_max_it 1"])
    return float(run.residual / t * np.linalg.norm(problem.b) / np.sqrt(A.shape[0]))


def rerun_bounds(lab: Laboratory) -> None:
    diagonals, times = (3, 2), (0.1, 0.25, 0.5, 1.0, 1.5, 2.0, 3.0)
    names = [f"tridiag(-1, {diagonal}, -1)" for diagonal in diagonals]
    figure, plots = panels(names, "t")
    grid, rows = np.linspace(0, 3, 61), []
    for diagonal, name, axes in zip(diagonals, names, plots):
        A = sp.diags([-1.0, diagonal, -1.0], [-1, 0, 1], shape=(BOUNDS_SIZE, BOUNDS_SIZE))
        # M is a multiple of the identity, so the exponential bound is the linear one times 1 - exp(-tM).
        linear = np.linalg.norm(np.eye(BOUNDS_SIZE) - A.toarray() / diagonal, 2)
        measured = {t: first_reduction(lab, A, t) for t in times}
        axes.axhline(linear, color="C0", linestyle="--", label="bound, linear system")
        axes.plot(grid, -linear * np.expm1(-diagonal * grid), "C1-.", label="bound, exponential")
        axes.plot(times, list(measured.values()), "ko", markersize=4, label="exprichardson, first iteration")
        axes.set(ylim=(0, 1.05), ylabel="reduction of the residual")
        rows += [[name, t, f"{linear:.4f}", f"{-linear * np.expm1(-diagonal * t):.4f}", f"{measured[t]:.4f}"] for t in (0.5, 2.0)]
    plots[0].legend(fontsize="small", loc="lower right")
    lab.save(figure, "richardson-bounds")
    lab.table("Richardson iteration: bounds", ["Matrix", "t", "Bound, linear system", "Bound, exponential", "Measured"], rows)


def with_y_fastest(problem: Problem) -> Problem:
    side = round(len(problem.b) ** 0.5)
    order = np.arange(side * side).reshape(side, side).T.ravel()
    return Problem(problem.A[order][:, order], problem.b[order], problem.t, problem.exact[order])


def rerun_table(lab: Laboratory) -> None:
    figure, plots = panels([f"Pe = {peclet}" for peclet in PUBLISHED], "iteration", columns=3)
    figure.set_figwidth(9.2)
    rows = []
    for (peclet, published), axes in zip(PUBLISHED.items(), plots):
        x_fastest = Problem.with_taylor_reference(*lab.convection_diffusion(102, peclet))
        problem = with_y_fastest(x_fastest)
        rule, default, expokit = lab.solve(problem, [f"{RICHARDSON} {PAPER_RULE}", RICHARDSON, EXPOKIT])
        other, = lab.solve(x_fastest, [f"{RICHARDSON} {PAPER_RULE}"])
        steps = range(1, rule.steps + 1)
        iterates = lab.solve(problem, [f"{RICHARDSON} {PAPER_RULE} -mfn_max_it {step}" for step in steps])
        axes.semilogy(steps, rule.residuals, "C0--", label="residual at t = 1")
        axes.semilogy(steps, rule.estimates, "C2:", label="error bound")
        axes.semilogy(steps, [run.error for run in iterates], "C1o-", markersize=4, label="error")
        rows.append([peclet, "{} / {} / {} / {:.1e}".format(*published),
                     *(f"{run.steps} / {run.inner_setups} / {run.inner_iterations} / {run.outcome}" for run in (rule, other, default)),
                     f"{PUBLISHED_EXPOKIT} / {expokit.products}"])
    plots[0].legend(fontsize="small")
    lab.save(figure, "richardson-history")
    lab.table("Richardson iteration: iterations / factorizations / solves / error",
              ["Pe", "Paper", "Paper's rule", "The same, x fastest", "Default rule", "Products of EXPOKIT: paper / SLEPc"], rows)
