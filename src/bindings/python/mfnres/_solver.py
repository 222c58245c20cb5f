"""An MFN on one rank, between NumPy's arrays and PETSc's objects."""
from __future__ import annotations

import contextlib
import threading
import weakref
from typing import Any, Iterator, Optional

import numpy
from numpy.typing import NDArray

from . import _functions
from ._calls import NotConvergedError
from ._loader import PETSc, SLEPc
from ._operands import to_petsc

petsc_lock = threading.RLock()  # PETSc is not safe for threads


def destroy_all(stack: contextlib.ExitStack) -> None:
    with petsc_lock:
        stack.close()


class Solver:
    """Its user holds petsc_lock. All data fit PETSc's scalars, and PETSc writes straight to NumPy's arrays."""

    def __init__(self, A: Any, M: Any, tol: float, prefix: str, function: str = SLEPc.FN.Type.EXP) -> None:
        self.stack = contextlib.ExitStack()
        self.close = weakref.finalize(self, destroy_all, self.stack)
        self.failure: Optional[NotConvergedError] = None
        self.mfn = self.keep(SLEPc.MFN().create(PETSc.COMM_SELF))
        self.mfn.setOptionsPrefix(prefix)
        self.mfn.setType(_functions.MFNKRYLOVRICHARDSON)
        self.mfn.setOperator(self.keep(to_petsc("A", A)))
        self.fn = self.keep(self.mfn.getFN())
        self.fn.setType(function)
        self.mfn.setTolerances(tol)
        # Only a LinearOperator can change behind the solver's back.
        _functions.set_detect_changes(self.mfn, hasattr(A, "matvec") or hasattr(M, "matvec"))
        self.mfn.setFromOptions()
        if M is not None:
            _functions.set_mass_matrix(self.mfn, self.keep(to_petsc("M", M)))

    def keep(self, petsc_object: Any) -> Any:
        """petsc4py frees an object that is merely dropped only when PETSc ends."""
        self.stack.callback(petsc_object.destroy)
        return petsc_object

    @contextlib.contextmanager
    def lending(self, *objects: Any) -> Iterator[Any]:
        """Destroys the objects after the solve that uses them. Its failure is kept, so that the caller can add the best result to it."""
        try:
            yield objects
        except NotConvergedError as error:
            self.failure = self.failure or error
        finally:
            for petsc_object in objects:
                petsc_object.destroy()

    def take_failure(self) -> Optional[NotConvergedError]:
        failure, self.failure = self.failure, None
        return failure

    def solve_columns(self, starts: NDArray[Any]) -> NDArray[Any]:
        """Row j is the function times starts[j]."""
        results = numpy.array(starts, PETSc.ScalarType, order="C")
        with self.lending(as_dense(results)) as (block,):
            _functions.mat_solve(self.mfn, block, block)
        return results

    def propagate(self, starts: NDArray[Any], alpha: complex, times: NDArray[Any], logarithms: Optional[NDArray[Any]]) -> NDArray[Any]:
        """Entry [i, j] is exp(times[i] alpha A) starts[j]; or its direction, if there is an array for the logarithms of the lengths."""
        if len(starts) > 1 and len(times) == 1 and times[0] and logarithms is None:
            self.fn.setScale(alpha * times[0], 1)
            return self.solve_columns(starts)[None]
        self.fn.setScale(alpha, 1)
        if logarithms is not None:
            _functions.set_normalize(self.mfn, True)
        results = numpy.empty((len(times), *starts.shape), PETSc.ScalarType)
        for j, start in enumerate(numpy.require(starts, PETSc.ScalarType, ["C", "A", "W"])):
            with self.lending(*map(as_vector, (start, *results[:, j]))) as (b, *x):
                _functions.solve_at_times(self.mfn, [b], times, x)
            if logarithms is not None:
                logarithms[:, j] = [_functions.get_log_norm(self.mfn, i) for i in range(len(times))]
        return results


def as_vector(array: NDArray[Any]) -> PETSc.Vec:
    return PETSc.Vec().createWithArray(array, comm=PETSc.COMM_SELF)


def as_dense(rows: NDArray[Any]) -> PETSc.Mat:
    """Its columns are these rows."""
    return PETSc.Mat().createDense(rows.T.shape, array=rows.T, comm=PETSc.COMM_SELF)


def delivered(result: Any, failure: Optional[NotConvergedError]) -> Any:
    if failure:
        failure.result = result
        raise failure
    return result
