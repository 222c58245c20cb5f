"""The Python and Fortran tutorials, given the plugin at run time, print what closed forms say."""
import re
import shlex
import shutil
import sys
import unittest

import numpy
import scipy.stats

from support.flavors import python_path
from support.launch import ROOT

TOLERANCE = 1e-10


def plugin(build):
    return "-dll_append", build.library, "-mfn_type", "krylovrichardson", "-mfn_tol", TOLERANCE


def test_python(build):
    """The displacement is the difference of two Poisson variables."""
    environment = python_path(build.variable)
    output = build.output(sys.executable, ROOT / "tutorials/random_walk.py", *plugin(build), ranks=2, environment=environment)
    report = dict(re.findall(r"(?m)^(.+): (\S+)$", output))
    exact = scipy.stats.skellam.pmf(numpy.arange(500), 2 * 50, 1 * 50)
    assert report["Type"] == "krylovrichardson" and int(report["Most likely displacement"]) == exact.argmax()
    assert abs(float(report["Its probability"]) - exact.max()) <= TOLERANCE


def test_fortran(build):
    """The eigenvectors are sines."""
    compiler, flags, libraries = (shlex.split(build.variable(name)) for name in ("FORTRAN_COMPILER", "SLEPC_CFLAGS", "SLEPC_LIBS"))
    if not compiler or not shutil.which(compiler[0]) or build.attempt([*compiler, "--version"]).status:
        raise unittest.SkipTest("this PETSc has no Fortran compiler")
    assert not build.attempt([*compiler, "-ffree-line-length-none", *flags, ROOT / "tutorials/heat.F90", "-o", "heat", *libraries]).status
    output = build.output(build.scratch / "heat", *plugin(build), "-mfn_view", ranks=2)
    points = 200
    angles = numpy.arange(1, points + 1, 2) * numpy.pi / (2 * (points + 1))
    weights, rates = numpy.sqrt(2 / (points + 1)) / numpy.tan(angles), (2 * (points + 1) * numpy.sin(angles))**2
    exact = numpy.linalg.norm(weights * numpy.exp(-0.1 * rates))
    assert "type: krylovrichardson" in output
    assert abs(float(re.search(r"Solution norm: (\S+)", output)[1]) - exact) <= TOLERANCE * points**0.5
