"""mfnres.funm_multiply on random problems whose answer is known exactly. As a program it takes the first seed and their number.

The entries of each matrix are free of rounding errors, so that even its smallest eigenvalue is the one that the reference uses.
"""
import collections
import sys

import numpy
import pytest
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

import mfnres
from petsc4py import PETSc

LONG = numpy.longdouble
# `apply(f, b)` is the reference, `mode(c)` the vector with these shares of the modes from the lowest on, and `skew` their condition.
Problem = collections.namedtuple("Problem", "A M apply mode condition skew is_singular surrounds_zero")


def draw_spectrum(random, size):
    condition, share = 10**random.uniform(0, 10), numpy.sort(random.random(size))
    shapes = [condition**(share - 1), share**2 + 1 / condition, numpy.where(share < 2 / size, 1 / condition, 0.1 + 0.9 * share),
              numpy.where(share > 0.9, share, (1 + share) / condition), condition**(numpy.round(3 * share) / 3 - 1)]
    return numpy.sort(shapes[random.integers(len(shapes))])


def mixed_blocks(random):
    """Blocks of size 2, which are diagonal, rotations or triangular, mixed by Hadamard matrices and scaled by powers of 2."""
    size = 2**random.choice([1, 3, 5, 6, 7, 9, 10], p=[0.1, 0.2, 0.2, 0.15, 0.1, 0.15, 0.1])
    width, kind = min(size, random.choice([4, 16, 128])), random.choice(["symmetric", "singular", "rotating", "triangular", "scaled"])
    values = draw_spectrum(random, size)
    first, second, above = values[::2], values[1::2], numpy.zeros(size // 2)
    if kind == "singular":
        values[:random.integers(1, 3)] = 0
    if kind == "rotating":
        angles = random.uniform(0, random.choice([0.3, 1.5, 2.8 if size <= 128 else 1.7]), size // 2)
        first, second, above = first * numpy.cos(angles), first * numpy.cos(angles), first * numpy.sin(angles)
    if kind == "triangular":
        above = numpy.minimum(second * 10**random.uniform(-1, 3), 4) * random.uniform(-1, 1, size // 2)
    first, second, above = (numpy.round(part * 2.0**42) / 2.0**42 for part in (first, second, above))
    upper = numpy.column_stack([above, 0 * above]).ravel()[:-1]
    T = scipy.sparse.diags([-upper * (kind == "rotating"), numpy.column_stack([first, second]).ravel(), upper], [-1, 0, 1])
    H, order = scipy.linalg.hadamard(width), random.permutation(size)
    scaling = 2.0**random.integers(0, 1 + 6 * (kind == "scaled"), size)
    Q = scipy.sparse.block_diag([H] * (size // width), "csr")[:, numpy.argsort(order)]

    def mode(shares):
        return scaling * (shares[order].reshape(-1, width) @ H).ravel()

    def apply(f, b):
        c = numpy.empty(size, LONG)
        c[order] = ((b.astype(LONG) / scaling).reshape(-1, width) @ H).ravel() / width
        x, y, a, d = c[::2], c[1::2], first.astype(LONG), second.astype(LONG)
        if kind == "rotating":
            z = f(a - 1j * above) * (x + 1j * y)
            return mode(numpy.column_stack([z.real, z.imag]).ravel())
        with numpy.errstate(all="ignore"):
            slope = numpy.where(a == d, f(a + 1e-40j).imag * 1e40, (f(a) - f(d)) / (a - d)) if kind == "triangular" else 0
        return mode(numpy.column_stack([f(a) * x + above * slope * y, f(d) * y]).ravel())

    A = scipy.sparse.diags(scaling) @ Q @ T @ Q.T @ scipy.sparse.diags(1 / (width * scaling))
    skew = scaling.max() * (1 + (abs(above) / first).max() if kind == "triangular" else 1)
    return Problem(A, None, apply, mode, 1 / values[values > 0].min(initial=1), skew, kind == "singular", (first < 0).any())


def mesh(random):
    """Diffusion on a line or a square: with convection, with a mass matrix, or between insulated walls."""
    dimension, kind = random.integers(1, 3), random.choice(["plain", "convection", "mass", "insulated"])
    side = random.integers(3, 400 if dimension == 1 else 45)
    drift = numpy.round(random.uniform(0, min(8 / dimension / side, 0.9)) * 1024) / 1024 * (kind == "convection")
    reaction, sites = 2.0**-random.integers(0, 30) * random.integers(2) * (kind != "insulated"), numpy.arange(side).astype(LONG)
    line, pi = scipy.sparse.diags([-1 - drift, 2, -1 + drift], [-1, 0, 1], (side, side)).tolil(), numpy.arccos(LONG(-1))
    if kind == "insulated":
        line[0, 0] = line[-1, -1] = 1
    angles = pi * sites / side if kind == "insulated" else pi * (sites + 1) / (side + 1)
    modes = numpy.cos(numpy.outer(sites + 0.5, angles)) if kind == "insulated" else numpy.sin(numpy.outer(sites + 1, angles))
    modes, tilt = modes / numpy.sqrt((modes**2).sum(axis=0)), ((1 + LONG(drift)) / (1 - LONG(drift)))**(sites / 2)
    root = numpy.sqrt(1 - LONG(drift)**2)
    values, masses = 2 * drift**2 / (1 + root) + 4 * root * numpy.sin(angles / 2)**2, 4 + 2 * numpy.cos(angles)
    A, M = line.tocsr(), scipy.sparse.diags([1.0, 4, 1], [-1, 0, 1], (side, side))
    if dimension == 2:
        A, M = scipy.sparse.kronsum(A, A), scipy.sparse.kron(M, M)
        values, masses = numpy.add.outer(values, values).ravel(), numpy.outer(masses, masses).ravel()
    values = (values + reaction) / (masses if kind == "mass" else 1)

    def along(matrix, x):
        return matrix @ x if dimension == 1 else (matrix @ x.reshape(side, side) @ matrix.T).ravel()

    def mode(shares):
        return along(tilt[:, None] * modes, shares)

    return Problem(A + reaction * scipy.sparse.eye(side**dimension), M if kind == "mass" else None,
                   lambda f, b: mode(f(values) * along(modes.T / tilt, b.astype(LONG))), mode,
                   float(values.max() / values[values > 0].min()), float(tilt[-1]**dimension), kind == "insulated", False)


def trial(seed):
    """Gives the outcome: right, wrong, refused, or needlessly refused; and a description."""
    random = numpy.random.default_rng(seed)
    problem = (mesh if seed % 3 == 0 else mixed_blocks)(random)
    size, unit = problem.A.shape[0], 2.0**random.choice([0, 0, 3, -40, 40])
    f = ["sqrt", random.uniform(0.1, 1), random.uniform(1, 3.5), "invsqrt", "log", -random.random(), -random.uniform(1, 2.2), -1][
        random.integers(3 if problem.is_singular else 8)]
    exponent = {"sqrt": 0.5, "invsqrt": -0.5, "log": 0}.get(f, f)
    shares, start = random.normal(size=size), random.choice(["rough", "smooth", "hidden", "point"])
    shares *= numpy.arange(1, size + 1)**-3.0 if start == "smooth" else 1
    shares[:2] *= 10**random.uniform(-12, -3) if start == "hidden" else 1
    b = numpy.eye(size)[size // 3] if start == "point" else problem.mode(shares).astype(float)
    tol, suits_polynomials = 10**random.uniform(-11, -2), size <= 256 or (problem.condition < 1e5 and not problem.surrounds_zero)
    way = random.choice(["auto", "auto", "sai", "polynomial", "shell"] if suits_polynomials else ["auto", "auto", "sai"])
    exact = problem.apply(lambda z: numpy.log(unit * z) if f == "log" else (unit * z)**LONG(exponent), b)
    A, norm = (unit * problem.A).tocsr(), float(numpy.linalg.norm(exact))
    description = f"seed {seed}: {f}, n = {size}, condition {problem.condition:.0e}, skew {problem.skew:.0e}, {start}, {way}, tol {tol:.0e}"
    PETSc.Options()["funm_multiply_mfn_krylovrichardson_basis"] = way.replace("shell", "auto")
    try:
        x = mfnres.funm_multiply(f, scipy.sparse.linalg.aslinearoperator(A) if way == "shell" else A, b, tol=tol, M=problem.M)
    except mfnres.NotConvergedError as error:
        # To first order, what moving every eigenvalue by the precision can do
        slope = unit**exponent * max(1, problem.condition**(1 - exponent)) * numpy.linalg.norm(b)
        is_needless = 1e-13 * slope * problem.skew**2 < tol * norm
        return "needlessly refused" if is_needless else "refused", f"{description}: {error}"
    finally:
        del PETSc.Options()["funm_multiply_mfn_krylovrichardson_basis"]
    error = float(numpy.linalg.norm(x - exact))
    return "right" if error <= tol * norm else "wrong", f"{description}: error {error / max(norm, 1e-300):.1e}"


@pytest.mark.parametrize("first", range(0, 300, 50))
def test_random_problems(first):
    outcomes = [trial(seed) for seed in range(first, first + 50)]
    assert [description for outcome, description in outcomes if outcome not in ("right", "refused")] == []
    assert sum(outcome == "right" for outcome, _ in outcomes) >= 35


if __name__ == "__main__":
    counts = collections.Counter()
    for outcome, description in map(trial, range(int(sys.argv[1]), int(sys.argv[1]) + int(sys.argv[2]))):
        counts[outcome] += 1
        if outcome != "right":
            print(outcome, description, flush=True)
    print(dict(counts))
