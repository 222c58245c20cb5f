"""The Python package and the Fortran module: their own tests, their tutorials, and their generator."""
import os
import re
import shlex
import sys
import unittest

import numpy
import scipy.stats

from support.flavors import only_once, python_path
from support.languages import TOLERANCE, check_heat, needs_binding, needs_modules
from support.launch import ROOT

HEADER = ROOT / "include/mfnres.h"
PYTEST = sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "--tb=short", "--color=no"


def importable(build, *folders):
    return {"PYTHONPATH": os.pathsep.join(map(str, [build.directory / "python", *folders]))}


def test_python(build, case):
    needs_modules(build, "pytest")
    name, ranks = case.split("/np")
    if name == "random_functions" and build.directory.name != "real":
        raise unittest.SkipTest("one build is enough")
    build.output(*PYTEST, ROOT / f"tests/python/{name}.py", ranks=ranks, environment=importable(build))


test_python.cases = ["arrays/np1", "normalized/np1", "simulation/np1", "functions/np1", "random_functions/np1", "objects/np2"]


def test_with_scipys_tests(build):
    needs_modules(build, "pytest", "scipy.sparse.linalg.tests")
    output = build.output(*PYTEST, "-p", "in_place_of_scipy", "--pyargs", "scipy.sparse.linalg.tests.test_expm_multiply",
                          environment=importable(build, ROOT / "tests/python"))
    assert int(re.search(r"(\d+) passed", output)[1]) > 100


def test_python_tutorial(build):
    """The displacement is the difference of two Poisson variables."""
    only_once(build)
    needs_modules(build)
    output = build.output(sys.executable, ROOT / "tutorials/random_walk.py", "-mfn_tol", TOLERANCE, ranks=2, environment=importable(build))
    report = dict(re.findall(r"(?m)^(.+): (\S+)$", output))
    exact = scipy.stats.skellam.pmf(numpy.arange(500), 2 * 50, 1 * 50)
    assert int(report["Most likely displacement"]) == exact.argmax() and abs(float(report["Its probability"]) - exact.max()) <= TOLERANCE


def test_python_in_the_manual(build, page):
    only_once(build)
    needs_modules(build)
    blocks = re.findall(r"(?ms)^```python\n(.*?)^```", (ROOT / "docs" / page).read_text())
    assert blocks
    build.output(sys.executable, "-c", "\n".join(blocks), environment=importable(build))


test_python_in_the_manual.cases = ["first-solve.md", "bindings.md", "functions.md"]


def test_python_benchmark(build):
    """At a tiny size. The status says whether every case reached the target error."""
    only_once(build)
    needs_modules(build)
    run = build.attempt([sys.executable, ROOT / "share/bench/run.py", "--suite=python", "--builds", build.directory, "--scale=0.002",
                         "--output", build.scratch, "--repeats=1", "--only", "convection-rough"])
    assert not run.status and "on 1 of 1 cases" in run.output


def test_benchmark_of_calls(build):
    """At a tiny size. The status says whether the results agree."""
    only_once(build)
    needs_modules(build)
    output = build.output(sys.executable, ROOT / "share/bench/python_calls.py", "--scale=0.01", "--repeats=1",
                          environment=importable(build))
    assert len(re.findall(r"(?m)\| \d+\.\d\d \|$", output)) == 9


def test_imported_after(build, case):
    """Output is redirected, as in a notebook."""
    only_once(build)
    needs_modules(build)
    first = {"petsc4py": "from petsc4py import PETSc",
             "slepc4py": "from slepc4py import SLEPc; SLEPc.MFN().create()",
             "plugin": "import slepc4py; slepc4py.init(sys.argv); from slepc4py import SLEPc; SLEPc.MFN().create().setType('chebyshev')"}
    script = (f"import io, sys; sys.stdout = io.StringIO(); {first[case]}; import mfnres; "
              "print('Result:', mfnres.expm_multiply([[-1]], [1])[0], file=sys.stderr)")
    run = build.attempt([sys.executable, "-c", script, "-dll_append", build.library],
                        importable(build, python_path(build.variable)["PYTHONPATH"]))
    assert not run.status and abs(float(re.search(r"Result: (\S+)", run.output)[1]) - numpy.exp(-1)) <= 1e-8


test_imported_after.cases = ["petsc4py", "slepc4py", "plugin"]


def test_without_petsc4py(build):
    only_once(build)
    needs_modules(build)
    run = build.attempt([sys.executable, "-c", "import sys; sys.modules['petsc4py'] = None; import mfnres"], importable(build))
    assert run.status and "ImportError: mfnres needs petsc4py" in run.output


def compile_fortran(build, source):
    needs_binding(build, "fortran")
    compiler, flags, libraries = (shlex.split(build.variable(name)) for name in ("FORTRAN_COMPILER", "SLEPC_CFLAGS", "SLEPC_LIBS"))
    folder = build.library.parent
    assert not build.attempt([*compiler, "-ffree-line-length-none", f"-I{build.directory}/bindings", *flags, ROOT / source, "-o", "program",
                              f"-L{folder}", f"-Wl,-rpath,{folder}", "-lmfnres_fortran", "-lmfnres", *libraries]).status
    return build.scratch / "program"


def test_fortran(build):
    assert "all checks passed" in build.output(compile_fortran(build, "tests/fortran/arguments.F90"), ranks=2)


def test_fortran_tutorial(build):
    only_once(build)
    check_heat(build, compile_fortran(build, "tutorials/heat.F90"))


def test_every_function_is_bound(build):
    only_once(build)
    needs_binding(build, "fortran")
    declared = set(re.findall(r"PETSC_EXTERN PetscErrorCode (\w+)", HEADER.read_text()))
    for file, pattern in (("_functions.py", r"_calls\.(?:call\(|solve\(\w+, )'(\w+)'"), ("mfnres.F90", r"subroutine (\w+)\(")):
        assert set(re.findall(pattern, (build.directory / "bindings" / file).read_text())) == declared


def test_generator_refuses_what_it_does_not_know(build):
    only_once(build)
    for declaration, message in [
        ("PETSC_EXTERN PetscErrorCode MFNResNew(MFN mfn, FILE *file);", "'FILE *file' in MFNResNew"),
        ("PETSC_EXTERN PetscErrorCode MFNResNew(MFN mfn, PetscInt n, PetscReal a[]);", "'PetscReal a[]' in MFNResNew"),
        ("PETSC_EXTERN PetscErrorCode MFNResNew(MFN mfn, const PetscReal a[]);", "the length of 'const PetscReal a[]'"),
        ("PETSC_EXTERN PetscErrorCode MFNResNew(MFN mfn, Mat *M);", "who owns it"),
        ("PETSC_EXTERN PetscErrorCode MFNResSetNew(MFN mfn, MFNResMonitorFn *f, void *context);", "MFNResDestroyFn"),
        ("PETSC_EXTERN PetscReal MFNResNew(MFN mfn);", "kind of declaration"),
    ]:
        (build.scratch / "mfnres.h").write_text(HEADER.read_text() + declaration)
        run = build.attempt([sys.executable, ROOT / "src/bindings/generator/generate.py", "--header=mfnres.h", "output"])
        assert run.status and message in run.output, declaration
