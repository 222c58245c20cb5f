"""Checks Python arguments and converts them to C and back: a class for each kind of argument in mfnres.h."""
from __future__ import annotations

import ctypes
import enum
import functools
import numbers
from typing import Any

import numpy
from numpy.typing import NDArray

from ._loader import PETSc, SLEPc, exported, relays

COMPLEX_BUILD = numpy.dtype(PETSc.ScalarType).kind == "c"
PetscInt: Any = ctypes.c_int64 if numpy.dtype(PETSc.IntType).itemsize == 8 else ctypes.c_int32
PetscBool: Any = ctypes.c_uint8 if ctypes.c_size_t.in_dll(relays, "RelaySizeOfBool").value == 1 else ctypes.c_int


class DoubleComplex(ctypes.Structure):
    _fields_ = [("real", ctypes.c_double), ("imag", ctypes.c_double)]


def wrong_type(name: str, wanted: str, value: object) -> TypeError:
    return TypeError(f"{name} must be {wanted}, not {type(value).__name__}")


class Kind:
    c_type: Any

    def to_c(self, name: str, value: Any) -> Any:
        raise NotImplementedError

    def to_python(self, value: Any) -> Any:
        raise NotImplementedError

    def read(self, address: Any) -> Any:
        return self.to_python(ctypes.cast(address, ctypes.POINTER(self.c_type))[0])


class Flag(Kind):
    c_type = PetscBool

    def to_c(self, name: str, value: Any) -> Any:
        if not isinstance(value, (numbers.Integral, numpy.bool_)):
            raise wrong_type(name, "True or False", value)
        return self.c_type(bool(value))

    def to_python(self, value: Any) -> bool:
        return bool(value)


class String(Kind):
    c_type = ctypes.c_char_p

    def to_c(self, name: str, value: Any) -> Any:
        if not isinstance(value, str):
            raise wrong_type(name, "a string", value)
        return self.c_type(value.encode())

    def to_python(self, value: Any) -> str:
        return (value or b"").decode()


class Number(Kind):
    def __init__(self, c_type: Any, dtype: Any, abstract_type: type, description: str) -> None:
        self.c_type, self.dtype, self.abstract_type, self.description = c_type, dtype, abstract_type, description

    def to_c(self, name: str, value: Any) -> Any:
        if not isinstance(value, self.abstract_type):
            raise wrong_type(name, self.description, value)
        return self.to_array(name, [value])[0] if self.c_type is DoubleComplex else self.c_type(self.checked(name, value).item())

    def to_python(self, value: Any) -> Any:
        return complex(value.real, value.imag) if self.c_type is DoubleComplex else value

    def checked(self, name: str, values: Any) -> NDArray[Any]:
        given = numpy.asarray(values)
        if given.size and not numpy.can_cast(given.dtype, self.dtype, "same_kind"):
            raise TypeError(f"{name} has the type {given.dtype}, and this PETSc needs {numpy.dtype(self.dtype)}")
        converted = given.astype(self.dtype, order="C")
        if converted.dtype.kind == "i" and not numpy.array_equal(converted, given):
            raise OverflowError(f"{name} is too large for this PETSc's integers")
        return converted

    def to_array(self, name: str, values: Any, shape: tuple[int, ...] | None = None) -> Any:
        """Without a shape, a sequence of any length."""
        array = self.checked(name, values)
        if shape is None and array.ndim != 1:
            raise ValueError(f"{name} has the shape {array.shape}; it must be a sequence of numbers")
        if shape is not None and array.shape != shape and (*array.shape, 1) != shape:
            raise ValueError(f"{name} has the shape {array.shape}; it must have {shape}")
        return (self.c_type * array.size).from_buffer_copy(array.tobytes())

    def view(self, address: int, length: int) -> NDArray[Any]:
        return numpy.frombuffer((self.c_type * length).from_address(address or 0), self.dtype)

    def fill(self, target: NDArray[Any], values: Any) -> None:
        name = "The result of the callback"
        target[:] = numpy.frombuffer(self.to_array(name, numpy.atleast_1d(values), target.shape), self.dtype)


class Enumeration(Kind):
    c_type = ctypes.c_int

    def __init__(self, python_type: type[enum.IntEnum]) -> None:
        self.python_type = python_type

    def to_c(self, name: str, value: Any) -> Any:
        """Takes a member, or its name as in PETSc's options."""
        members = self.python_type.__members__
        member = members.get(value.upper()) if isinstance(value, str) else value
        if not isinstance(member, self.python_type):
            raise ValueError(f"{name} is {value!r}; give a member of mfnres.{self.python_type.__name__}, "
                             f"or one of the strings {', '.join(members).lower()}")
        return self.c_type(member)

    def to_python(self, value: Any) -> enum.IntEnum:
        return self.python_type(value)


class Record(Kind):
    def __init__(self, python_type: type, /, **members: Kind) -> None:
        self.python_type, self.members = python_type, members
        self.c_type = type(python_type.__name__, (ctypes.Structure,), {"_fields_": [(name, kind.c_type) for name, kind in members.items()]})

    def to_c(self, name: str, value: Any) -> Any:
        if not isinstance(value, self.python_type):
            raise wrong_type(name, f"an mfnres.{self.python_type.__name__}", value)
        return ctypes.pointer(self.c_type(*(kind.to_c(member, getattr(value, member)) for member, kind in self.members.items())))

    def to_python(self, value: Any) -> Any:
        return self.python_type(*(kind.to_python(getattr(value, member)) for member, kind in self.members.items()))


@functools.lru_cache(maxsize=None)
def object_maker(class_name: str) -> Any:
    """Wraps a handle, and takes a reference to it."""
    module, prefix = (PETSc, "PyPetsc") if hasattr(PETSc, class_name) else (SLEPc, "PySlepc")
    return exported(module, f"{prefix}{class_name}_New", ctypes.py_object, ctypes.c_void_p)


class Object(Kind):
    c_type = ctypes.c_void_p

    def __init__(self, python_type: Any) -> None:
        self.python_type = python_type

    def to_c(self, name: str, value: Any, optional: bool = False) -> Any:
        if value is None and optional:
            return self.c_type()
        if not isinstance(value, self.python_type):
            raise wrong_type(name, f"a {self.python_type.__module__}.{self.python_type.__name__}", value)
        if not value.handle:
            raise ValueError(f"{name} has not been created, or has been destroyed")
        return self.c_type(value.handle)

    def to_python(self, value: Any) -> Any:
        return object_maker(self.python_type.__name__)(value) if value else None

    def to_array(self, name: str, values: Any, shape: tuple[int] | None = None) -> Any:
        """Any entry may be None: the library says where it needs an object."""
        # A Vec has a length and items too, and a generator's objects would be gone before the call.
        if not isinstance(values, (list, tuple)):
            raise wrong_type(name, f"a list of {self.python_type.__name__}", values)
        if shape is not None and (len(values),) != shape:
            raise ValueError(f"{name} has {len(values)} entries; it must have {shape[0]}")
        return (self.c_type * len(values))(*(self.to_c(f"{name}[{index}]", value, optional=True) for index, value in enumerate(values)))


BOOL, STR = Flag(), String()
INT = Number(PetscInt, PETSc.IntType, numbers.Integral, "an integer")
FLOAT = Number(ctypes.c_double, numpy.float64, numbers.Real, "a real number")
COMPLEX = Number(DoubleComplex, numpy.complex128, numbers.Complex, "a number") if COMPLEX_BUILD else FLOAT
