"""Calls the library, and turns its failures into exceptions."""
from __future__ import annotations

import ctypes
import itertools
import sys
import traceback
import warnings
from typing import Any, Callable

from ._loader import PETSc, SLEPc, exported, library, relays

RELEASE = relays.RelayRelease
raise_petsc_error = exported(PETSc, "PyPetscError_Set", ctypes.c_int, ctypes.c_int)


class NotConvergedError(RuntimeError):
    """A solve did not reach its tolerance. The message has the cause and the remedy.

    `reason` is the negative SLEPc.MFN.ConvergedReason, and `estimate` the error estimate that was reached. `result` is the best that
    there is of what the function would have returned; it is None for a function that writes to your vectors.
    """

    __module__ = "mfnres"

    def __init__(self, message: str, reason: int = 0, estimate: float = float("inf")) -> None:
        super().__init__(message)
        self.reason = reason
        self.estimate = estimate
        self.result: Any = None


class AccuracyWarning(RuntimeWarning):
    """A result has decayed so far that its error is within the tolerance only relative to b, and not relative to itself."""

    __module__ = "mfnres"


def check(code: int) -> None:
    if code:
        raise_petsc_error(code)


def call(name: str, *arguments: object) -> None:
    check(getattr(library, name)(*arguments))


def let_python_run(_: int) -> None:
    """Entering any Python function lets the interpreter handle signals, and give other threads their turn."""


def level_of_caller() -> int:
    """The stack level of the first function outside this package, as counted from the one that asks."""
    frames = traceback.walk_stack(sys._getframe(1))
    return 1 + sum(1 for _ in itertools.takewhile(lambda entry: entry[0].f_globals.get("__package__") == __package__, frames))


def solve(mfn: SLEPc.MFN, name: str, *arguments: object) -> None:
    handle = ctypes.c_void_p(mfn.handle)
    check(relays.RelayInterrupts(handle, ctypes.py_object(let_python_run)))
    call(name, *arguments)
    if (reason := mfn.getConvergedReason()) < 0:
        cause, estimate, is_bound = ctypes.c_char_p(), ctypes.c_double(), ctypes.c_int()
        call("MFNResGetFailure", handle, ctypes.byref(cause))
        call("MFNResGetErrorEstimate", handle, ctypes.byref(estimate), ctypes.byref(is_bound))
        raise NotConvergedError(f"The solve did not converge: {(cause.value or b'').decode()}", reason, estimate.value)
    relative, rule = ctypes.c_double(), ctypes.c_int()
    call("MFNResGetRelativeErrorEstimate", handle, ctypes.byref(relative))
    call("MFNResGetStoppingRule", handle, ctypes.byref(rule))
    if mfn.getTolerances()[0] < relative.value < float("inf") and not rule.value:
        warnings.warn(f"The error is within the tolerance relative to b, but may be {relative.value:.1e} relative to the result",
                      AccuracyWarning, stacklevel=level_of_caller())


def relay(c_type: str, name: str, function: object) -> Any:
    """The C function of that type which calls the Python function in its context."""
    if not callable(function):
        raise TypeError(f"{name} must be a function, not {type(function).__name__}")
    return getattr(relays, f"Relay{c_type}")


def copy_of(vector: PETSc.Vec) -> PETSc.Vec:
    """Collective. petsc4py frees the earlier copies that the user dropped only when asked."""
    PETSc.garbage_cleanup(vector.getComm())
    return vector.copy()


def retained(function: Callable[[int], None]) -> Any:
    """A context that lives until the library passes it to RELEASE."""
    context = ctypes.py_object(function)
    ctypes.pythonapi.Py_IncRef(context)
    return context
