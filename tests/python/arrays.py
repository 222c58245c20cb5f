"""mfnres.expm_multiply against dense exponentials."""
import concurrent.futures
import gc
import os
import pickle
import signal
import threading
import tracemalloc
import warnings

import numpy
import pytest
import scipy.fft
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

import mfnres
from petsc4py import PETSc

TOL = 1e-9
SIZE = 120
FORMS = {"csr": scipy.sparse.csr_matrix, "coo": scipy.sparse.coo_matrix, "dense": numpy.array,
         "operator": scipy.sparse.linalg.aslinearoperator}


def transport(size=SIZE):
    return scipy.sparse.diags([9.0, -14, 5], [-1, 0, 1], (size, size)).tocsr()


def noise(*shape, is_complex=False):
    random = numpy.random.default_rng(1)
    return random.standard_normal(shape) + 1j * random.standard_normal(shape) if is_complex else random.standard_normal(shape)


def assert_promise(result, generator, start):
    exact = scipy.linalg.expm(generator) @ start
    assert result.shape == exact.shape and result.dtype == exact.dtype
    scale = numpy.maximum(numpy.linalg.norm(start, axis=0), numpy.linalg.norm(exact, axis=0))
    assert (numpy.linalg.norm(result - exact, axis=0) <= TOL * scale).all()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("complex_part", ["none", "A", "B", "t", "ABt"])
def test_real_and_complex(form, complex_part):
    A = transport().toarray() + (numpy.diag(1j * noise(SIZE)) if "A" in complex_part else 0)
    B, t = noise(SIZE, 3, is_complex="B" in complex_part), 2 + 1j if "t" in complex_part else 2
    assert_promise(mfnres.expm_multiply(FORMS[form](A), B, t=t, tol=TOL), t * A, B)


@pytest.mark.parametrize("t", [-0.1, 0, -3j])
def test_mass_matrix(t):
    A = scipy.sparse.diags([1.0, -2, 1], [-1, 0, 1], (SIZE, SIZE))
    M, b = scipy.sparse.diags([1 / 6, 2 / 3, 1 / 6], [-1, 0, 1], (SIZE, SIZE)), noise(SIZE)
    assert_promise(mfnres.expm_multiply(A, b, t=t, M=M, tol=TOL), t * numpy.linalg.solve(M.toarray(), A.toarray()), b)


@pytest.mark.parametrize("shape", [(SIZE,), (SIZE, 1), (SIZE, 2)])
@pytest.mark.parametrize("interval", [(0, 2, 5, True), (1, -0.1, 4, False), (0.5, 0.5, 2, None)])
def test_times(shape, interval):
    A, B = transport(), noise(*shape)
    results = mfnres.expm_multiply(A, B, *interval, t=0.5, tol=TOL)
    assert results.shape == (interval[2], *shape)
    for result, time in zip(results, numpy.linspace(*interval[:3], interval[3] is not False)):
        assert_promise(result, 0.5 * time * A.toarray(), B)


@pytest.mark.parametrize("size", [5, SIZE])
@pytest.mark.parametrize("times", [[2, 0, -0.1, 0.5, 2], [1j, -0.5j], [0.3], []])
def test_list_of_times(size, times):
    A, B = transport(size), noise(size, 2)
    results = mfnres.expm_multiply(A, B, t=times, tol=TOL)
    assert results.shape == (len(times), size, 2)
    for result, time in zip(results, times):
        assert_promise(result, time * A.toarray(), B)


def test_quench():
    """Many times of a wave. The modes of the chain are sines."""
    size, times = 4000, numpy.linspace(0, 60, 200)
    H, b = scipy.sparse.diags([1.0, 1], [-1, 1], (size, size)).tocsr(), noise(size)
    energies = 2 * numpy.cos(numpy.pi * numpy.arange(1, size + 1) / (size + 1))
    exact = scipy.fft.idst(numpy.exp(-1j * times[:, None] * energies) * scipy.fft.dst(b, 1), 1)
    assert numpy.linalg.norm(mfnres.expm_multiply(H, b, t=-1j * times, tol=TOL) - exact, axis=1).max() <= TOL * numpy.linalg.norm(b)


