"""Problems without structure, as files that the driver loads: finite elements on Delaunay meshes, and graphs."""
import itertools
from pathlib import Path
from typing import Any

import numpy
import scipy.sparse
import scipy.sparse.csgraph
import scipy.sparse.linalg
import scipy.spatial

MATRIX_CLASS, VECTOR_CLASS = 1211216, 1211214
# How far a node moves, in mesh widths. More would give tetrahedra of no volume, and with them a stiff matrix.
JITTER = {2: 0.3, 3: 0.05}
CELL_PECLET = 0.5


def nodes(side: int, dimensions: int) -> tuple[Any, Any]:
    """A shaken lattice of width 1, body-centred in three dimensions, and which of its nodes are off the boundary."""
    points = numpy.array(list(itertools.product(range(side + 2), repeat=dimensions)), dtype=float)
    if dimensions == 3:
        points = numpy.vstack([points, points[points.min(axis=1) > 0] - 0.5])
    inside = (points.min(axis=1) > 0) & (points.max(axis=1) < side + 1)
    shifts = numpy.random.default_rng(0).uniform(-JITTER[dimensions], JITTER[dimensions], points.shape)
    return points + shifts * inside[:, None], inside


def consistent(side: int, dimensions: int) -> list[Any]:
    """A, b and M of convection-diffusion, in reverse Cuthill-McKee order. The wind turns about the centre, and b is a bump."""
    points, inside = nodes(side, dimensions)
    cells = scipy.spatial.Delaunay(points).simplices
    corners = numpy.dstack([points[cells], numpy.ones(cells.shape)])
    size = abs(numpy.linalg.det(corners))
    solid = size > 1e-9  # the flat sides of the box have flat cells
    cells, corners, size = cells[solid], corners[solid], size[solid]
    gradients = numpy.linalg.inv(corners)[:, :dimensions]  # column j is that of the hat function of corner j
    radius = 2 * corners[:, :, :2].mean(axis=1) / (side + 1) - 1
    convection = CELL_PECLET * (radius[:, :1] * gradients[:, 1] - radius[:, 1:] * gradients[:, 0])
    elements = size[:, None, None] * (gradients.transpose(0, 2, 1) @ gradients + convection[:, None] / (dimensions + 1))
    rows, columns = numpy.broadcast_arrays(cells[:, :, None], cells[:, None, :])
    masses = size[:, None, None] * (1 + numpy.eye(dimensions + 1)) / ((dimensions + 1) * (dimensions + 2))
    matrix, mass = (scipy.sparse.csr_matrix((values.ravel(), (rows.ravel(), columns.ravel()))) for values in (-elements, masses))
    kept = numpy.flatnonzero(inside)
    kept = kept[scipy.sparse.csgraph.reverse_cuthill_mckee(matrix[kept][:, kept], symmetric_mode=True)]
    bump = numpy.exp(-numpy.sum((points[kept] / (side + 1) - 0.3)**2, axis=1) / 0.1**2)
    return [matrix[kept][:, kept], bump / numpy.linalg.norm(bump), mass[kept][:, kept]]


def lumped(side: int, dimensions: int) -> list[Any]:
    """The diagonal of a consistent M is in proportion to the lumped masses."""
    matrix, bump, mass = consistent(side, dimensions)
    return [scipy.sparse.diags(2 / (dimensions + 2) / mass.diagonal()) @ matrix, bump]


def power_law(size: int) -> Any:
    """The adjacency matrix of a graph whose vertices each link to four others, old ones by preference."""
    random = numpy.random.default_rng(0)
    new = numpy.repeat(numpy.arange(1, size), 4)
    old = (new * random.random(new.size)**2).astype(int)
    links = scipy.sparse.csr_matrix((numpy.ones(new.size), (new, old)), (size, size))
    order = random.permutation(size)
    return (links + links.T).sign()[order][:, order]


def communicability(side: int, dimensions: int) -> list[Any]:
    """Shifted so that the result is about as long as b."""
    graph = power_law(side**dimensions)
    ones = numpy.ones(graph.shape[0])
    largest = scipy.sparse.linalg.eigsh(graph, 1, which="LA", v0=ones, tol=1e-3)[0][0]
    return [graph - round(largest - 2) * scipy.sparse.identity(ones.size), ones / numpy.linalg.norm(ones)]


def walk(side: int, dimensions: int) -> list[Any]:
    """A random walk in continuous time, from the first vertex."""
    graph = power_law(side**dimensions)
    return [graph @ scipy.sparse.diags(1 / graph.getnnz(axis=0)) - scipy.sparse.identity(graph.shape[0]), numpy.eye(1, graph.shape[0])[0]]


def save(objects: list[Any], description: dict[str, Any], path: Path) -> bool:
    """In PETSc's binary format, for the build that has this description."""
    index, scalar = f">i{description['index_bytes']}", ">c16" if description["complex"] else ">f8"
    parts = []
    for each in objects:
        if each.ndim == 1:
            parts += [([VECTOR_CLASS, each.size], index), (each, scalar)]
        else:
            matrix = each.tocsr().sorted_indices()
            parts += [([MATRIX_CLASS, *matrix.shape, matrix.nnz], index), (matrix.getnnz(axis=1), index), (matrix.indices, index),
                      (matrix.data, scalar)]
    return path.write_bytes(b"".join(numpy.asarray(part, dtype=kind).tobytes() for part, kind in parts)) > 0
