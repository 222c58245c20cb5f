"""mfnres.lsim against the exact response of each mode."""
import numpy
import pytest
import scipy.linalg
import scipy.signal
import scipy.sparse
import scipy.sparse.linalg

import mfnres
from petsc4py import PETSc

TOL = 1e-8


def phi(z):
    """phi_1 and phi_2"""
    small = abs(z) < 1e-2
    safe = numpy.where(small, 1, z)
    second = numpy.where(small, 1 / 2 + z / 6 + z**2 / 24 + z**3 / 120 + z**4 / 720 + z**5 / 5040, (numpy.expm1(safe) - safe) / safe**2)
    return 1 + z * second, second


def modal_states(rates, modes, loads, weights, T, interp=True):
    """Each mode has the load loads[i] at T[i]."""
    history = [weights]
    for i, step in enumerate(numpy.diff(T)):
        first, second = phi(step * rates)
        history.append(numpy.exp(step * rates) * history[-1] + step * (first * loads[i] + interp * second * (loads[i + 1] - loads[i])))
    return numpy.array(history) @ modes.T


def general_states(A, B, U, T, X0, interp=True):
    rates, modes = numpy.linalg.eig(A)
    return modal_states(rates, modes, U @ numpy.linalg.solve(modes, B).T, numpy.linalg.solve(modes, X0), T, interp)


def assert_outputs(outputs, states, C=None, tol=TOL):
    exact = states if C is None else states @ C.T
    allowed = tol * numpy.linalg.norm(states, axis=1).max() * (1 if C is None else numpy.linalg.norm(C, 2))
    assert outputs.shape == exact.shape and numpy.linalg.norm(outputs - exact, axis=1).max() <= allowed


def rod(size):
    bands = [-1, 0, 1], (size, size)
    return scipy.sparse.diags([1.0, -2, 1], *bands) * (size + 1), scipy.sparse.diags([1 / 6, 2 / 3, 1 / 6], *bands) / (size + 1)


def rod_states(A, M, B, U, T, interp):
    """The eigenvalues come from their closed form, as LAPACK's slowest are off by the rounding of the fastest."""
    size = A.shape[0]
    angles = numpy.pi * numpy.arange(1, size + 1) / (size + 1)
    modes, masses = numpy.sin(numpy.outer(numpy.arange(1, size + 1), angles)), (2 + numpy.cos(angles)) / 6
    rates = -2 * (size + 1)**2 * numpy.sin(angles / 2)**2 / masses
    return modal_states(rates, modes, U @ (modes.T @ B / masses[:, None]).T, numpy.zeros(size), T, interp)


@pytest.mark.parametrize("interp", [True, False])
def test_long_table_on_a_stiff_rod(interp):
    """A share of the tolerance for each row would be below rounding."""
    (A, M), T, random = rod(500), numpy.linspace(0, 1, 10001), numpy.random.default_rng(1)
    B, C, U = numpy.eye(500, 1, -100), numpy.eye(500)[50::100], random.normal(size=(10001, 1))
    assert_outputs(mfnres.lsim(A, B, U, T, C=C, M=M, interp=interp), rod_states(A, M, B, U, T, interp), C)


def test_gaussian_with_a_subnormal_tail():
    (A, M), T, B = rod(200), numpy.linspace(0, 1, 201), numpy.eye(200, 1)
    U = numpy.exp(-((T - 0.3) / 0.02)**2)
    assert 0 < U[U > 0].min() < numpy.finfo(float).tiny
    assert_outputs(mfnres.lsim(A, B, U, T, M=M), rod_states(A, M, B, U[:, None], T, True))


