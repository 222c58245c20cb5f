"""A pytest plugin that runs SciPy's tests of expm_multiply on ours."""
import re

import numpy

import mfnres

PRIVATE_HELPERS = re.compile(r"test_(theta|p_max|onenormest|expm_multiply_interval_status)")


def ours(A, B, *arguments, **keywords):
    """One of SciPy's matrices has the eigenvalue 902, and its tests compare NaN with NaN there. We raise an exception instead.

    The NaN put in its place passes only if SciPy's dense exponential is NaN in every entry too.
    """
    try:
        return mfnres.expm_multiply(A, B, *arguments, tol=1e-11, **keywords)
    except mfnres.NotConvergedError as error:
        if "overflow" not in str(error):
            raise
        return numpy.full(B.shape, numpy.nan)


def pytest_collection_modifyitems(items):
    items[:] = [item for item in items if not PRIVATE_HELPERS.match(item.name)]
    for item in items:
        item.module.expm_multiply = item.module._expm_multiply_simple = ours
        item.module.estimated = lambda function: function  # it expects SciPy's warning about a trace
