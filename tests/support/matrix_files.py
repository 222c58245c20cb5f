"""Sample matrices, and the two file formats as SciPy and NumPy write and read them."""
import io
import itertools

import numpy
import scipy.io
import scipy.sparse

VECTOR_CLASS, MATRIX_CLASS = 1211214, 1211216

# Every combination that the Matrix Market specification allows
KINDS = [(layout, field, symmetry)
         for layout, field, symmetry in itertools.product(("coordinate", "array"), ("real", "integer", "pattern", "complex"),
                                                          ("general", "symmetric", "skew-symmetric", "hermitian"))
         if (symmetry != "hermitian" or field == "complex")
         and (field != "pattern" or (layout == "coordinate" and symmetry != "skew-symmetric"))]


def sample(field, symmetry, size=7):
    random = numpy.random.default_rng(size)
    shape = (size, size)
    values = {"real": random.normal(size=shape), "integer": random.integers(-2, 3, shape), "pattern": numpy.ones(shape),
              "complex": random.normal(size=shape) + 1j * random.normal(size=shape)}[field] * (random.random(shape) < 0.7)
    lower, diagonal = numpy.tril(values, -1), numpy.diag(numpy.diag(values))
    return {"general": values, "symmetric": lower + lower.T + diagonal, "skew-symmetric": lower - lower.T,
            "hermitian": lower + lower.conj().T + diagonal.real}[symmetry]


def market(matrix, layout="coordinate", field=None, symmetry="general"):
    stream = io.BytesIO()
    matrix = matrix.reshape(len(matrix), -1)
    scipy.io.mmwrite(stream, scipy.sparse.coo_matrix(matrix) if layout == "coordinate" else matrix, field=field, symmetry=symmetry,
                     precision=17)
    text = stream.getvalue().decode()
    if (layout, field, symmetry) == ("array", "complex", "skew-symmetric"):  # SciPy 1.10 writes the diagonal, against the specification
        text = "".join(text.splitlines(keepends=True)[:3])
        text += "".join(f"{value.real:.17g} {value.imag:.17g}\n" for value in matrix.T[numpy.triu_indices(len(matrix), 1)])
    return text


def binary(array, index_size=4, dense=False):
    if array.ndim == 1:
        integers, values = [VECTOR_CLASS, len(array)], array
    elif dense:
        integers, values = [MATRIX_CLASS, *array.shape, -1], array
    else:
        rows = scipy.sparse.csr_matrix(array)
        integers, values = [MATRIX_CLASS, *array.shape, rows.nnz, *numpy.diff(rows.indptr), *rows.indices], rows.data
    return numpy.array(integers, f">i{index_size}").tobytes() + values.astype(">c16" if numpy.iscomplexobj(values) else ">f8").tobytes()


def read_binary_matrix(data):
    """Of a sparse matrix with 32-bit indices and real values."""
    kind, rows, columns, entries = map(int, numpy.frombuffer(data, ">i4", 4))
    assert kind == MATRIX_CLASS
    integers = numpy.frombuffer(data, ">i4", rows + entries, 16).astype(int)
    values = numpy.frombuffer(data, ">f8", offset=16 + 4 * (rows + entries)).astype(float)
    return scipy.sparse.csr_matrix((values, integers[rows:], [0, *numpy.cumsum(integers[:rows])]), (rows, columns)).toarray()


def read_binary_vectors(data, rows, index_size, is_complex):
    """As the columns of an array."""
    records = numpy.frombuffer(data, [("header", f">i{index_size}", 2), ("values", ">c16" if is_complex else ">f8", rows)])
    assert (records["header"] == [VECTOR_CLASS, rows]).all()
    return records["values"].T
