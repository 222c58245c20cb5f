"""Writes a typed Python function for each C function, and the C functions through which the library calls Python."""
from __future__ import annotations

import keyword
import os
import re
import textwrap

from interface import PETSC_OBJECTS, Function, Interface, Parameter, Role, Unsupported, is_object

# The shapes, as Python expressions, of the arrays that do not come straight after their length.
SHAPES = {
    ("MFNResSolveAtTimes", "x"): "len(times)",
    ("MFNResDrivenSetTable", "values"): "len(times), B.getSize()[1]",
}
# Arguments that C lends a callback for the call only. Python gets a copy, which it may keep.
COPIED = {("MFNResOutputFn", "x")}

PYTHON_TYPES = {"PetscInt": "int", "PetscReal": "float", "PetscScalar": "complex", "PetscBool": "bool", "char": "str"}

PREAMBLE = '''"""Generated from mfnres.h; do not edit."""
from __future__ import annotations

import ctypes
import dataclasses
import enum
from typing import Callable, Optional, Sequence, Union

from numpy.typing import ArrayLike

from . import _calls, _convert
from ._loader import PETSc, SLEPc
'''


def class_name(name: str) -> str:
    return re.sub(r"^MFN(Res)?", "", name)


def function_name(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", class_name(name)).lower()


def variable(parameter: Parameter) -> str:
    return parameter.name + "_" * keyword.iskeyword(parameter.name)


def python_type(name: str) -> str:
    if is_object(name):
        return f"{'PETSc' if name in PETSC_OBJECTS else 'SLEPc'}.{name}"
    return PYTHON_TYPES.get(name) or class_name(name)


def converter(interface: Interface, name: str) -> str:
    """An expression for an instance of _convert.Kind."""
    if is_object(name):
        return f"_convert.Object({python_type(name)})"
    if name in interface.enums:
        return f"_convert.Enumeration({class_name(name)})"
    return f"_{class_name(name)}" if name in interface.structs else f"_convert.{PYTHON_TYPES[name].upper()}"


def tuple_of(types: list[str]) -> str:
    return f"tuple[{', '.join(types)}]" if len(types) > 1 else "".join(types) or "None"


def annotation(interface: Interface, parameter: Parameter) -> str:
    if parameter.role == Role.CALLBACK:
        callback = interface.callbacks[parameter.type]
        arguments = ", ".join(annotation(interface, given) if given.role == Role.ARRAY else python_type(given.type)
                              for given in callback.having(Role.INPUT, Role.ARRAY))
        return f"Callable[[{arguments}], {'ArrayLike' if callback.having(Role.FILLED) else 'object'}]"
    text = python_type(parameter.type)
    if parameter.type in interface.enums:
        return f"Union[{text}, str]"
    if not is_object(parameter.type):
        return "ArrayLike" if parameter.role == Role.ARRAY else text
    if parameter.role == Role.ARRAY:
        return f"Sequence[Optional[{text}]]"
    return f"Optional[{text}]" if parameter.optional else text


def convert_parameter(interface: Interface, function: Function, parameter: Parameter) -> str:
    """An expression for the C argument."""
    name, optional = variable(parameter), ", optional=True" * (parameter.optional and is_object(parameter.type))
    if parameter.role == Role.LENGTH:
        return f"_convert.PetscInt(len(c_{next(array.name for array in function.parameters if array.length == parameter.name)}))"
    if parameter.role == Role.CALLBACK:
        return f"_calls.relay('{parameter.type}', '{name}', {name})"
    if parameter.role == Role.CONTEXT:
        callback, = function.having(Role.CALLBACK)
        holder = "_calls.retained" if function.having(Role.DESTROY) else "ctypes.py_object"
        return f"{holder}(_adapt_{function_name(callback.type)}({variable(callback)}))"
    if parameter.role == Role.DESTROY:
        return "_calls.RELEASE"
    kind = converter(interface, parameter.type)
    if parameter.role == Role.OUTPUT:
        return f"ctypes.pointer({kind}.c_type())"
    if parameter.role == Role.INPUT:
        return f"{kind}.to_c('{name}', {name}{optional})"
    if parameter.length:
        return f"{kind}.to_array('{name}', {name})"
    if (function.name, parameter.name) not in SHAPES:
        raise Unsupported(f"the length of '{parameter.declaration}' in {function.name} is neither the argument before it nor in SHAPES")
    shape = re.sub(r"len\(", "len(c_", SHAPES[function.name, parameter.name])
    return f"{kind}.to_array('{name}', {name}, ({shape},))"


def docstring(function: Function) -> str:
    manual = textwrap.dedent(re.sub(r"(?m)^[-+.](?=  )", " ", function.manual).split("\n.seealso")[0]).strip()
    text = f"Calls {function.name}(), whose manual page follows.\n\n{manual}" if manual else f"Calls {function.name}()."
    return textwrap.indent('"""' + text.replace("\\", "\\\\").replace('"""', "'''") + '\n"""', "    ")


def wrapper(interface: Interface, function: Function) -> list[str]:
    outputs = function.having(Role.OUTPUT)
    signature = ", ".join(f"{variable(parameter)}: {annotation(interface, parameter)}"
                          for parameter in function.having(Role.INPUT, Role.ARRAY, Role.CALLBACK))
    # Only a getter for a matrix can find none.
    result = tuple_of([f"Optional[{python_type(output.type)}]" if output.type == "Mat" else python_type(output.type) for output in outputs])
    lines = ["", "", f"def {function_name(function.name)}({signature}) -> {result}:", docstring(function)]
    # Lengths need their arrays, and a context is retained only once nothing can fail.
    for parameter in sorted(function.parameters, key=lambda parameter: parameter.role in (Role.LENGTH, Role.CONTEXT)):
        lines.append(f"    c_{parameter.name} = {convert_parameter(interface, function, parameter)}")
    arguments = "".join(f", c_{parameter.name}" for parameter in function.parameters)
    if "Solve" in function.name and "Get" not in function.name and "Set" not in function.name and function.parameters[0].type == "MFN":
        lines.append(f"    _calls.solve({variable(function.parameters[0])}, '{function.name}'{arguments})")
    else:
        lines.append(f"    _calls.call('{function.name}'{arguments})")
    if outputs:
        lines.append("    return " + ", ".join(f"{converter(interface, output.type)}.read(c_{output.name})" for output in outputs))
    return lines


def adapter(interface: Interface, callback: Function) -> list[str]:
    """Turns the user's function into one of the addresses of the C arguments."""
    address = {parameter.name: f"addresses[{index}]" for index, parameter in enumerate(callback.parameters)}

    def receive(parameter: Parameter) -> str:
        kind = converter(interface, parameter.type)
        if parameter.length:
            return f"{kind}.view({address[parameter.name]}, _convert.INT.read({address[parameter.length]}))"
        return f"{kind}.read({address[parameter.name]})"

    arguments = [f"_calls.copy_of({receive(parameter)})" if (callback.name, parameter.name) in COPIED else
                 receive(parameter) + ".copy()" * (parameter.role == Role.ARRAY) for parameter in callback.having(Role.INPUT, Role.ARRAY)]
    statement = f"function({', '.join(arguments)})"
    if len(filled := callback.having(Role.FILLED)) > 1:
        raise Unsupported(f"the callback {callback.name} fills more than one array")
    if filled:
        statement = f"{converter(interface, filled[0].type)}.fill({receive(filled[0])}, {statement})"
    return ["", "", f"def _adapt_{function_name(callback.name)}(function: Callable[..., object]) -> Callable[[int], None]:",
            "    def adapted(arguments: int) -> None:",
            "        addresses = ctypes.cast(arguments, ctypes.POINTER(ctypes.c_void_p))",
            f"        {statement}",
            "    return adapted"]


def enumeration(name: str, members: dict[str, int]) -> list[str]:
    prefix = os.path.commonprefix(list(members)).rpartition("_")[0]
    return ["", "", f"class {class_name(name)}(enum.IntEnum):", f'    """The C type {name}."""',
            *(f"    {member[len(prefix):].lstrip('_')} = {value}" for member, value in members.items())]


def record(interface: Interface, name: str, members: list[Parameter]) -> list[str]:
    kinds = ", ".join(f"{variable(member)}={converter(interface, member.type)}" for member in members)
    return ["", "", "@dataclasses.dataclass(frozen=True)", f"class {class_name(name)}:", f'    """The C type {name}."""',
            *(f"    {variable(member)}: {python_type(member.type)}" for member in members),
            "", "", f"_{class_name(name)} = _convert.Record({class_name(name)}, {kinds})"]


def module(interface: Interface) -> list[str]:
    constants: dict[str, object] = {**interface.strings, **interface.integers}
    names = [*constants, *map(class_name, [*interface.enums, *interface.structs]),
             *(function_name(function.name) for function in interface.functions)]
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise Unsupported(f"two declarations would both be called {repeated[0]} in Python")
    parts = [*(enumeration(name, members) for name, members in interface.enums.items()),
             *(record(interface, name, members) for name, members in interface.structs.items()),
             *(adapter(interface, callback) for callback in interface.callbacks.values()),
             *(wrapper(interface, function) for function in interface.functions)]
    return [PREAMBLE, f"__all__ = {names!r}", "", *(f"{name} = {value!r}" for name, value in constants.items()),
            *(line for part in parts for line in part)]


def relays(interface: Interface) -> list[str]:
    lines = ["/* Generated from mfnres.h; do not edit. */", '#include "bindings/python/relay.h"']
    for name, callback in interface.callbacks.items():
        *arguments, context = callback.parameters
        addresses = ", ".join(argument.name if argument.length or argument.type in interface.structs else f"&{argument.name}"
                              for argument in arguments)
        lines += ["", f"PETSC_EXTERN {name} Relay{name};",
                  f"PetscErrorCode Relay{name}({', '.join(parameter.declaration for parameter in callback.parameters)})", "{",
                  f"  return RelayToPython((PetscObject){arguments[0].name}, {context.name}, (const void *[]){{{addresses}}});", "}"]
    return lines
