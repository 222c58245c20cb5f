"""Writes the Fortran module of interfaces, and the C stubs behind them, as PETSc does for its own functions."""
from __future__ import annotations

from interface import Function, Interface, Parameter, Role, is_object

PREAMBLE = """! Generated from mfnres.h; do not edit.
#include <petsc/finclude/petscts.h>
#include <slepc/finclude/slepcmfn.h>
module mfnres
  use petscts
  use slepcmfn
  implicit none
"""


def fortran_type(interface: Interface, name: str) -> str:
    if name in interface.structs:
        return f"type({name})"
    return "PetscEnum" if name in interface.enums else "character(len=*)" if name == "char" else name


def dummy_names(function: Function) -> list[str]:
    """Fortran does not tell B from b."""
    names: list[str] = []
    for parameter in function.parameters:
        names.append(parameter.name + "_" * [name.lower() for name in names].count(parameter.name.lower()))
    return names


def declare(interface: Interface, parameter: Parameter, name: str) -> list[str]:
    if parameter.role in (Role.CALLBACK, Role.DESTROY):
        return [f"      external :: {name}"]
    if parameter.role == Role.CONTEXT:
        return [f"!GCC$ ATTRIBUTES NO_ARG_CHECK :: {name}", f"      type(*) :: {name}"]
    intent = "out" if parameter.role == Role.OUTPUT else "in"
    return [f"      {fortran_type(interface, parameter.type)}, intent({intent}) :: {name}{'(*)' * (parameter.role == Role.ARRAY)}"]


def module(interface: Interface) -> list[str]:
    lines = [PREAMBLE, *(f"  character(len=*), parameter :: {name} = '{value}'" for name, value in interface.strings.items())]
    for constants in (interface.integers, *interface.enums.values()):
        lines += [f"  PetscEnum, parameter :: {name} = {value}" for name, value in constants.items()]
    for name, members in interface.structs.items():
        lines += ["", f"  type {name}", "    sequence", *(f"    {fortran_type(interface, each.type)} :: {each.name}" for each in members),
                  "  end type"]
    lines += ["", "  interface"]
    for function in interface.functions:
        names = dummy_names(function)
        lines += [f"    subroutine {function.name}( &", f"      {', '.join([*names, 'ierr'])})", "      import"]
        lines += [line for parameter, name in zip(function.parameters, names) for line in declare(interface, parameter, name)]
        lines += ["      PetscErrorCode, intent(out) :: ierr", "    end subroutine"]
    return [*lines, "  end interface", "end module mfnres"]


def by_reference(parameter: Parameter) -> str:
    """The C type in which Fortran passes it."""
    if parameter.role in (Role.CALLBACK, Role.DESTROY):
        return "FortranProcedure *"
    return f"{parameter.type} *" if parameter.role in (Role.OUTPUT, Role.CONTEXT, Role.FILLED) else f"const {parameter.type} *"


def relay(interface: Interface, callback: Function) -> list[str]:
    *arguments, context = callback.parameters
    types = ", ".join(map(by_reference, callback.parameters))
    addresses = ", ".join(each.name if each.length or each.type in interface.structs else f"&{each.name}" for each in arguments)
    return ["", f"static PetscErrorCode Relay{callback.name}({', '.join(each.declaration for each in callback.parameters)})", "{",
            f"  const FortranCallback *callback = {context.name};", "  PetscErrorCode         ierr     = PETSC_SUCCESS;", "",
            f"  ((void (*)({types}, PetscErrorCode *))callback->procedure)({addresses}, callback->context, &ierr);", "  return ierr;", "}"]


def pass_to_c(interface: Interface, function: Function, parameter: Parameter) -> tuple[list[str], str, list[str]]:
    """The statements before the call, the argument, and the statements after a call that succeeds."""
    name, local = parameter.name, f"c_{parameter.name}"
    if parameter.role == Role.CALLBACK:
        return [], f"Relay{parameter.type}", []
    if parameter.role == Role.DESTROY:
        return [], "FortranCallbackDestroy", []
    if parameter.role == Role.CONTEXT:
        callback, *destroy = (each.name for each in function.having(Role.CALLBACK, Role.DESTROY))
        if not destroy:
            return [], f"&(FortranCallback){{{callback}, {name}, NULL}}", []
        creation = f"if ((*ierr = FortranCallbackCreate({callback}, {name}, {destroy[0]}, &{local}))) return;"
        return [f"FortranCallback *{local};", creation], local, []
    if parameter.type == "char" and parameter.role == Role.OUTPUT:
        return [f"const char *{local};"], f"&{local}", [f"StringToFortran({local}, {name}, {name}_length);"]
    if parameter.type == "char":
        return [f"char {local}[{name}_length + 1];", f"StringFromFortran({name}, {name}_length, {local});"], local, []
    if parameter.role == Role.OUTPUT:
        return [], name, [f"*{name} = ObjectToFortran(*{name});"] * is_object(parameter.type)
    if parameter.role == Role.ARRAY or parameter.type in interface.structs:
        return [], name, []
    if parameter.type == "PetscBool":
        return [], f"*{name} ? PETSC_TRUE : PETSC_FALSE", []
    return [], f"ObjectFromFortran(*{name})" if is_object(parameter.type) else f"*{name}", []


def stub(interface: Interface, function: Function) -> list[str]:
    declarations = [*(by_reference(each) + each.name for each in function.parameters), "PetscErrorCode *ierr",
                    *(f"PETSC_FORTRAN_CHARLEN_T {each.name}_length" for each in function.parameters if each.type == "char")]
    passed = [pass_to_c(interface, function, parameter) for parameter in function.parameters]
    body = [*(line for before, _, _ in passed for line in before),
            f"if ((*ierr = {function.name}({', '.join(argument for _, argument, _ in passed)}))) return;",
            *(line for _, _, after in passed for line in after)]
    return ["", f"void FORTRAN_NAME({function.name.upper()}, {function.name.lower()})({', '.join(declarations)})", "{",
            *(f"  {line}" for line in body), "}"]


def stubs(interface: Interface) -> list[str]:
    used = {parameter.type for function in interface.functions for parameter in function.parameters}
    return ["/* Generated from mfnres.h; do not edit. */", '#include "bindings/fortran/convert.h"',
            *(line for name, callback in interface.callbacks.items() if name in used for line in relay(interface, callback)),
            *(line for function in interface.functions for line in stub(interface, function))]
