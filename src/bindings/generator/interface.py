"""Reads the public interface from mfnres.h, and its manual pages from the sources."""
from __future__ import annotations

import enum
import re
from dataclasses import dataclass, field
from pathlib import Path

NUMBERS = ("PetscInt", "PetscReal", "PetscScalar", "PetscBool")
PETSC_OBJECTS = ("Vec", "Mat", "IS", "KSP", "PC", "SNES", "TS", "DM")
SLEPC_OBJECTS = ("MFN", "FN", "BV")
DESTROY_TYPE = "MFNResDestroyFn"


class Unsupported(Exception):
    """A declaration for which no binding can be written."""


class Role(enum.Enum):
    INPUT = enum.auto()
    OUTPUT = enum.auto()
    LENGTH = enum.auto()  # of the array that follows it
    ARRAY = enum.auto()
    FILLED = enum.auto()  # an array that a callback writes
    CALLBACK = enum.auto()
    CONTEXT = enum.auto()
    DESTROY = enum.auto()


@dataclass
class Parameter:
    name: str
    type: str  # without const, stars and brackets; "char" for a string
    role: Role
    declaration: str
    length: str = ""  # of an array: the parameter just before it, if that is an integer
    optional: bool = False  # its entry in the manual page mentions NULL


@dataclass
class Function:
    name: str
    parameters: list[Parameter]
    manual: str = ""

    def having(self, *roles: Role) -> list[Parameter]:
        return [parameter for parameter in self.parameters if parameter.role in roles]


@dataclass
class Interface:
    strings: dict[str, str] = field(default_factory=dict)
    integers: dict[str, int] = field(default_factory=dict)
    enums: dict[str, dict[str, int]] = field(default_factory=dict)
    structs: dict[str, list[Parameter]] = field(default_factory=dict)
    callbacks: dict[str, Function] = field(default_factory=dict)
    functions: list[Function] = field(default_factory=list)

    def is_number(self, name: str) -> bool:
        return name in NUMBERS or name in self.enums


def is_object(name: str) -> bool:
    return name in PETSC_OBJECTS + SLEPC_OBJECTS


def find_role(interface: Interface, name: str, shape: str) -> Role | None:
    """The shape is the declaration with T for the type and without the parameter's name."""
    if name == "char":
        roles = {"const T[]": Role.INPUT, "const T*": Role.INPUT, "const T*[]": Role.OUTPUT, "const T**": Role.OUTPUT}
    elif name == "void":
        roles = {"T*": Role.CONTEXT}
    elif name == DESTROY_TYPE:
        roles = {"T*": Role.DESTROY}
    elif name in interface.callbacks:
        roles = {"T*": Role.CALLBACK}
    elif name in interface.structs:
        roles = {"const T*": Role.INPUT, "T*": Role.OUTPUT}
    elif name in ("PetscInt", "PetscReal", "PetscScalar"):
        roles = {"T": Role.INPUT, "T*": Role.OUTPUT, "const T[]": Role.ARRAY, "T[]": Role.FILLED}
    elif is_object(name):
        roles = {"T": Role.INPUT, "T*": Role.OUTPUT, "const T[]": Role.ARRAY}
    else:
        roles = {"T": Role.INPUT, "T*": Role.OUTPUT} if interface.is_number(name) else {}
    return roles.get(shape)


def read_parameter(interface: Interface, owner: str, declaration: str) -> Parameter:
    match = re.fullmatch(r"(const )?(\w+) (\**)(\w+)(\[\])?", declaration)
    role = match and find_role(interface, match[2], f"{match[1] or ''}T{match[3]}{match[5] or ''}")
    if not match or not role:
        raise Unsupported(f"'{declaration}' in {owner} is of a kind that the bindings do not know")
    return Parameter(match[4], match[2], role, declaration)


def read_function(interface: Interface, name: str, declarations: str, allowed: set[Role]) -> Function:
    parameters = [read_parameter(interface, name, text.strip()) for text in declarations.split(",") if text != "void"]
    for previous, parameter in zip([None, *parameters], parameters):
        if parameter.role not in allowed:
            raise Unsupported(f"'{parameter.declaration}' in {name} is of a kind that the bindings do not know in this place")
        if parameter.role in (Role.ARRAY, Role.FILLED) and previous and (previous.type, previous.role) == ("PetscInt", Role.INPUT):
            previous.role, parameter.length = Role.LENGTH, previous.name
    return Function(name, parameters)


