"""What the tests of the Python and Fortran bindings share with those of installing."""
import importlib.util
import re
import unittest

import numpy

from support.flavors import python_path

TOLERANCE = 1e-10


def needs_binding(build, name):
    if name not in build.variable("BINDINGS").split():
        raise unittest.SkipTest(f"this build has no {name} binding")


def needs_modules(build, *names):
    """Beside petsc4py and slepc4py."""
    needs_binding(build, "python")
    python_path(build.variable)
    if missing := [name for name in names if not importlib.util.find_spec(name)]:
        raise unittest.SkipTest(f"Python has no {missing[0]}")


def check_heat(build, program):
    """Runs the Fortran tutorial. The eigenvectors are sines."""
    output = build.output(program, "-mfn_tol", TOLERANCE, ranks=2)
    points = 200
    angles = numpy.arange(1, points + 1, 2) * numpy.pi / (2 * (points + 1))
    weights, rates = numpy.sqrt(2 / (points + 1)) / numpy.tan(angles), (2 * (points + 1) * numpy.sin(angles))**2
    exact = numpy.linalg.norm(weights * numpy.exp(-0.1 * rates))
    assert abs(float(re.search(r"Solution norm: (\S+)", output)[1]) - exact) <= TOLERANCE * points**0.5
    assert 0 < float(re.search(r"Error estimate: (\S+)", output)[1]) <= TOLERANCE
