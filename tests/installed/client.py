"""A user's program, for the install test. Prints the sum of exp(A) b, for A = diag(0, -1, -2, ...) and b all ones."""
import numpy
import scipy.sparse

import mfnres

print("Package:", mfnres.__file__)
print("Library:", mfnres.LIBRARY_PATH)
print("Version:", mfnres.__version__)
print("Sum:", mfnres.expm_multiply(scipy.sparse.diags(-numpy.arange(100.0)), numpy.ones(100)).sum())