@pytest.mark.parametrize("seed", range(60))
def test_small_dense(seed):
    """A is similar to a diagonal matrix, by a mixing of known condition. The result may grow or decay by many decades."""
    random = numpy.random.default_rng(seed)
    size, scale = random.integers(1, 40), 10**random.uniform(-3, 2.5)
    rates = scale * (random.uniform(-1, random.choice([-0.1, 0, 0.1]), size) + (1j * random.normal(size=size) if seed % 2 else 0))
    left, right = (numpy.linalg.qr(random.normal(size=(size, size)))[0] for _ in range(2))
    mixing, b = left * numpy.geomspace(1, random.choice([1, 30]), size) @ right, random.normal(size=size)
    exact = mixing @ (numpy.exp(rates) * numpy.linalg.solve(mixing, b))
    result = mfnres.expm_multiply(mixing * rates @ numpy.linalg.inv(mixing), b, tol=1e-7)
    assert numpy.linalg.norm(result - exact) <= 1e-7 * numpy.linalg.norm(exact)


@pytest.mark.parametrize("form", FORMS)
def test_propagator(form):
    A = transport().toarray()
    propagator = mfnres.Propagator(FORMS[form](A), tol=TOL)
    for t, B in [(1, noise(SIZE)), (0.01, noise(SIZE, 2)), (-0.1, noise(SIZE)), (2j, noise(SIZE)), (30, noise(SIZE, is_complex=True)),
                 (1 + 1j, noise(SIZE)), (-0.5j, noise(SIZE)), (1, noise(SIZE))]:
        assert_promise(propagator(B, t), t * A, B)
    assert_promise(propagator(noise(SIZE), [1, 2])[1], 2 * A, noise(SIZE))


def test_propagator_keeps_its_factors():
    size = 3000
    A, b = scipy.sparse.diags([1e7, -2e7, 1e7], [-1, 0, 1], (size, size)).tocsr(), noise(size)
    rates = -4e7 * numpy.sin(numpy.pi * numpy.arange(1, size + 1) / (2 * size + 2))**2
    PETSc.Log.begin()
    propagator, set_ups = mfnres.Propagator(A, tol=1e-7), []
    A.data[:] = 0
    for t in (0.1, 0.12, 0.09):
        exact = scipy.fft.idst(numpy.exp(t * rates) * scipy.fft.dst(b, 1), 1)
        assert numpy.linalg.norm(propagator(b, t) - exact) <= 1e-7 * numpy.linalg.norm(exact)
        set_ups.append(PETSc.Log.Event("MFNResInnerSetUp").getPerfInfo()["count"])
    assert 0 < set_ups[0] == set_ups[-1]


def test_zero_and_empty():
    B = noise(SIZE, 3) * [1, 0, 1e-200]
    assert_promise(mfnres.expm_multiply(transport(), B, tol=TOL) * [1, 1, 1e200], transport().toarray(), B * [1, 1, 1e200])
    assert_promise(mfnres.expm_multiply(scipy.sparse.csr_matrix((SIZE, SIZE)), B[:, 0], tol=TOL), numpy.zeros((SIZE, SIZE)), B[:, 0])
    assert mfnres.expm_multiply(transport(), B[:, :0], 0, 1).shape == (50, SIZE, 0)
    assert mfnres.expm_multiply(numpy.empty((0, 0)), []).shape == (0,)


def test_sparse_block():
    result = mfnres.expm_multiply(transport(), scipy.sparse.eye(SIZE, 2, format="csc"), tol=TOL)
    assert result.format == "csc"
    assert_promise(result.toarray(), transport().toarray(), numpy.eye(SIZE, 2))


def test_input_is_left_alone():
    """The rows are unsorted, with a duplicate and no diagonal, and nothing may be written."""
    A, b = scipy.sparse.csr_matrix(([1.0, 2, 3, -4], [2, 1, 2, 0], [0, 3, 4, 4]), (3, 3)), numpy.ones(3)
    dense = A.toarray()
    for array in (A.data, A.indices, A.indptr, b):
        array.flags.writeable = False
    assert_promise(mfnres.expm_multiply(A, b, tol=TOL), dense, b)
    assert list(A.indices) == [2, 1, 2, 0]


