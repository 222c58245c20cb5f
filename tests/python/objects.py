"""The functions of mfnres.h on the objects of petsc4py and slepc4py, on any number of ranks. Finite elements give closed forms."""
import gc
import weakref

import numpy
import pytest
import scipy.linalg

import mfnres
from petsc4py import PETSc
from slepc4py import SLEPc

TOL = 1e-8
SIZE = 150
SECOND_DIFFERENCE = numpy.eye(SIZE, k=-1) - 2 * numpy.eye(SIZE) + numpy.eye(SIZE, k=1)
STIFFNESS, MASS = SECOND_DIFFERENCE * (SIZE + 1), (numpy.eye(SIZE) + SECOND_DIFFERENCE / 6) / (SIZE + 1)
RATES, MODES = scipy.linalg.eigh(STIFFNESS, MASS)
START = numpy.random.default_rng(1).standard_normal(SIZE)


def to_matrix(array, kind="aij"):
    matrix = PETSc.Mat().create()
    matrix.setSizes(array.shape)
    matrix.setType(kind)
    matrix.setUp()
    for row in range(*matrix.getOwnershipRange()):
        columns = numpy.flatnonzero(array[row]).astype(PETSc.IntType)
        matrix.setValues(row, columns, array[row, columns])
    matrix.assemble()
    return matrix


def to_vector(array=numpy.zeros(SIZE)):
    vector = PETSc.Vec().createMPI(len(array))
    vector.array[:] = array[slice(*vector.getOwnershipRange())]
    return vector


def error_of(vector, exact):
    return (vector - to_vector(exact)).norm() / max(numpy.linalg.norm(START), numpy.linalg.norm(exact))


def modal_solution(time, source=numpy.zeros(SIZE)):
    return MODES @ (numpy.exp(time * RATES) * (MODES.T @ MASS @ START) + numpy.expm1(time * RATES) / RATES * (MODES.T @ source))


@pytest.fixture
def mfn():
    solver = SLEPc.MFN().create()
    solver.setType(mfnres.MFNKRYLOVRICHARDSON)
    solver.setOperator(to_matrix(STIFFNESS))
    solver.getFN().setType(SLEPc.FN.Type.EXP)
    solver.getFN().setScale(0.01)
    solver.setTolerances(TOL)
    mfnres.set_mass_matrix(solver, to_matrix(MASS))
    yield solver
    solver.destroy()


def test_solve_and_report(mfn):
    steps, x = [], to_vector()
    mfnres.monitor_set(mfn, lambda solver, step: steps.append((solver == mfn, step)))
    mfnres.solve(mfn, to_vector(START), x)
    assert error_of(x, modal_solution(0.01)) <= TOL
    estimate, is_bound = mfnres.get_error_estimate(mfn)
    assert 0 < estimate <= TOL and isinstance(is_bound, bool) and mfnres.get_failure(mfn) == ""
    assert [(same, step.step) for same, step in steps] == [(True, k + 1) for k in range(mfnres.get_count(mfn, mfnres.Count.STEPS))]
    assert steps[-1][1].time == 1 and 0 < steps[-1][1].estimate <= TOL


def test_sources_and_times(mfn):
    times, source = [0.5, 0, 3], numpy.ones(SIZE)
    inputs, results, handed = [to_vector(START), to_vector(source), None], [to_vector() for _ in times], {}
    mfnres.solve_at_times(mfn, inputs, times, results)
    mfnres.solve_with_callback(mfn, inputs, numpy.array(times), lambda _, index, time, x: handed.update({index: (time, x)}))
    for index, time in enumerate(times):
        assert handed[index][0] == time
        assert max(error_of(x, modal_solution(0.01 * time, source)) for x in (results[index], handed[index][1])) <= TOL


def test_block(mfn):
    B = to_matrix(numpy.outer(START, [1, 0, -1]), "dense")
    mfnres.mat_solve(mfn, B, B)
    for column, factor in enumerate([1, 0, -1]):
        assert error_of(B.getColumnVector(column), factor * modal_solution(0.01)) <= TOL


