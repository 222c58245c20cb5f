"""expm_multiply(normalize=True) against eigendecompositions, where the length is in range and where it is far out."""
import numpy
import pytest
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

import mfnres

TOL = 1e-8
SIZE = 150
HOPPING = scipy.sparse.diags([1.0, 1], [-1, 1], (SIZE, SIZE))
HAMILTONIAN = (scipy.sparse.diags(5 + numpy.linspace(-3, 3, SIZE)**2) - HOPPING).tocsr()
MASS = (2 / 3 * scipy.sparse.eye(SIZE) + HOPPING / 6).tocsr()
START = numpy.random.default_rng(3).random(SIZE)


def assert_direction(direction, logarithm, t, b=START, mass=None, H=HAMILTONIAN):
    mass = numpy.eye(len(b)) if mass is None else mass.toarray()
    energies, modes = scipy.linalg.eigh(H.toarray(), mass)
    largest = (t * energies).real.max()
    exact = modes @ (numpy.exp(t * energies - largest) * (modes.T @ mass @ b))
    length = numpy.linalg.norm(exact)
    assert numpy.linalg.norm(direction - exact / length) <= TOL and abs(logarithm - largest - numpy.log(length)) <= TOL


@pytest.mark.parametrize("t", [0, -0.3, 2, -40, -1000, 500, -300 + 20j, 5j])
@pytest.mark.parametrize("form", [scipy.sparse.csr_matrix, scipy.sparse.linalg.aslinearoperator])
def test_ground_state(t, form):
    assert_direction(*mfnres.expm_multiply(form(HAMILTONIAN), START, t=t, tol=TOL, normalize=True), t)


@pytest.mark.parametrize("t", [-1, -2000])
def test_mass_matrix(t):
    assert_direction(*mfnres.expm_multiply(HAMILTONIAN, START, t=t, tol=TOL, M=MASS, normalize=True), t, mass=MASS)


def test_times_and_columns():
    times, B = [-600, 0, 100, -1, -300], numpy.column_stack([START, 0 * START, 1e-300 * START[::-1]])
    directions, logarithms = mfnres.expm_multiply(HAMILTONIAN, B, t=times, tol=TOL, normalize=True)
    assert directions.shape == (5, SIZE, 3) and not directions[:, :, 1].any() and (logarithms[:, 1] == -numpy.inf).all()
    for direction, logarithm, t in zip(directions, logarithms, times):
        assert_direction(direction[:, 0], logarithm[0], t)
        assert_direction(direction[:, 2], logarithm[2] - numpy.log(1e-300), t, START[::-1])


def test_quasi_stationary_distribution():
    """A walk with drift that ends at either wall. Its slowest mode is a sine times a power, and outlasts the others by far."""
    size, up, down, t = 30, 1.1, 0.9, 1e5
    A, sites = scipy.sparse.diags([up, -up - down, down], [-1, 0, 1], (size, size)), numpy.arange(1, size + 1)
    sine, tilt = numpy.sin(numpy.pi * sites / (size + 1)), (up / down)**(sites / 2)
    rate = 2 * numpy.sqrt(up * down) * numpy.cos(numpy.pi / (size + 1)) - up - down
    exact = tilt * sine * sine[9] / tilt[9] * 2 / (size + 1)
    direction, logarithm = mfnres.expm_multiply(A, numpy.eye(size)[9], t=t, tol=TOL, normalize=True)
    assert numpy.linalg.norm(direction - exact / numpy.linalg.norm(exact)) <= TOL
    assert abs(logarithm - t * rate - numpy.log(numpy.linalg.norm(exact))) <= TOL


def test_stiff():
    H = (1e6 * (2 * scipy.sparse.eye(SIZE) - HOPPING)).tocsr()
    direction, logarithm = mfnres.expm_multiply(H, START, t=-5, tol=1e-6, normalize=True)
    sine = numpy.sin(numpy.pi * numpy.arange(1, SIZE + 1) / (SIZE + 1)) * numpy.sqrt(2 / (SIZE + 1))
    assert numpy.linalg.norm(direction - sine) <= 1e-6
    assert abs(logarithm + 2e7 * numpy.sin(numpy.pi / (2 * SIZE + 2))**2 - numpy.log(sine @ START)) <= 1e-6
