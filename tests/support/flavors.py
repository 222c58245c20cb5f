"""Skips tests in the builds where they cannot run, or would add nothing."""
import os
import pathlib
import unittest


def only_once(build):
    """For a slow test that gives the same in each of Debian's builds."""
    if build.variable("debian_flavor") not in ("", "real"):
        raise unittest.SkipTest("it runs in the real build")


def python_path(variable):
    """Debian keeps the bindings beside each build, and so does a configure with --with-petsc4py and --with-slepc4py."""
    modules = [next(pathlib.Path(variable(prefix)).glob(f"lib/**/{name}/__init__.py"), None)
               for prefix, name in (("petsc_prefix", "petsc4py"), ("slepc_prefix", "slepc4py"))]
    if not all(modules):
        raise unittest.SkipTest("this build has no petsc4py or no slepc4py")
    return {"PYTHONPATH": os.pathsep.join(str(module.parents[1]) for module in modules)}
