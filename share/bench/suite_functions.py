"""The suite for roots, powers and the logarithm, against SLEPc's krylov. Sine transforms and a dense eigensolver give the references."""
import argparse
import functools
from pathlib import Path
from typing import Any, Callable, NamedTuple, Optional

import numpy
import scipy.fft
import scipy.sparse
import scipy.spatial

import meshes
from launch import Build
from model import Contender, Contest
from references import cached_reference
from search import TOLERANCE_SWEEP, tolerance_ladder
from suite_exponential import OURS, scaled_side

Function = Callable[[Any], Any]
Built = tuple[Any, Callable[[Function, Any], Any]]  # A, and what gives f(A)b


def mesh(side: int, dimensions: int, diagonal: float = 2, link: float = -1, drift: float = 0, is_insulated: bool = False) -> Built:
    """The Kronecker sum of a tridiagonal matrix."""
    line = scipy.sparse.diags([link * (1 + drift), diagonal, link * (1 - drift)], [-1, 0, 1], (side, side), dtype=float).tolil()
    if is_insulated:
        line[0, 0] = line[-1, -1] = diagonal + link
    angles = numpy.pi * (numpy.arange(side) / side if is_insulated else numpy.arange(1, side + 1) / (side + 1))
    values = functools.reduce(numpy.add.outer, [diagonal + 2 * link * (1 - drift**2)**0.5 * numpy.cos(angles)] * dimensions)
    tilt = functools.reduce(numpy.multiply.outer, [((1 + drift) / (1 - drift))**(numpy.arange(side) / 2)] * dimensions)
    there, back, kind = (scipy.fft.dctn, scipy.fft.idctn, 2) if is_insulated else (scipy.fft.dstn, scipy.fft.idstn, 1)
    return (functools.reduce(scipy.sparse.kronsum, [line] * dimensions),
            lambda f, b: (tilt * back(f(values) * there(b.reshape(values.shape) / tilt, kind), kind)).ravel())


def covariance(size: int, _: int) -> Built:
    """A compactly supported kernel at scattered points, with a nugget."""
    points = numpy.random.default_rng(1).random((size, 2))
    distances = numpy.minimum(scipy.spatial.distance.cdist(*[points[points[:, 0].argsort()]] * 2) / 0.15, 1)
    A = (1 - distances)**4 * (1 + 4 * distances) + 1e-2 * numpy.eye(size)
    values, modes = numpy.linalg.eigh(A)
    return scipy.sparse.csr_matrix(A), lambda f, b: modes @ (f(values) * (b @ modes))


class Case(NamedTuple):
    function: Any  # a name, or an exponent
    side: int
    dimensions: int
    build: Callable[[int, int], Built]
    options: str = "-hermitian"


CASES = {
    "mass": Case("sqrt", 70, 3, functools.partial(mesh, diagonal=4, link=1)),
    "field": Case(-0.85, 300, 2, functools.partial(mesh, diagonal=2.005)),
    "precision": Case("log", 50, 3, mesh),
    "precision-shell": Case("log", 50, 3, mesh, "-hermitian -storage shell"),
    "insulated": Case("sqrt", 40, 3, functools.partial(mesh, is_insulated=True)),
    "convection": Case("invsqrt", 150, 2, functools.partial(mesh, drift=0.03), ""),
    "covariance": Case("sqrt", 3000, 1, covariance),
}
PLOTTED: list[str] = []
OUTSIDER = ""
HIDDEN = ("MatMult times a step", "Peak MB")
RESTART_LENGTHS = (30, 10, 100)


def contest(name: str, builds: list[Build], options: argparse.Namespace) -> Optional[Contest]:
    case, build = CASES[name], min(builds, key=lambda build: bool(build.description["complex"]))
    side = scaled_side(case.side, case.dimensions, options.scale)
    exponent = {"sqrt": 0.5, "invsqrt": -0.5}.get(case.function, case.function)
    A, apply = case.build(side, case.dimensions)
    b = numpy.random.default_rng(2).normal(size=A.shape[0])
    exact = apply(lambda z: numpy.log(z) if exponent == "log" else z**exponent, b)
    # The driver's errors are relative to b, so the result is given the same norm.
    beta = numpy.linalg.norm(b) / numpy.linalg.norm(exact)

    def saved(label: str, objects: list[Any]) -> Path:
        return cached_reference(f"{name}-{label}", build, [Path(__file__).read_text(), side],
                                lambda path: meshes.save(objects, build.description, path))

    function = [case.function] if isinstance(case.function, str) else ["power", "-fn_power_exponent", str(exponent)]
    problem = ["-problem_file", saved("problem", [A, b]), "-reference", saved("solution", [beta * exact]), *case.options.split(),
               "-fn_type", *function, "-fn_scale", f"1,{beta:.17g}"]

    def contender(label: str, kind: str, *arguments: object) -> Contender:
        return Contender(label, lambda tolerance, limit: build.measure([*problem, "-mfn_type", kind, *arguments, "-mfn_tol", tolerance],
                                                                       limit, options.ranks), tolerance_ladder, TOLERANCE_SWEEP, kind)

    return Contest([contender(OURS, OURS, *options.options)],
                   [contender(f"krylov, ncv {ncv}", "krylov", "-mfn_ncv", ncv, "-mfn_max_it", 10**6, "-count_products")
                    for ncv in RESTART_LENGTHS])
