"""exp(tA)b to a tolerance, by the MFNRes plugin for SLEPc.

expm_multiply() and lsim() take the place of SciPy's functions, a Propagator keeps its solver between calls, and funm_multiply() gives
roots, powers and logarithms. The other functions are those of mfnres.h, on the objects of petsc4py and slepc4py:
MFNResSetMassMatrix(mfn, M) is set_mass_matrix(mfn, M).

Importing the package starts PETSc and SLEPc and registers the types. To give them the command line, call slepc4py.init(sys.argv) first.
"""
from . import _functions
from ._calls import AccuracyWarning as AccuracyWarning
from ._calls import NotConvergedError as NotConvergedError
from ._expm_multiply import expm_multiply as expm_multiply
from ._functions import *  # noqa: F401, F403
from ._funm_multiply import funm_multiply as funm_multiply
from ._loader import LIBRARY_PATH as LIBRARY_PATH
from ._loader import PETSc, SLEPc
from ._lsim import lsim as lsim
from ._propagator import Propagator as Propagator

__version__ = f"{_functions.MFNRES_VERSION_MAJOR}.{_functions.MFNRES_VERSION_MINOR}.{_functions.MFNRES_VERSION_SUBMINOR}"
__all__ = ["AccuracyWarning", "LIBRARY_PATH", "NotConvergedError", "Propagator", "expm_multiply", "funm_multiply", "lsim", "solve"]
__all__ += _functions.__all__


def solve(mfn: SLEPc.MFN, b: PETSc.Vec, x: PETSc.Vec) -> None:
    """Does what mfn.solve(b, x) does, but raises NotConvergedError on a failure, takes a zero b, and can be stopped by Ctrl-C."""
    _functions.solve_combination(mfn, [b], x)
