"""The residual in the Chebyshev iteration, on a normal and a nonnormal matrix."""
from typing import Any

import numpy as np
import scipy.sparse as sp

from laboratory import PAPER_RULE, Laboratory, Problem, Run, panels

CHEBYSHEV = "-mfn_type chebyshev -mfn_chebyshev_interval -1,1"
LAST_DEGREE = 50
QUADRATURE_POINTS = 1000
TOLERANCE = 1e-10


def make_problem(size: int, normal: bool) -> Problem:
    A = sp.diags(np.linspace(-1, 1, size)) + sp.diags(np.full(size - 1, 0.0 if normal else 1.0), 1)
    return Problem.with_taylor_reference(-A, np.random.default_rng(0).standard_normal(size))


def as_in_the_paper(problem: Problem) -> tuple[list[float], list[float]]:
    """Errors and residuals by degree, with the coefficients from quadrature, which leaves each an error of about 1e-16."""
    angles = np.pi * (np.arange(QUADRATURE_POINTS) + 0.5) / QUADRATURE_POINTS
    A, scale = problem.A, np.linalg.norm(problem.exact)
    coefficients = [2 * np.mean(np.exp(np.cos(angles)) * np.cos(k * angles)) for k in range(LAST_DEGREE + 1)]
    # Polynomials of the second kind give both the sum and its derivative in time.
    before, last, present = 0 * problem.b, problem.b, 2 * (A @ problem.b)
    y, slope = coefficients[0] / 2 * problem.b, 0 * problem.b
    errors, residuals = [], []
    for k in range(1, LAST_DEGREE + 1):
        y = y + coefficients[k] / 2 * (present - before)
        slope = slope + k * coefficients[k] / 2 * (present + before)
        before, last, present = last, present, 2 * (A @ present) - last
        errors.append(float(np.linalg.norm(y - problem.exact) / scale))
        residuals.append(float(np.linalg.norm(A @ y - slope) / scale))
    return errors, residuals


def draw(axes: Any, errors: list[float], residuals: list[float], runs: list[Run]) -> None:
    products = range(2, LAST_DEGREE + 2)  # one more than the degree, for the residual
    shown = [run for run in runs if run.products in products]
    axes.semilogy(products, errors, "C0-", label="paper's algorithm: error")
    axes.semilogy(products, residuals, "C0--", label="paper's algorithm: residual")
    axes.semilogy([run.products for run in shown], [run.error for run in shown], "C1o", markersize=4, label="chebyshev: error")
    axes.semilogy([run.products for run in shown], [run.residual for run in shown], "C1+", label="chebyshev: residual")


def rerun(lab: Laboratory) -> None:
    cases = [(size, normal) for normal in (True, False) for size in (10**4, 10**5)]
    names = [f"{'normal' if normal else 'nonnormal'}, n = {size}" for size, normal in cases]
    figure, plots = panels(names, "products")
    rows = []
    for case, name, axes in zip(cases, names, plots):
        problem = make_problem(*case)
        errors, residuals = as_in_the_paper(problem)
        each_decade = [f"{CHEBYSHEV} {PAPER_RULE} -mfn_tol 1e-{decade}" for decade in range(1, 15)]
        ours, *sweep = lab.solve(problem, [f"{CHEBYSHEV} -mfn_tol {TOLERANCE}", *each_decade])
        draw(axes, errors, residuals, sweep)
        stop = next((k for k, residual in enumerate(residuals) if residual < TOLERANCE), None)
        rows.append([name, "never stops" if stop is None else f"{stop + 2} / {errors[stop]:.1e}", f"{min(errors):.1e}", f"{errors[-1]:.1e}",
                     f"{ours.products} / {ours.outcome}"])
    plots[0].legend(fontsize="small")
    lab.save(figure, "chebyshev")
    lab.table(f"Chebyshev series, tolerance {TOLERANCE}", ["Matrix", "Paper's algorithm: products / error", "Its least error",
              f"Its error at degree {LAST_DEGREE}", "`chebyshev`: products / error"], rows)