def test_tabulated_inputs(mfn):
    """Seven heaters and 200 sensors, read at 200 times. A piecewise linear input is a sum of ramps, each with a closed form."""
    random = numpy.random.default_rng(2)
    B, C = random.random((SIZE, 7)), random.random((200, SIZE)) * (random.random((200, SIZE)) < 0.03)
    knots, table, times = numpy.linspace(0, 1, 12), random.standard_normal((12, 7)), numpy.linspace(0.005, 1, 200)
    kinks = numpy.diff(numpy.diff(table, axis=0) / numpy.diff(knots)[:, None], axis=0, prepend=0)
    exact = numpy.transpose([modal_solution(time, B @ table[0]) for time in times])
    for knot, kink in zip(knots, kinks):
        exponents = numpy.outer(RATES, numpy.maximum(times - knot, 0))
        exact += MODES @ ((numpy.expm1(exponents) - exponents) * (MODES.T @ B @ kink / RATES**2)[:, None])

    mfn.getFN().setScale(1)
    mfnres.driven_set_table(mfn, to_matrix(B), knots, table, "linear")
    Y = to_matrix(numpy.zeros((200, 200)), "dense")
    mfnres.driven_solve(mfn, 0, to_vector(START), times, to_matrix(C), Y)
    allowed = TOL * numpy.linalg.norm(C, 2) * numpy.linalg.norm(numpy.column_stack([START, exact]), axis=0).max()
    assert max((Y.getColumnVector(i) - to_vector(C @ exact[:, i])).norm() for i in range(200)) <= allowed
    assert mfnres.get_count(mfn, "inner_setups") == 1
    with pytest.raises(ValueError, match=r"must have \(12, 7\)"):
        mfnres.driven_set_table(mfn, to_matrix(B), knots, table.T, "linear")


def test_input_function(mfn):
    """From rest, with a second input that is switched on halfway."""
    B, Y = numpy.column_stack([numpy.ones(SIZE), START]), to_matrix(numpy.zeros((SIZE, 1)), "dense")
    mfn.getFN().setScale(1)
    mfnres.driven_set_function(mfn, to_matrix(B), [0.5], lambda _, time: [1, time > 0.5])
    mfnres.driven_solve(mfn, 0, None, [1], None, Y)
    exact = modal_solution(1, B[:, 0]) - modal_solution(1) + modal_solution(0.5, B[:, 1]) - modal_solution(0.5)
    assert error_of(Y.getColumnVector(0), exact) <= TOL
    mfnres.driven_set_function(mfn, to_matrix(B), [], lambda _, time: 1)
    with pytest.raises(ValueError, match="result of the callback"):
        mfnres.driven_solve(mfn, 0, None, [1], None, Y)


def test_settings(mfn):
    mfnres.set_relative_to_solution(mfn, True)
    mfnres.set_absolute_tolerance(mfn, 0.25)
    mfnres.set_continuation_steps(mfn, numpy.int64(7))
    mfnres.krylov_richardson_set_basis(mfn, "sai")
    assert (mfnres.get_relative_to_solution(mfn), mfnres.get_absolute_tolerance(mfn), mfnres.get_continuation_steps(mfn)) == (True, 0.25, 7)
    assert mfnres.krylov_richardson_get_basis(mfn) is mfnres.KrylovRichardsonBasis.SAI
    assert mfnres.sai_get_ksp(mfn).getOptionsPrefix() == "mfn_sai_"
    mass = mfnres.get_mass_matrix(mfn)
    mfnres.set_mass_matrix(mfn, None)
    assert mfnres.get_mass_matrix(mfn) is None and mass.getRefCount() == 1
    mfn.setType(mfnres.MFNCHEBYSHEV)
    mfnres.chebyshev_set_interval(mfn, -4, 0.5, False)
    assert mfnres.chebyshev_get_interval(mfn) == (-4, 0.5, False)


