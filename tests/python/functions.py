"""mfnres.funm_multiply on problems from several fields, against eigendecompositions and sine transforms."""
import numpy
import pytest
import scipy.fft
import scipy.linalg
import scipy.sparse
import scipy.sparse.csgraph
import scipy.sparse.linalg
import scipy.spatial

import mfnres

TOL = 1e-8
FUNCTIONS = ["sqrt", "invsqrt", "log"]
FORMS = {"entries": lambda A: A, "operator": scipy.sparse.linalg.aslinearoperator}


def noise(*shape):
    return numpy.random.default_rng(1).standard_normal(shape)


def scalar(f):
    return numpy.log if f == "log" else lambda z: z**{"sqrt": 0.5, "invsqrt": -0.5}.get(f, f)


def assert_close(x, exact, tol=TOL):
    assert x.shape == exact.shape and (numpy.linalg.norm(x - exact, axis=0) <= tol * numpy.linalg.norm(exact, axis=0)).all()


def by_modes(f, values, modes, b):
    """Eigenvalues at rounding level are zero."""
    return modes @ (scalar(f)(numpy.where(abs(values) < 1e-12 * abs(values).max(), 0, values)) * numpy.linalg.solve(modes, b))


def rod(size, shift=0):
    return scipy.sparse.diags([-1, 2 + shift, -1], [-1, 0, 1], (size, size), dtype=float).tocsr()


def network(size, is_directed=False):
    """Weighted random links, and a ring that connects all."""
    links = scipy.sparse.random(size, size, 4 / size, random_state=1) + scipy.sparse.eye(size, k=1) + scipy.sparse.eye(size, k=1 - size)
    return links if is_directed else links + links.T


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("normed", [False, True])
def test_graph_laplacian(form, normed):
    L, b = scipy.sparse.csgraph.laplacian(scipy.sparse.block_diag([network(500), network(100)]), normed), 1 + noise(600)
    values, modes = numpy.linalg.eigh(L.toarray())
    for f in ("sqrt", 0.1, 0.75, 1.5):
        assert_close(mfnres.funm_multiply(f, FORMS[form](L), b), by_modes(f, values, modes, b))
    for f in ("invsqrt", "log", -1):
        with pytest.raises(mfnres.NotConvergedError, match="singular"):
            mfnres.funm_multiply(f, FORMS[form](L), b)


def test_power_above_one_keeps_a_small_eigenvalue():
    """Two products would take its mode down to rounding level, although it is far from the null space."""
    values, modes = numpy.r_[2.0**-27, numpy.arange(1, 16) / 16], scipy.linalg.hadamard(16) / 4
    x = mfnres.funm_multiply(1.05, modes * values @ modes.T, noise(16), tol=1e-11)
    assert_close(x, by_modes(1.05, values, modes, noise(16)), 1e-11)


def test_subordinated_markov_chain():
    W, b = network(400, is_directed=True), numpy.eye(400)[0]
    L = (scipy.sparse.diags(W.sum(axis=1).A1) - W).T
    assert_close(mfnres.funm_multiply(0.4, L, b), by_modes(0.4, *numpy.linalg.eig(L.toarray()), b).real)
    with pytest.raises(mfnres.NotConvergedError, match="singular"):
        mfnres.funm_multiply("log", L, b)


@pytest.mark.parametrize("shape", [(3000,), (120, 120), (24, 24, 24)])
def test_insulated_mesh(shape):
    L, values, b = scipy.sparse.csr_matrix((1, 1)), 0, 3 + noise(*shape)
    for side in shape:
        L = scipy.sparse.kronsum(scipy.sparse.csgraph.laplacian(scipy.sparse.diags([1.0, 1], [-1, 1], (side, side))), L)
        values = numpy.add.outer(values, 4 * numpy.sin(numpy.pi * numpy.arange(side) / (2 * side))**2)
    for p in (0.5, 0.3):
        assert_close(mfnres.funm_multiply(p, L, b.ravel()), scipy.fft.idctn(values**p * scipy.fft.dctn(b)).ravel())
    assert not mfnres.funm_multiply("sqrt", L, numpy.ones(b.size)).any()


@pytest.mark.parametrize("f", [*FUNCTIONS, -0.25, -1.5])
def test_fractional_diffusion_on_a_fine_rod(f):
    """Finite elements, with a condition number of 5e8."""
    size = 20000
    angles, b = numpy.pi * numpy.arange(1, size + 1) / (size + 1), noise(size)
    K, M = rod(size) * (size + 1), (6 * scipy.sparse.eye(size) - rod(size)) / (6 * (size + 1))
    values = 12 * (size + 1)**2 * numpy.sin(angles / 2)**2 / (2 + numpy.cos(angles))
    assert_close(mfnres.funm_multiply(f, K, b, M=M, tol=1e-7), scipy.fft.idst(scalar(f)(values) * scipy.fft.dst(b, 1), 1), 1e-7)