@pytest.mark.parametrize("error, message, arguments", [
    (ValueError, "square", {"A": numpy.ones((2, 3))}),
    (ValueError, "square", {"A": numpy.ones(2)}),
    (ValueError, "as many rows", {"B": numpy.ones(3)}),
    (ValueError, "as many rows", {"B": numpy.ones((2, 2, 2))}),
    (ValueError, "that of A", {"M": numpy.eye(3)}),
    (ValueError, "A has a NaN", {"A": scipy.sparse.diags([1, numpy.nan])}),
    (ValueError, "B has a NaN", {"B": [1, numpy.inf]}),
    (ValueError, "t has a NaN", {"t": numpy.nan}),
    (ValueError, "between 0 and 1", {"tol": 0}),
    (TypeError, "A must hold numbers", {"A": None}),
    (TypeError, "one number", {"t": [1, 2], "start": 0, "stop": 1}),
    (ValueError, "sequence of numbers", {"t": [[1, 2]]}),
    (ValueError, "real multiples", {"t": [1, 1j]}),
    (TypeError, "both start and stop", {"num": 3}),
    (TypeError, "dtype=complex", {"A": scipy.sparse.linalg.LinearOperator((2, 2), lambda x: 1j * x, dtype=float)}),
])
def test_bad_input(error, message, arguments):
    with pytest.raises(error, match=message):
        mfnres.expm_multiply(**{"A": numpy.eye(2), "B": numpy.ones(2), **arguments})


def test_not_converged():
    with pytest.raises(mfnres.NotConvergedError, match="rounding") as caught:
        mfnres.expm_multiply(transport(), noise(SIZE), tol=1e-20)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert copy.reason < 0 and 1e-20 < copy.estimate < 1e-10
    assert_promise(copy.result, transport().toarray(), noise(SIZE))
    with pytest.raises(mfnres.NotConvergedError, match="overflow"):
        mfnres.expm_multiply(-transport(), noise(SIZE), t=100)


def test_exception_in_operator():
    def multiply(x):
        raise LookupError("from matvec")

    def memory_after_failures():
        for _ in range(100):
            with pytest.raises(LookupError, match="from matvec"):
                mfnres.expm_multiply(scipy.sparse.linalg.LinearOperator((5, 5), multiply, dtype=float), numpy.ones(5))
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    first, second = memory_after_failures(), memory_after_failures()
    tracemalloc.stop()
    assert second - first < 100 * 100


def test_interrupt():
    """A wave that takes ten million products with a large matrix. Another thread sends the signal, so it must get its turn."""
    wave = scipy.sparse.diags([1.0, -1], [-1, 1], (10**5, 10**5)).tocsr()
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    PETSc.Options()["expm_multiply_mfn_max_it"] = 10**9
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
            mfnres.expm_multiply(wave, noise(10**5), t=5e6, tol=1e-4)
    finally:
        signal.signal(signal.SIGINT, previous)
        del PETSc.Options()["expm_multiply_mfn_max_it"]
    assert "solve" in [entry.name for entry in caught.traceback]
    assert_promise(mfnres.expm_multiply(transport(), noise(SIZE), tol=TOL), transport().toarray(), noise(SIZE))


def test_decayed_result():
    A, b = transport() + transport().T - 10 * scipy.sparse.eye(SIZE), noise(SIZE)
    rates, modes = numpy.linalg.eigh(A.toarray())
    exact = modes @ (numpy.exp(9 * rates) * (modes.T @ b))
    with warnings.catch_warnings():
        warnings.simplefilter("error", mfnres.AccuracyWarning)
        assert numpy.linalg.norm(mfnres.expm_multiply(A, b, t=9, tol=TOL) - exact) <= TOL * numpy.linalg.norm(exact)
    with pytest.warns(mfnres.AccuracyWarning, match="relative to the result") as caught:
        assert numpy.linalg.norm(mfnres.expm_multiply(A, modes[:, 0], t=9, tol=TOL)) <= TOL
    assert caught[0].filename == __file__


def test_threads():
    A, b, times = transport(), noise(SIZE), [1.0, 2, 3, 4]
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda t: mfnres.expm_multiply(FORMS["operator"](A), b, t=t, tol=TOL), times))
    for result, t in zip(results, times):
        assert_promise(result, t * A.toarray(), b)
