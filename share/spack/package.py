"""A recipe for Spack 1.0 or later. UNTESTED: it has never been run by Spack."""
import os
from typing import Any

from spack.package import conflicts, depends_on, extends, license, make, variant, version
from spack_repo.builtin.build_systems.makefile import MakefilePackage


class Mfnres(MakefilePackage):
    """Residual-controlled solvers for the matrix exponential, as a plugin for SLEPc and PETSc."""

    # Spack finds the archive of "make dist" in the directory where it is run.
    url = f"file://{os.getcwd()}/mfnres-0.2.0.tar.gz"

    license("BSD-2-Clause")
    version("0.2.0")

    variant("fortran", default=True, description="Build the Fortran module")
    variant("python", default=False, description="Build the Python package")

    depends_on("c", type="build")
    depends_on("fortran", type="build", when="+fortran")
    depends_on("pkgconfig", type="build")
    depends_on("python@3.8:", type="build")
    depends_on("mpi")
    depends_on("zlib-api")
    depends_on("slepc@3.18:3.26")
    depends_on("petsc+shared+double+mpi")
    conflicts("^petsc~fortran", when="+fortran")
    extends("python", when="+python")
    for package in ("py-petsc4py", "py-slepc4py", "py-numpy@1.21:", "py-scipy"):
        depends_on(package, type=("build", "run"), when="+python")

    @property
    def build_targets(self) -> list[str]:
        bindings = " ".join(name for name in ("python", "fortran") if self.spec.satisfies(f"+{name}"))
        return [f"PETSC_DIR={self.spec['petsc'].prefix}", f"SLEPC_DIR={self.spec['slepc'].prefix}", "PETSC_ARCH=",
                f"PYTHON={self.spec['python'].command.path}", f"BINDINGS={bindings}"]

    def install(self, spec: Any, prefix: Any) -> None:
        make("install", f"PREFIX={prefix}", *self.build_targets)