def test_wave_that_outgrows_a_basis():
    """The wave crosses more of the mesh than one basis can hold."""
    size, T = 300, numpy.linspace(0, 200, 20001)
    A, B, U = scipy.sparse.diags([1.0, -1], [-1, 1], (size, size)), numpy.eye(size, 1), numpy.random.default_rng(2).normal(size=(20001, 1))
    PETSc.Options()["lsim_mfn_ncv"] = 60
    try:
        outputs = mfnres.lsim(A, B, U, T)
    finally:
        del PETSc.Options()["lsim_mfn_ncv"]
    assert_outputs(outputs, general_states(A.toarray(), B, U, T, numpy.zeros(size)))


@pytest.mark.parametrize("seed", range(40))
def test_random_systems(seed):
    """Damped, oscillating or slowly growing; real or complex; with even, uneven or repeated times."""
    random = numpy.random.default_rng(seed)
    size, inputs, rows = random.choice([1, 4, 30, 120]), random.integers(1, 4), random.choice([2, 20, 300])
    skew, rotation = random.normal(size=(size, size)), numpy.linalg.qr(random.normal(size=(size, size)))[0]
    A = rotation * -10**random.uniform(-1, random.uniform(0, 5), size) @ rotation.T + random.choice([0, 1, 10]) * (skew - skew.T)
    A = A + random.choice([0, 2]) * numpy.eye(size) + (1j * numpy.diag(random.normal(size=size)) if seed % 4 == 0 else 0)
    B, X0, U = random.normal(size=(size, inputs)), random.normal(size=size) * (seed % 2), random.normal(size=(rows, inputs))
    T = numpy.r_[0, numpy.cumsum([numpy.ones(rows - 1), random.random(rows - 1), numpy.arange(1, rows) % 2][seed % 3])] / rows
    interp, tol = seed % 5 > 1, random.choice([1e-3, 1e-6, 1e-8])
    outputs = mfnres.lsim(scipy.sparse.csr_matrix(A) if seed % 7 < 3 else A, B, U, T, X0=X0, interp=interp, tol=tol)
    assert numpy.iscomplexobj(outputs) == numpy.iscomplexobj(A)
    assert_outputs(outputs, general_states(A, B, U, T, X0, interp), tol=tol)


@pytest.mark.parametrize("start", [0, 2])
@pytest.mark.parametrize("form", [numpy.array, scipy.sparse.linalg.aslinearoperator])
def test_as_scipy(start, form):
    A, B, C, X0 = numpy.array([[0, 1.0], [-4, -0.3]]), numpy.array([0, 1.0]), numpy.array([1.0, 0]), [1, -1]
    T = start + numpy.arange(400) / 32
    for U in (numpy.sign(numpy.sin(T)), None):
        states = scipy.signal.lsim((A, B[:, None], C[None], 0), U, T, X0)[2]
        assert_outputs(mfnres.lsim(form(A), B, U, T, C=C, X0=X0), states, C[None])


def test_best_result_of_a_failure():
    A, B, T = -numpy.diag([1.0, 20]), numpy.ones((2, 1)), numpy.linspace(0, 1, 50)
    with pytest.raises(mfnres.NotConvergedError, match="raise the tolerance") as caught:
        mfnres.lsim(A, B, numpy.cos(9 * T), T, tol=1e-18)
    assert_outputs(caught.value.result, general_states(A, B, numpy.cos(9 * T)[:, None], T, numpy.zeros(2)), tol=1e-12)


@pytest.mark.parametrize("message, arguments", [
    ("a row for each of the 2 times", {"U": [1, 2, 3]}),
    ("must ascend", {"T": [1, 0]}),
    ("as many rows as A", {"B": numpy.ones(3)}),
    ("as many columns as A", {"C": numpy.ones(3)}),
    ("an entry for each", {"X0": [1]}),
    ("U has a NaN", {"U": [1, numpy.nan]}),
])
def test_bad_input(message, arguments):
    with pytest.raises(ValueError, match=message):
        mfnres.lsim(**{"A": -numpy.eye(2), "B": numpy.ones(2), "U": [1, 2], "T": [0, 1], **arguments})
