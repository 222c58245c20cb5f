"""The project as a stranger gets it: built from an archive or a clone, installed, and used with the sources gone."""
import math
import os
import pathlib
import re
import shlex
import shutil
import sys
import unittest

import numpy
import scipy.io

from support.flavors import only_once, python_path
from support.languages import check_heat, needs_binding, needs_modules
from support.launch import ROOT, make_variable
from support.matrix_files import market
from support.solve_program import TOLERANCE, assert_exponential, save

CLIENT = ROOT / "tests/installed/client.c"
# Optimization would take most of the time, and has no bearing on installing.
QUICK_FLAGS = "-O0 -g0"
# An enclosing make or git must not steer ours.
ISOLATED = ["env", *(f"--unset={name}" for name in os.environ if name.startswith("GIT_")), "MAKEFLAGS="]


def succeed(build, *command, **environment):
    run = build.attempt([*ISOLATED, *command], environment)
    assert not run.status, run.status
    return run.output


def make(build, source, *arguments):
    return succeed(build, "make", "-C", source, f"FLAVOR={build.variable('debian_flavor')}", f"CFLAGS={QUICK_FLAGS}", *arguments)


def files_under(directory):
    return {str(path.relative_to(directory)) for path in directory.rglob("*") if not path.is_dir()}


def unpack_archive(build):
    archive = build.scratch / "archive.tar.gz"
    make(build, ROOT, "dist", f"ARCHIVE={archive}")
    succeed(build, "tar", "xf", archive)
    return build.scratch / f"mfnres-{build.variable('VERSION')}"


def compile_client(build, compiler, flags):
    succeed(build, *shlex.split(compiler), CLIENT, "-o", "client", *shlex.split(flags))
    return build.scratch / "client"


def compile_plain_client(build, variable):
    return compile_client(build, variable("CC"), f"{variable('SLEPC_CFLAGS')} {variable('SLEPC_LIBS')}")


def check_client(build, client, *arguments):
    output = build.output(client, "-mfn_tol", TOLERANCE, "-mfn_view", "-mfn_error_if_not_converged", *arguments, ranks=2)
    assert "type: krylovrichardson" in output
    assert abs(float(re.search(r"Sum: (\S+)", output)[1]) - 1 / (1 - math.exp(-1))) <= 100 * TOLERANCE  # the 1-norm of 100 errors


def check_cmake(build, prefix, languages):
    """With CMake's own choice of compilers, which know nothing of MPI."""
    succeed(build, "cmake", "-S", CLIENT.parent, "-B", "cmake", f"-DCMAKE_PREFIX_PATH={prefix}", f"-DLANGUAGES={';'.join(languages)}")
    succeed(build, "cmake", "--build", "cmake")
    check_client(build, build.scratch / "cmake/client")
    if "Fortran" in languages:
        check_heat(build, build.scratch / "cmake/heat")


def check_python(build, python, folder, **environment):
    output = succeed(build, python, CLIENT.with_suffix(".py"), **environment)
    assert f"Package: {folder}" in output and f"Version: {build.variable('VERSION')}" in output
    assert abs(float(re.search(r"Sum: (\S+)", output)[1]) - 1 / (1 - math.exp(-1))) <= 100 * 1e-8
    return re.search(r"Library: (.+)", output)[1]