def test_time_stepping():
    A, y = to_matrix(SECOND_DIFFERENCE), to_vector(START)
    ts = PETSc.TS().create()
    ts.setType(mfnres.TSEXPONENTIAL)
    ts.setRHSFunction(lambda ts, time, u, f: A.mult(u, f), y.duplicate())
    ts.setRHSJacobian(lambda *_: None, A, A)
    ts.setMaxTime(2)
    ts.setExactFinalTime(PETSc.TS.ExactFinalTime.MATCHSTEP)
    ts.setTolerances(TOL / 10, TOL / 10)
    ts.solve(y)
    assert error_of(y, scipy.linalg.expm(2 * SECOND_DIFFERENCE) @ START) <= TOL
    assert isinstance(mfnres.ts_exponential_get_mfn(ts), SLEPc.MFN)


def test_not_converged(mfn):
    mfn.setTolerances(1e-20)
    with pytest.raises(mfnres.NotConvergedError, match="rounding"):
        mfnres.solve(mfn, to_vector(START), to_vector())


@pytest.mark.parametrize("solve", [mfnres.solve, SLEPc.MFN.solve])
def test_exception_on_one_rank(mfn, solve):
    def monitor(_, step):
        if PETSc.COMM_WORLD.rank == 0 and step.step == 3:
            raise LookupError("from the monitor")

    mfnres.monitor_set(mfn, monitor)
    error, message = (LookupError, "from the monitor") if PETSc.COMM_WORLD.rank == 0 else (PETSc.Error, "on another rank")
    with pytest.raises(Exception) as caught:
        solve(mfn, to_vector(START), to_vector())
    raised = caught.value
    while solve is not mfnres.solve and not (isinstance(raised, error) and message in str(raised)) and raised.__cause__:
        raised = raised.__cause__  # recent versions of slepc4py wrap it
    assert isinstance(raised, error) and message in str(raised)
    mfnres.monitor_cancel(mfn)
    mfnres.solve(mfn, to_vector(START), x := to_vector())
    assert error_of(x, modal_solution(0.01)) <= TOL


def test_exception_in_output(mfn):
    with pytest.raises(ZeroDivisionError):
        mfnres.solve_with_callback(mfn, [to_vector(START)], [1, 2], lambda _, index, time, x: 1 / index)


def test_dropped_results_are_freed(mfn):
    """Each result gets a reference to one object, and gives it up when it is destroyed."""
    witness, held = to_vector(), []

    def output(_, index, time, x):
        x.compose("witness", witness)
        held.append(witness.getRefCount())

    mfnres.solve_with_callback(mfn, [to_vector(START)], numpy.arange(1, 9), output)
    assert held == [2] * 8


def test_monitor_lives_until_cancelled(mfn):
    def monitor(*_):
        pass

    reference = weakref.ref(monitor)
    mfnres.monitor_set(mfn, monitor)
    del monitor
    gc.collect()
    assert reference()
    mfnres.monitor_cancel(mfn)
    assert not reference()


