"""Imports petsc4py and slepc4py, and loads the library into their PETSc."""
import ctypes
import importlib
import importlib.machinery
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any, Optional

HERE = Path(__file__).resolve().parent
LIBRARY_PATH = str(HERE / "libmfnres.so")  # for -dll_append
PETSC_PREFIX, SLEPC_PREFIX = map(Path, (HERE / "prefixes.txt").read_text().splitlines())


def folder_beside(prefix: Path, package: str, module: str) -> Optional[Path]:
    """Debian and PETSc's configure keep the package with the build that it belongs to, where Python does not look."""
    for folder in (prefix / "lib/python3/dist-packages", prefix / "lib"):
        if any((folder / package).glob(f"lib/**/{module}{importlib.machinery.EXTENSION_SUFFIXES[0]}")):
            return folder
    return None


def import_binding(prefix: Path, package: str, module: str) -> Any:
    folder = None if package in sys.modules else folder_beside(prefix, package, module)
    path = sys.path[:]
    sys.path[:0] = [str(folder)] if folder else []
    try:
        importlib.import_module(package)
    except ImportError as error:
        raise ImportError(f"mfnres needs {package}, built on {prefix}, and {sys.executable} has none. On Debian, install "
                          "python3-slepc4py-real and use /usr/bin/python3; with conda, install slepc4py; "
                          "otherwise add its directory to PYTHONPATH.", name=package) from error
    finally:
        sys.path[:] = path
    return importlib.import_module(f"{package}.{module}")


def load(name: str) -> ctypes.PyDLL:
    """Like petsc4py, a PyDLL keeps the interpreter's lock, and raises the exception that a call leaves pending."""
    try:
        return ctypes.PyDLL(str(HERE / name))
    except OSError as error:
        raise ImportError(f"mfnres cannot load its library: {error}. It was built for the PETSc in {PETSC_PREFIX}; "
                          "if that has moved or changed, install mfnres again.") from error


def load_library() -> ctypes.PyDLL:
    """Before slepc4py is imported, which fails obscurely on a PETSc other than its own."""
    petsc = import_binding(PETSC_PREFIX, "petsc4py", "PETSc")
    loaded = load("libmfnres.so")
    if loaded.MFNResInitializePackage():
        raise ImportError(f"mfnres was built for the PETSc in {PETSC_PREFIX}, and {petsc.__file__} uses another. Import mfnres first, "
                          "or install it again with the PETSC_DIR and SLEPC_DIR of that one (on Debian, with its FLAVOR).")
    return loaded


library, relays = load_library(), load("relays.so")
if TYPE_CHECKING:
    from petsc4py import PETSc as PETSc
    from slepc4py import SLEPc as SLEPc
else:
    PETSc = import_binding(PETSC_PREFIX, "petsc4py", "PETSc")
    SLEPc = import_binding(SLEPC_PREFIX, "slepc4py", "SLEPc")


def exported(module: Any, name: str, result: Any, argument: Any) -> Any:
    """A function of the C interface that petsc4py or slepc4py offers to extensions."""
    capsule = module.__pyx_capi__[name]
    get_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(("PyCapsule_GetPointer", ctypes.pythonapi))
    return ctypes.PYFUNCTYPE(result, argument)(get_pointer(capsule, get_name(capsule)))