def install_with_pip(build, source):
    """Offline, into an environment that has the system's NumPy and SciPy. Returns its Python."""
    succeed(build, sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", "venv")
    python = build.scratch / "venv/bin/python"
    succeed(build, python, "-m", "pip", "install", "--no-index", "--no-cache-dir", source, FLAVOR=build.variable("debian_flavor"),
            CFLAGS=QUICK_FLAGS, PIP_CONFIG_FILE=os.devnull)
    return python


def check_installation(build, prefix, python):
    def query(*arguments):
        return succeed(build, "pkg-config", *arguments, "mfnres", PKG_CONFIG_PATH=str(prefix / "lib/pkgconfig")).strip()

    library_from_pip = check_python(build, python, build.scratch / "venv")
    check_python(build, sys.executable, prefix, PYTHONPATH=query("--variable=pythondir"))
    succeed(build, *shlex.split(query("--variable=fcompiler")), "-ffree-line-length-none", ROOT / "tutorials/heat.F90", "-o", "heat",
            *shlex.split(query("--cflags", "--libs")))
    check_heat(build, build.scratch / "heat")
    assert (prefix / "lib/libmfnres.so.0.2").samefile(prefix / "lib/libmfnres.so")
    assert query("--modversion") == build.variable("VERSION")
    client = compile_client(build, query("--variable=ccompiler"), "-DLINKED " + query("--cflags", "--libs"))
    assert re.search(r"NEEDED.*\[libmfnres\.so\.\d", succeed(build, "readelf", "--dynamic", client))
    check_client(build, client)
    client = compile_plain_client(build, build.variable)
    for library in (prefix / "lib/libmfnres.so", library_from_pip):
        check_client(build, client, "-dll_append", library, "-mfn_type", "krylovrichardson")
    matrix = numpy.array([[-1.0, 2], [0, -3]])
    for folder in (prefix / "bin", python.parent):
        build.output(folder / "mfnres-solve", "-A", save(build, "A.mtx", market(matrix)), "-mfn_tol", TOLERANCE, "-o", "x.mtx", ranks=2)
        assert_exponential(scipy.io.mmread(build.scratch / "x.mtx"), matrix)
        (build.scratch / "x.mtx").unlink()


def needs_every_tool(build):
    only_once(build)
    needs_binding(build, "fortran")
    needs_modules(build, "pip", "venv")
    if missing := [tool for tool in ("cmake", "git") if not shutil.which(tool)]:
        raise unittest.SkipTest(f"{missing[0]} is not installed")


def test_from_archive(build):
    """As a packager would, through a staging directory."""
    needs_every_tool(build)
    source, stage, prefix = unpack_archive(build), build.scratch / "staging area", build.scratch / "prefix"
    places = f"DESTDIR={stage}", f"PREFIX={prefix}"
    make(build, source, "install", *places)
    assert not prefix.exists()
    staged = pathlib.Path(f"{stage}{prefix}")
    shutil.copytree(staged, prefix, symlinks=True)
    (staged / "lib/libother.so").touch()
    make(build, source, "uninstall", *places)
    assert files_under(staged) == {"lib/libother.so"}
    python = install_with_pip(build, source)
    shutil.rmtree(source)
    shutil.rmtree(stage)
    check_installation(build, prefix, python)
    check_cmake(build, prefix, ["C"])


def test_from_clone(build):
    """The repository is made from the files as they are, so the test needs no commit, and fails if .gitignore hides a source."""
    needs_every_tool(build)
    origin, clone, prefix = unpack_archive(build), build.scratch / "my clone", build.scratch / "prefix"
    git = "git", "-C", origin, "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"
    for arguments in (["init"], ["add", "."], ["commit", "--message=Import"], ["clone", origin.as_uri(), clone]):
        succeed(build, *git, *arguments)
    make(build, clone, "install", "PREFIX=../prefix")
    python = install_with_pip(build, clone)
    assert not succeed(build, "git", "-C", clone, "status", "--porcelain")
    shutil.rmtree(origin)
    shutil.rmtree(clone)
    check_installation(build, prefix, python)
    check_cmake(build, prefix, ["C", "Fortran"])


def test_program_linked_to_an_earlier_release(build):
    """The linker sees a stand-in with the soname of 0.2, and the loader this build."""
    only_once(build)
    compiler = build.variable("CC")
    (build.scratch / "old.c").write_text("int MFNResInitializePackage(void) { return 1; }\n")
    succeed(build, *shlex.split(compiler), "-shared", "-fPIC", "-Wl,-soname,libmfnres.so.0.2", "old.c", "-o", "libmfnres.so")
    flags = shlex.join(["-DLINKED", f"-I{ROOT}/include", "-L.", "-lmfnres", f"-Wl,-rpath,{build.library.parent}"])
    client = compile_client(build, compiler, f"{flags} {build.variable('SLEPC_CFLAGS')} {build.variable('SLEPC_LIBS')}")
    assert "[libmfnres.so.0.2]" in succeed(build, "readelf", "--dynamic", client)
    check_client(build, client)


def test_version_and_citations(build):
    version = build.variable("VERSION")
    output = build.output("tutorials/convection_diffusion", "-citations")
    assert output.count("arXiv:1112.5670") == 1 and f"Version {version}" in output
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text()
    assert set(re.findall(r"0\.\d+\.\d+", (ROOT / "share/spack/package.py").read_text())) == {version}


def test_archive_is_complete(build):
    only_once(build)
    if not (ROOT / ".git").exists():
        raise unittest.SkipTest("this is not a git checkout")
    tracked = succeed(build, "git", "-C", ROOT, "-c", f"safe.directory={ROOT}", "ls-files", "-z").split("\0")
    packed = files_under(unpack_archive(build))
    assert {name for name in tracked if (ROOT / name).is_file()} <= packed
    assert not [name for name in packed if name.startswith(("build/", ".git/")) or "__pycache__" in name]


def test_exported_symbols(build):
    declared = set(re.findall(r"PETSC_EXTERN [^(\[;]*?(\w+)[(\[;]", (ROOT / "include/mfnres.h").read_text()))
    exported = set(succeed(build, "nm", "--dynamic", "--defined-only", "--format=just-symbols", build.library).split())
    assert exported - declared == {"PetscDLLibraryRegister_mfnres"}, exported - declared
    assert all(name.startswith(("MFN", "FNPower", "TSExponential")) for name in declared)


def fake_installation(build, name, version="3.20.1", petsc_macros=("PETSC_USE_SHARED_LIBRARIES",), compiler="cc", built_on=""):
    """As much of PETSc and SLEPc in one directory as the makefile looks at."""
    root = build.scratch / name
    for folder in ("include", "lib/pkgconfig", "lib/petsc/conf"):
        (root / folder).mkdir(parents=True)
    for package, number in (("petsc", "3.20.5"), ("slepc", version)):
        (root / f"lib/pkgconfig/{package}.pc").write_text(
            f"prefix={root}\nccompiler={compiler}\nName: {package}\nDescription: fake\nVersion: {number}\nCflags: -I{root}/include\n")
    (root / "lib/petsc/conf/petscvariables").touch()
    (root / "include/petscconf.h").write_text("".join(f"#define {macro} 1\n" for macro in petsc_macros))
    (root / "include/slepcconf.h").write_text(f'#define SLEPC_PETSC_DIR "{built_on or root}"\n#define SLEPC_PETSC_ARCH ""\n')
    return root


def test_advice_from_make(build):
    def attempt(root, *arguments):
        choice = "FLAVOR=", f"PETSC_DIR={root}", f"SLEPC_DIR={root}", "PETSC_ARCH="
        return build.attempt([*ISOLATED, "make", "-C", ROOT, *choice, *arguments])

    only_once(build)
    sound = fake_installation(build, "sound")
    assert not attempt(sound, "print-build").status
    for root, advice in [
        (build.scratch / "absent", "Set both directories"),
        (fake_installation(build, "old", version="3.17.0"), "too old"),
        (fake_installation(build, "unequal", version="3.21.0"), "a pair of the same version"),
        (fake_installation(build, "static", petsc_macros=()), "--with-shared-libraries"),
        (fake_installation(build, "unloaded", compiler="absent-mpicc"), "add it to PATH"),
        (fake_installation(build, "complex", petsc_macros=("PETSC_USE_SHARED_LIBRARIES", "PETSC_USE_COMPLEX"), built_on=sound),
         f"Set PETSC_DIR={sound}"),
    ]:
        run = attempt(root, "print-build")
        assert run.status and advice in run.output, advice
    assert "without spaces" in attempt(sound, "uninstall", f"PREFIX={build.scratch}/a b").output


def test_packages_as_ordinary_user(build):
    """With stand-ins for the system's commands, on a machine that lacks only make."""
    def attempt():
        return build.attempt([ROOT / "config/install-packages"], {"PATH": str(build.scratch)})

    def stand_in(name, body):
        (build.scratch / name).write_text(f"#!/bin/sh\n{body}\n")
        (build.scratch / name).chmod(0o755)

    only_once(build)
    (build.scratch / "grep").symlink_to(shutil.which("grep"))
    assert "set PETSC_DIR and SLEPC_DIR" in attempt().output
    stand_in("id", "echo 1000")
    stand_in("apt-get", "exit 1")
    stand_in("dpkg-query", 'test "$3" != make && echo installed')
    run = attempt()
    assert run.status and "As root, run: apt-get install make\n" in run.output
    stand_in("sudo", 'echo sudo "$@"')
    run = attempt()
    assert not run.status and re.findall(r"(?m)^sudo .*apt-get (\w+) .*?(\S+)$", run.output) == [("update", "-qq"), ("install", "make")]
    stand_in("dpkg-query", "echo installed")
    assert attempt().output == "All packages are installed.\n"


def test_plugin_in_another_petsc(build):
    """The library of each of Debian's other builds, in programs of the real one."""
    cause = {"complex": "built for complex scalars", "int64": "built for 64-bit indices"}.get(build.variable("debian_flavor"))
    if not cause:
        raise unittest.SkipTest("it runs in Debian's complex and int64 builds")
    client = compile_plain_client(build, lambda name: make_variable("real", name))
    run = build.attempt([client, "-dll_append", build.library])
    assert run.status and cause in run.output and "Build MFNRes with the PETSC_DIR" in run.output and "Sum:" not in run.output
    path = python_path(lambda name: make_variable("real", name))["PYTHONPATH"] + os.pathsep + str(build.directory / "python")
    run = build.attempt([sys.executable, "-c", "from petsc4py import PETSc; import mfnres"], {"PYTHONPATH": path})
    assert run.status and "ImportError: mfnres was built for the PETSc in" in run.output
