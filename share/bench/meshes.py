"""Convection-diffusion by linear finite elements on an unstructured mesh, as a file that the driver loads."""
import itertools
from pathlib import Path
from typing import Any

import numpy
import scipy.sparse
import scipy.sparse.csgraph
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


def assemble(side: int, dimensions: int) -> tuple[Any, Any]:
    """A, with lumped mass and a wind that turns about the centre, in reverse Cuthill-McKee order; and a bump as b."""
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
    mass = numpy.zeros(len(points))
    numpy.add.at(mass, cells, size[:, None] / (dimensions + 1))
    matrix = scipy.sparse.csr_matrix((-elements.ravel() / mass[rows.ravel()], (rows.ravel(), columns.ravel())))
    kept = numpy.flatnonzero(inside)
    kept = kept[scipy.sparse.csgraph.reverse_cuthill_mckee(matrix[kept][:, kept], symmetric_mode=True)]
    bump = numpy.exp(-numpy.sum((points[kept] / (side + 1) - 0.3)**2, axis=1) / 0.1**2)
    return matrix[kept][:, kept].sorted_indices(), bump / numpy.linalg.norm(bump)


def save(side: int, dimensions: int, description: dict[str, Any], path: Path) -> bool:
    """In PETSc's binary format, for the build that has this description."""
    matrix, vector = assemble(side, dimensions)
    index, scalar = f">i{description['index_bytes']}", ">c16" if description["complex"] else ">f8"
    parts = [([MATRIX_CLASS, *matrix.shape, matrix.nnz], index), (matrix.getnnz(axis=1), index), (matrix.indices, index),
             (matrix.data, scalar), ([VECTOR_CLASS, vector.size], index), (vector, scalar)]
    return path.write_bytes(b"".join(numpy.asarray(part, dtype=kind).tobytes() for part, kind in parts)) > 0