@pytest.mark.parametrize("error, message, call", [
    (TypeError, "M must be a .*Mat, not ndarray", lambda mfn: mfnres.set_mass_matrix(mfn, MASS)),
    (TypeError, "x must be a .*Vec, not NoneType", lambda mfn: mfnres.solve(mfn, to_vector(), None)),
    (TypeError, "b must be a list of Vec", lambda mfn: mfnres.solve_combination(mfn, to_vector(), to_vector())),
    (TypeError, "must be an integer", lambda mfn: mfnres.set_continuation_steps(mfn, 1.5)),
    (TypeError, "True or False", lambda mfn: mfnres.set_relative_to_solution(mfn, "no")),
    (TypeError, "times has the type complex", lambda mfn: mfnres.solve_at_times(mfn, [to_vector()], [1j], [to_vector()])),
    (TypeError, "must be a function", lambda mfn: mfnres.monitor_set(mfn, None)),
    ((OverflowError, TypeError), "steps", lambda mfn: mfnres.set_continuation_steps(mfn, 2**63 + 1)),
    (ValueError, "x has 1 entries", lambda mfn: mfnres.solve_at_times(mfn, [to_vector()], [1, 2], [to_vector()])),
    (ValueError, "has not been created", lambda mfn: mfnres.get_failure(SLEPc.MFN())),
    (ValueError, "auto, polynomial, sai", lambda mfn: mfnres.krylov_richardson_set_basis(mfn, "best")),
    (PETSc.Error, "one for each time", lambda mfn: mfnres.solve_at_times(mfn, [to_vector()], [1], [None])),
    (PETSc.Error, "layout of A", lambda mfn: mfnres.solve(mfn, to_vector(numpy.ones(7)), to_vector())),
    (PETSc.Error, "NaN", lambda mfn: mfnres.solve(mfn, to_vector(START * numpy.nan), to_vector())),
])
def test_bad_input(mfn, error, message, call):
    with pytest.raises(error, match=message):
        call(mfn)


def test_subnormal_source(mfn):
    x, source = to_vector(), 1e-312 * numpy.ones(SIZE)
    mfnres.solve_combination(mfn, [to_vector(START), to_vector(source)], x)
    assert error_of(x, modal_solution(0.01)) <= TOL
    mfnres.solve_combination(mfn, [None, to_vector(source)], x)
    exact = (modal_solution(0.01, numpy.ones(SIZE)) - modal_solution(0.01))[slice(*x.getOwnershipRange())]
    assert abs(x.array / 1e-300 / 1e-12 - exact).max() <= TOL * abs(exact).max()


def test_narrow_pulse(mfn):
    """y' = -y + u, where u is one arch of a squared sine."""
    start, width, results = 0.3, 1e-5, []
    mfnres.set_mass_matrix(mfn, None)
    mfn.setOperator(to_matrix(-numpy.eye(SIZE)))
    mfn.getFN().setScale(1)
    mfnres.driven_set_function(mfn, to_matrix(numpy.eye(SIZE, 1)), [start, start + width],
                               lambda _, t: [numpy.sin(numpy.pi * (t - start) / width)**2 * (start < t < start + width)])
    mfnres.driven_solve_with_callback(mfn, 0, None, [1], lambda _, i, t, y: results.append(y.sum()))
    peak = -numpy.expm1(-width) / 2 / (1 + (width / 2 / numpy.pi)**2)
    assert abs(results[0] - peak * numpy.exp(start + width - 1)) <= TOL * peak


def test_normalized(mfn):
    """The length underflows. The results come through a callback, as columns, and with beta."""
    slowest, weight, results = MODES[:, -1] / numpy.linalg.norm(MODES[:, -1]), MODES[:, -1] @ MASS @ START, []
    logarithm = numpy.log(3 * abs(weight) * numpy.linalg.norm(MODES[:, -1]))
    mfn.getFN().setScale(100, -3)
    mfn.setTolerances(1e-6)
    mfnres.set_normalize(mfn, True)
    mfnres.solve_with_callback(mfn, [to_vector(START)], [1, 2],
                               lambda solver, i, t, x: results.append((x.copy(), mfnres.get_log_norm(solver, i))))
    block = to_matrix(numpy.column_stack([2 * START, START]), "dense")
    mfnres.mat_solve(mfn, block, block)
    results.append((block.getColumnVector(1), mfnres.get_log_norm(mfn, 1)))
    for (x, found), time in zip(results, [100, 200, 100]):
        assert (x + to_vector(numpy.sign(weight) * slowest)).norm() <= 1e-6 and abs(found - logarithm - time * RATES[-1]) <= 1e-6
    assert abs(mfnres.get_log_norm(mfn, 0) - results[2][1] - numpy.log(2)) <= 2e-6
    with pytest.raises(PETSc.Error, match="without sources"):
        mfnres.solve_combination(mfn, [to_vector(START)] * 2, to_vector())