def read_callback(interface: Interface, name: str, declarations: str) -> Function:
    callback = read_function(interface, name, declarations, {Role.INPUT, Role.ARRAY, Role.FILLED, Role.CONTEXT})
    if not (callback.parameters and is_object(callback.parameters[0].type) and callback.having(Role.CONTEXT) == callback.parameters[-1:]):
        raise Unsupported(f"the callback {name} does not start with a PETSc object and end with a context")
    for parameter in callback.parameters:
        is_array = parameter.role in (Role.ARRAY, Role.FILLED)
        if parameter.type == "char" or (is_array and (is_object(parameter.type) or not parameter.length)):
            raise Unsupported(f"'{parameter.declaration}' in {name} is of a kind that the bindings do not know in a callback")
    return callback


def read_public_function(interface: Interface, name: str, declarations: str) -> Function:
    function = read_function(interface, name, declarations, set(Role) - {Role.FILLED})
    roles = [parameter.role for parameter in function.having(Role.CALLBACK, Role.CONTEXT, Role.DESTROY)]
    # Only a solve is known to be done with its callback when it returns.
    if roles not in ([], [Role.CALLBACK, Role.CONTEXT] + ([] if "Solve" in name else [Role.DESTROY])):
        raise Unsupported(f"{name} does not take one callback, its context and, unless it is a solve, a {DESTROY_TYPE}")
    if "Get" not in name and any(is_object(parameter.type) for parameter in function.having(Role.OUTPUT)):
        raise Unsupported(f"{name} returns an object but is no getter, so the bindings do not know who owns it")
    return function


def read_enum(body: str) -> dict[str, int]:
    members, value = {}, 0
    for entry in filter(None, map(str.strip, body.split(","))):
        match = re.fullmatch(r"(\w+)(?: ?= ?(-?\d+))?", entry)
        if not match:
            raise Unsupported(f"the value of '{entry}' is not a plain number")
        members[match[1]] = int(match[2] or value)
        value = members[match[1]] + 1
    return members


def read_struct(interface: Interface, name: str, body: str) -> list[Parameter]:
    members = []
    for line in filter(None, map(str.strip, body.split(";"))):
        kind, _, names = line.partition(" ")
        members += [read_parameter(interface, name, f"{kind} {member.strip()}") for member in names.split(",")]
    for member in members:
        if member.role != Role.INPUT or not interface.is_number(member.type):
            raise Unsupported(f"'{member.declaration}' in {name} is not a number")
    return members


def read_statement(interface: Interface, statement: str) -> None:
    if match := re.fullmatch(r"typedef enum \{(.*)\} (\w+)", statement):
        interface.enums[match[2]] = read_enum(match[1])
    elif match := re.fullmatch(r"typedef struct \{(.*)\} (\w+)", statement):
        interface.structs[match[2]] = read_struct(interface, match[2], match[1])
    elif match := re.fullmatch(r"typedef PetscErrorCode (\w+)\((.*)\)", statement):
        if match[1] != DESTROY_TYPE:
            interface.callbacks[match[1]] = read_callback(interface, match[1], match[2])
    elif match := re.fullmatch(r"PETSC_EXTERN PetscErrorCode (\w+)\((.*)\)", statement):
        interface.functions.append(read_public_function(interface, match[1], match[2]))
    elif not re.fullmatch(r"PETSC_EXTERN const char \*const \w+\[\]", statement):  # the names of an enum's values
        raise Unsupported(f"'{statement}' is a kind of declaration that the bindings do not know")


def add_manual(function: Function, manual: str) -> None:
    function.manual = manual
    for parameter in function.parameters:
        entry = re.search(rf"^[-+.] +{parameter.name} +- .*(\n {{4,}}\S.*)*", manual, re.MULTILINE)
        parameter.optional = bool(entry and "NULL" in entry[0])


def read_interface(header: Path, sources: Path) -> Interface:
    text = re.sub(r"/\*.*?\*/|//[^\n]*", " ", header.read_text(encoding="utf-8"), flags=re.DOTALL)
    interface = Interface(dict(re.findall(r'#define (\w+) +"(.*)"', text)),
                          {name: int(value) for name, value in re.findall(r"(?m)#define (\w+) +(\d+) *$", text)})
    code = " ".join(re.sub(r"(?m)^ *#(.*\\\n)*.*", "", text).split())
    for statement in re.findall(r"((?:[^;{]|\{[^}]*\})+);", code):
        read_statement(interface, statement.strip())
    manuals = {name: manual for source in sources.rglob("*.c")
               for manual, name in re.findall(r"/\*@C?\n(\s*(\w+) - .*?)\n@\*/", source.read_text(encoding="utf-8"), re.DOTALL)}
    for function in interface.functions:
        add_manual(function, manuals.get(function.name, ""))
    return interface