@pytest.mark.parametrize("f", FUNCTIONS)
def test_graded_mesh(f):
    widths, b = numpy.geomspace(1e-3, 1, 401), noise(400)
    K = scipy.sparse.diags([-1 / widths[1:-1], 1 / widths[:-1] + 1 / widths[1:], -1 / widths[1:-1]], [-1, 0, 1])
    M = scipy.sparse.diags([widths[1:-1] / 6, (widths[:-1] + widths[1:]) / 3, widths[1:-1] / 6], [-1, 0, 1])
    shifted, modes = scipy.linalg.eigh(M.toarray(), (K + 30 * M).toarray())
    assert_close(mfnres.funm_multiply(f, K, b, M=M, tol=1e-6), by_modes(f, 1 / shifted - 30, modes, b), 1e-6)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kernel, nugget, f, tol", [(1, 0, "sqrt", 1e-8), (1, 0, "log", 1e-8), (2, 1e-4, "invsqrt", 1e-7),
                                                    (2, 0, "sqrt", 1e-4)])
def test_covariance(form, kernel, nugget, f, tol):
    """The Gaussian kernel has eigenvalues down to rounding level, and some below zero."""
    points, b = numpy.random.default_rng(2).random((500, 2)), noise(500)
    C = numpy.exp(-(scipy.spatial.distance.cdist(points, points) / 0.3)**kernel) + nugget * numpy.eye(500)
    assert_close(mfnres.funm_multiply(f, FORMS[form](C), b, tol=tol), by_modes(f, *numpy.linalg.eigh(C), b), tol)


@pytest.mark.parametrize("f", [*FUNCTIONS, 1.3, -2, 3, 0])
@pytest.mark.parametrize("kind", ["magnetic", "absorbing", "real"])
def test_complex(f, kind):
    phases = numpy.exp(1j * noise(299)) if kind == "magnetic" else numpy.ones(299)
    A = scipy.sparse.diags([-phases, (1.5 + 0.5j if kind == "absorbing" else 2.01) * numpy.ones(300), -phases.conj()], [-1, 0, 1])
    B, (values, modes) = noise(300, 2) + 1j * noise(2, 300).T, numpy.linalg.eig(A.toarray())
    assert_close(mfnres.funm_multiply(f, A, B), numpy.column_stack([by_modes(f, values, modes, b) for b in B.T]))


@pytest.mark.parametrize("degrees", [90, 150, 175])
def test_logarithm_of_a_rotation(degrees):
    generator = numpy.radians(degrees) * numpy.array([[0, -1.0], [1, 0]])
    assert_close(mfnres.funm_multiply("log", scipy.linalg.expm(generator), numpy.eye(2)), generator)


def test_jordan_block():
    N, b = numpy.eye(12, k=1), noise(12)
    exact = sum((-1)**(k + 1) / k * numpy.linalg.matrix_power(2 * N, k) for k in range(1, 12)) @ b
    assert_close(mfnres.funm_multiply("log", numpy.eye(12) + 2 * N, b), exact)


def test_whole_powers_need_no_cut():
    A, b = rod(300, -1.005), noise(300)
    assert_close(mfnres.funm_multiply(-2, A, b, tol=1e-6), by_modes(-2, *numpy.linalg.eigh(A.toarray()), b), 1e-6)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("size", [5, 1000])
@pytest.mark.parametrize("kind", ["negative", "indefinite", "one symmetric", "one nonsymmetric"])
def test_branch_cut(form, size, kind):
    A = {"negative": -rod(size), "indefinite": rod(size, -1.1)}.get(kind, rod(size, 0.1)).tolil()
    if "one" in kind:
        A[0, :2], A[1, 0] = [-0.01, "non" in kind], 0
    for f in FUNCTIONS:
        with pytest.raises(mfnres.NotConvergedError, match="branch cut"):
            mfnres.funm_multiply(f, FORMS[form](A.tocsr()), noise(size))


def test_trivial_matrices():
    b = noise(300)
    assert not mfnres.funm_multiply("log", scipy.sparse.eye(300), b).any() and not mfnres.funm_multiply("sqrt", 0 * rod(300), b).any()
    assert_close(mfnres.funm_multiply("invsqrt", 4e200 * scipy.sparse.eye(300), b), b / 2e100)
    assert_close(mfnres.funm_multiply("log", 4e-200 * scipy.sparse.eye(300), b), b * numpy.log(4e-200))
    assert_close(mfnres.funm_multiply("sqrt", [[9]], [[2, 0]]), numpy.array([[6, 0]]))
    with pytest.raises(mfnres.NotConvergedError, match="singular"):
        mfnres.funm_multiply("invsqrt", 0 * rod(300), b)
    with pytest.raises(mfnres.NotConvergedError, match="out of the range"):
        mfnres.funm_multiply(2.5, 1e200 * rod(300), b)


def test_best_result_of_a_failure():
    A, b = rod(300, 0.1), noise(300)
    with pytest.raises(mfnres.NotConvergedError, match="rounding") as caught:
        mfnres.funm_multiply("sqrt", A, b, tol=1e-18)
    assert_close(caught.value.result, by_modes("sqrt", *numpy.linalg.eigh(A.toarray()), b), 1e-12)


@pytest.mark.parametrize("f", ["exp", 1j, numpy.nan, numpy.sqrt])
def test_unknown_function(f):
    with pytest.raises(ValueError, match="or a real exponent"):
        mfnres.funm_multiply(f, numpy.eye(2), numpy.ones(2))
