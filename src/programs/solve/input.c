#include "input.h"
#include "assembly.h"
#include "progress.h"
#include <errno.h>
#include <inttypes.h>
#include <sys/stat.h>

enum {
  PIECE_ENTRIES = 16384
};

struct Input {
  Reader reader; /* on other ranks than the first, only its name, shape and error are set */
  Entry  piece[PIECE_ENTRIES];
};

static bool OpenFile(Reader *reader)
{
  struct stat status;

  reader->file = fopen(reader->name, "rb");
  if (!reader->file || fstat(fileno(reader->file), &status)) return ReaderFail(reader, "%s", strerror(errno));
  reader->bytes = S_ISREG(status.st_mode) ? status.st_size : -1;
  return ReaderStart(reader);
}

static bool CheckMatrixShape(Reader *reader, int64_t max_rows, int64_t expected)
{
  const int64_t rows = reader->shape.rows, columns = reader->shape.columns;

  if (rows != columns)
    return ReaderFail(reader, "the matrix is %" PRId64 " x %" PRId64 ", which is not square%s", rows, columns,
                      columns == 1 ? "; give a vector with -b" : "");
  if (!rows) return ReaderFail(reader, "the matrix has no rows");
  if (expected >= 0 && rows != expected) return ReaderFail(reader, "the matrix has %" PRId64 " rows, and A has %" PRId64, rows, expected);
  if (rows >= LARGEST_INDEX)
    return ReaderFail(reader, "%" PRId64 " rows are too many for 32-bit indices; build with 64-bit ones (on Debian, make FLAVOR=int64)",
                      rows);
  if (rows <= max_rows) return true;
  return ReaderFail(reader,
                    "%" PRId64 " rows are above the limit of %" PRId64 "; if the header is right and memory allows, raise -max_rows", rows,
                    max_rows);
}

static bool CheckVectorShape(Reader *reader, int64_t expected)
{
  const int64_t rows = reader->shape.rows, columns = reader->shape.columns;

  if (rows != 1 && columns != 1)
    return ReaderFail(reader, "b must be one column or one row, and this is a %" PRId64 " x %" PRId64 " matrix", rows, columns);
  if (rows * columns == expected) return true;
  return ReaderFail(reader, "the vector has %" PRId64 " entries, and A has %" PRId64 " rows", rows * columns, expected);
}

static PetscErrorCode InputOpen(const char name[], bool is_vector, PetscInt max_rows, PetscInt rows, Input **input)
{
  Reader *reader;

  PetscFunctionBegin;
  PetscCall(PetscNew(input));
  reader                = &(*input)->reader;
  reader->name          = name;
  reader->wants_vector  = is_vector;
  reader->takes_complex = PetscDefined(USE_COMPLEX);
  if (IsFirstRank() && OpenFile(reader)) is_vector ? CheckVectorShape(reader, rows) : CheckMatrixShape(reader, max_rows, rows);
  PetscCall(ShareError(PETSC_ERR_FILE_UNEXPECTED, reader->error));
  PetscCallMPI(MPI_Bcast(&reader->shape, sizeof(reader->shape), MPI_BYTE, 0, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A binary file does not name its scalars, so the user should see what they were taken for. */
PetscErrorCode InputDescribe(const Input *input, const char role[])
{
  static const char *const symmetries[] = {"", ", symmetric", ", skew-symmetric", ", Hermitian"};
  const Shape             *shape        = &input->reader.shape;

  PetscFunctionBegin;
  ProgressClear();
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s: %" PRId64 " x %" PRId64 ", %" PRId64 " entries in the file, read as %s%s%s\n", role,
                        shape->rows, shape->columns, shape->entries, shape->is_complex ? "complex" : "real",
                        input->reader.is_binary ? " in double precision" : "", symmetries[shape->symmetry]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InputOpenMatrix(const char name[], PetscInt max_rows, PetscInt *rows, Input **input)
{
  PetscFunctionBegin;
  PetscCall(InputOpen(name, false, max_rows, *rows, input));
  *rows = (PetscInt)(*input)->reader.shape.rows;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InputOpenVector(const char name[], PetscInt rows, Input **input)
{
  PetscFunctionBegin;
  PetscCall(InputOpen(name, true, rows, rows, input));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every rank sees every piece, which costs little beside reading it. */
static PetscErrorCode ReadPiece(Input *input, int count)
{
  Reader *reader = &input->reader;

  PetscFunctionBegin;
  if (IsFirstRank()) {
    for (int i = 0; i < count && ReaderNext(reader, &input->piece[i]); i++) continue;
    ProgressShow("read %.0f%% of %s", 100 * (double)reader->delivered / (double)reader->shape.entries, reader->name);
  }
  PetscCall(ShareError(PETSC_ERR_FILE_UNEXPECTED, reader->error));
  PetscCallMPI(MPI_Bcast(input->piece, count * (int)sizeof(Entry), MPI_BYTE, 0, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddEntry(const Reader *reader, const Entry *entry, Assembly *assembly)
{
  const Symmetry symmetry = reader->shape.symmetry;
  const PetscInt row = (PetscInt)entry->row, column = (PetscInt)entry->column;
#if defined(PETSC_USE_COMPLEX)
  const PetscScalar value = PetscCMPLX(entry->real, entry->imaginary);
#else
  const PetscScalar value = entry->real;
#endif

  PetscFunctionBegin;
  if (reader->wants_vector) PetscCall(AssemblyAdd(assembly, row + column, 0, value)); /* one of the two is 0 */
  else PetscCall(AssemblyAdd(assembly, row, column, value));
  if (symmetry && row != column)
    PetscCall(AssemblyAdd(assembly, column, row,
                          symmetry == SYMMETRY_SKEW        ? -value
                          : symmetry == SYMMETRY_HERMITIAN ? PetscConj(value)
                                                           : value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadEntries(Input *input, Assembly *assembly)
{
  Reader *reader = &input->reader;

  PetscFunctionBegin;
  for (int64_t left = reader->shape.entries; left > 0; left -= PIECE_ENTRIES) {
    const int count = (int)PetscMin(left, PIECE_ENTRIES);

    PetscCall(ReadPiece(input, count));
    for (int i = 0; i < count; i++) PetscCall(AddEntry(reader, &input->piece[i], assembly));
  }
  if (reader->file) {
    if (ReaderFinish(reader) && reader->warning[0]) Complain("warning: %s", reader->warning);
    fclose(reader->file);
  }
  PetscCall(ShareError(PETSC_ERR_FILE_UNEXPECTED, reader->error));
  PetscCall(AssemblyMerge(assembly, reader->name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DeclareSymmetry(const Shape *shape, Mat A)
{
  const bool is_real_symmetric = !shape->is_complex && (shape->symmetry == SYMMETRY_PLAIN || shape->symmetry == SYMMETRY_HERMITIAN);

  PetscFunctionBegin;
  if (is_real_symmetric || shape->symmetry == SYMMETRY_PLAIN) PetscCall(MatSetOption(A, MAT_SYMMETRIC, PETSC_TRUE));
  if (is_real_symmetric || shape->symmetry == SYMMETRY_HERMITIAN) PetscCall(MatSetOption(A, MAT_HERMITIAN, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InputReadMatrix(Input **input, Mat *A)
{
  const Shape *shape = &(*input)->reader.shape;
  Assembly     assembly;

  PetscFunctionBegin;
  PetscCall(AssemblyStart((PetscInt)shape->rows, &assembly));
  PetscCall(ReadEntries(*input, &assembly));
  PetscCall(AssemblyToMatrix(&assembly, A));
  PetscCall(DeclareSymmetry(shape, *A));
  PetscCall(PetscFree(*input));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InputReadVector(Input **input, Vec b)
{
  Assembly assembly;
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(VecGetSize(b, &rows));
  PetscCall(AssemblyStart(rows, &assembly));
  PetscCall(ReadEntries(*input, &assembly));
  PetscCall(AssemblyToVector(&assembly, b));
  PetscCall(PetscFree(*input));
  PetscFunctionReturn(PETSC_SUCCESS);
}
