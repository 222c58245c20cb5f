#include "input.h"
#include "assembly.h"
#include "progress.h"
#include <errno.h>
#include <inttypes.h>
#include <sys/stat.h>

enum {
  PIECE_ENTRIES = MOST_TRIPLETS / 2, /* an entry may stand for its mirror image too */
  DENSE_PER_ROW = 16                 /* a block or a table may have this many numbers for each row of -max_rows */
};

static const char *const role_names[ROLES] = {"A", "M", "b", "B", "C", "u"};

struct Input {
  Role    role;
  bool    is_turned; /* a vector that was saved as a row for a column, or the other way round */
  Reader  reader;    /* on other ranks than the first, only its name, shape and error are set */
  Entry   piece[PIECE_ENTRIES];
  Triplet triplets[MOST_TRIPLETS];
};

static bool OpenFile(Reader *reader, bool is_standard_input)
{
  struct stat status;

  reader->file = is_standard_input ? stdin : fopen(reader->name, "rb");
  if (!reader->file || fstat(fileno(reader->file), &status)) return ReaderFail(reader, "%s", strerror(errno));
  reader->bytes = S_ISREG(status.st_mode) ? status.st_size : -1;
  return ReaderStart(reader);
}

static bool CheckLimit(Reader *reader, int64_t size, const char things[], int64_t limit)
{
  if (size >= LARGEST_INDEX)
    return ReaderFail(reader, "%" PRId64 " %s are too many for 32-bit indices; build with 64-bit ones (on Debian, make FLAVOR=int64)", size,
                      things);
  if (size <= limit) return true;
  return ReaderFail(reader, "%" PRId64 " %s are above the limit of %" PRId64 "; if the header is right and memory allows, raise -max_rows",
                    size, things, limit);
}

static bool CheckSquare(Reader *reader, Role role, const Sizes *sizes)
{
  const int64_t rows = reader->shape.rows, columns = reader->shape.columns;

  if (rows != columns)
    return ReaderFail(reader, "the matrix is %" PRId64 " x %" PRId64 ", which is not square%s", rows, columns,
                      columns == 1 ? "; give a vector with -b" : "");
  if (!rows) return ReaderFail(reader, "the matrix has no rows");
  if (role == ROLE_MASS && rows != sizes->unknowns)
    return ReaderFail(reader, "the matrix has %" PRId64 " rows, and A has %" PetscInt_FMT, rows, sizes->unknowns);
  return CheckLimit(reader, rows, "rows", sizes->max_rows);
}

/* The rows of b and B, and the columns of C, stand for the unknowns. */
static bool CheckRectangle(Reader *reader, Role role, const Sizes *sizes)
{
  const int64_t rows = reader->shape.rows, columns = reader->shape.columns, unknowns = sizes->unknowns;
  const int64_t along = role == ROLE_OUTPUT_MATRIX ? columns : rows, across = role == ROLE_OUTPUT_MATRIX ? rows : columns;
  const char   *side = role == ROLE_OUTPUT_MATRIX ? "column" : "row", *others = role == ROLE_OUTPUT_MATRIX ? "rows" : "columns";

  if (along == 1 && across == unknowns) return true;
  if (along != unknowns && (along == 1 || across == 1))
    return ReaderFail(reader, "the vector has %" PRId64 " entries%s, and A has %" PRId64 " rows", rows * columns,
                      reader->table.titles ? " below a first line that is no number" : "", unknowns);
  if (along != unknowns)
    return ReaderFail(reader, "%s is %" PRId64 " x %" PRId64 ", and needs a %s for each of the %" PRId64 " rows of A%s", role_names[role],
                      rows, columns, side, unknowns, across == unknowns ? "; save its transpose" : "");
  if (!across) return ReaderFail(reader, "%s has no %s", role_names[role], others);
  return CheckLimit(reader, across, others, role == ROLE_VECTORS ? DENSE_PER_ROW * (sizes->max_rows / unknowns) : sizes->max_rows);
}

static Table TableForRole(Role role, const Sizes *sizes)
{
  const int64_t columns = 1 + (int64_t)sizes->inputs;

  if (role == ROLE_MATRIX || role == ROLE_MASS) return (Table){0};
  if (role != ROLE_TABLE)
    return (Table){.columns   = 1,
                   .max_rows  = sizes->unknowns,
                   .meaning   = "one entry a line; a matrix needs a Matrix Market banner",
                   .if_longer = "that is how many A has"};
  return (Table){.columns   = columns,
                 .max_rows  = (int64_t)PetscMin(DENSE_PER_ROW * (double)sizes->max_rows, INT32_MAX) / columns,
                 .has_times = true,
                 .picks     = sizes->picks,
                 .meaning   = "the time, then an input for each column of B",
                 .if_longer = "if memory allows, raise -max_rows"};
}

static void TakeSizes(Input *input, Sizes *sizes)
{
  const PetscInt rows = (PetscInt)input->reader.shape.rows, columns = (PetscInt)input->reader.shape.columns;

  if (input->role == ROLE_MATRIX) sizes->unknowns = rows;
  input->is_turned = input->role != ROLE_TABLE && (input->role == ROLE_OUTPUT_MATRIX ? columns : rows) != sizes->unknowns;
  if (input->role == ROLE_VECTORS) sizes->vectors = input->is_turned ? 1 : columns;
  if (input->role == ROLE_INPUT_MATRIX) sizes->inputs = input->is_turned ? 1 : columns;
  if (input->role == ROLE_OUTPUT_MATRIX) sizes->outputs = input->is_turned ? 1 : rows;
  if (input->role == ROLE_TABLE) sizes->samples = rows;
}

PetscErrorCode InputOpen(const char name[], Role role, Sizes *sizes, Input **input)
{
  const bool is_standard_input = !strcmp(name, "-");
  Reader    *reader;

  PetscFunctionBegin;
  PetscCall(PetscNew(input));
  (*input)->role        = role;
  reader                = &(*input)->reader;
  reader->name          = is_standard_input ? "standard input" : name;
  reader->wants_vector  = role == ROLE_VECTORS;
  reader->takes_complex = PetscDefined(USE_COMPLEX);
  reader->table         = TableForRole(role, sizes);
  if (IsFirstRank() && OpenFile(reader, is_standard_input) && role != ROLE_TABLE)
    role == ROLE_MATRIX || role == ROLE_MASS ? CheckSquare(reader, role, sizes) : CheckRectangle(reader, role, sizes);
  PetscCall(ShareError(PETSC_ERR_FILE_UNEXPECTED, reader->error));
  PetscCallMPI(MPI_Bcast(&reader->shape, sizeof(reader->shape), MPI_BYTE, 0, PETSC_COMM_WORLD));
  TakeSizes(*input, sizes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A binary file does not name its scalars, nor a table its header, so the user should see what they were taken for. */
PetscErrorCode InputDescribe(const Input *input)
{
  static const char *const symmetries[] = {"", ", symmetric", ", skew-symmetric", ", Hermitian"};
  const Reader            *reader       = &input->reader;
  const Shape             *shape        = &reader->shape;
  char                     titles[64]   = "";

  PetscFunctionBegin;
  ProgressClear();
  if (reader->table.titles)
    snprintf(titles, sizeof(titles), ", below %d line%s of text", reader->table.titles, reader->table.titles > 1 ? "s" : "");
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s: %" PRId64 " x %" PRId64 ", %" PRId64 " entries in the file, read as %s%s%s%s\n",
                        role_names[input->role], shape->rows, shape->columns, shape->entries, shape->is_complex ? "complex" : "real",
                        reader->format == FORMAT_BINARY ? " in double precision" : "", symmetries[shape->symmetry], titles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadPiece(Input *input, int count)
{
  Reader *reader = &input->reader;

  PetscFunctionBegin;
  if (IsFirstRank()) {
    for (int i = 0; i < count && ReaderNext(reader, &input->piece[i]); i++) continue;
    ProgressShow("read %.0f%% of %s", 100 * (double)reader->delivered / (double)reader->shape.entries, reader->name);
  }
  PetscCall(ShareError(PETSC_ERR_FILE_UNEXPECTED, reader->error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddToMatrix(Input *input, int count, void *assembly)
{
  const Symmetry symmetry = input->reader.shape.symmetry;
  int            filled   = 0;

  PetscFunctionBegin;
  for (const Entry *entry = input->piece; entry < input->piece + (IsFirstRank() ? count : 0); entry++) {
    const PetscInt row    = (PetscInt)(input->is_turned ? entry->column : entry->row),
                   column = (PetscInt)(input->is_turned ? entry->row : entry->column);
#if defined(PETSC_USE_COMPLEX)
    const PetscScalar value = PetscCMPLX(entry->real, entry->imaginary);
#else
    const PetscScalar value = entry->real;
#endif

    input->triplets[filled++] = (Triplet){row, column, value};
    if (symmetry && row != column)
      input->triplets[filled++] = (Triplet){column, row,
                                            symmetry == SYMMETRY_SKEW        ? -value
                                            : symmetry == SYMMETRY_HERMITIAN ? PetscConj(value)
                                                                             : value};
  }
  PetscCall(AssemblyAdd(assembly, filled, input->triplets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `add` is collective, and takes a piece that only the first rank has. */
static PetscErrorCode ReadEntries(Input *input, PetscErrorCode (*add)(Input *, int, void *), void *target)
{
  Reader *reader = &input->reader;

  PetscFunctionBegin;
  for (int64_t left = reader->shape.entries; left > 0; left -= PIECE_ENTRIES) {
    const int count = (int)PetscMin(left, PIECE_ENTRIES);

    PetscCall(ReadPiece(input, count));
    PetscCall(add(input, count, target));
  }
  if (reader->file) {
    if (ReaderFinish(reader) && reader->warning[0]) Complain("warning: %s", reader->warning);
    ReaderEnd(reader);
    fclose(reader->file);
  }
  PetscCall(ShareError(PETSC_ERR_FILE_UNEXPECTED, reader->error));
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
  const Reader  *reader = &(*input)->reader;
  const PetscInt rows = (PetscInt)reader->shape.rows, columns = (PetscInt)reader->shape.columns;
  int64_t        bytes = reader->bytes;
  Assembly       assembly;

  PetscFunctionBegin;
  /* Only a compressed file can have more entries than bytes; it must not fill the memory with repeats. */
  PetscCallMPI(MPI_Bcast(&bytes, 1, MPI_INT64_T, 0, PETSC_COMM_WORLD));
  PetscCall(
    AssemblyStart((*input)->is_turned ? columns : rows, (*input)->is_turned ? rows : columns, (size_t)PetscMax(bytes, 0), &assembly));
  PetscCall(ReadEntries(*input, AddToMatrix, &assembly));
  PetscCall(AssemblyMerge(&assembly, reader->name));
  PetscCall((*input)->role == ROLE_VECTORS ? AssemblyToDense(&assembly, A) : AssemblyToSparse(&assembly, A));
  PetscCall(DeclareSymmetry(&reader->shape, *A));
  PetscCall(PetscFree(*input));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscReal   *times;
  PetscScalar *values;
} Samples;

/* Every rank keeps the whole table. */
static PetscErrorCode AddToSamples(Input *input, int count, void *target)
{
  const Samples *samples = target;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(input->piece, count * (int)sizeof(Entry), MPI_BYTE, 0, PETSC_COMM_WORLD));
  for (const Entry *entry = input->piece; entry < input->piece + count; entry++) {
    if (entry->column) samples->values[entry->row * (input->reader.shape.columns - 1) + entry->column - 1] = entry->real;
    else samples->times[entry->row] = entry->real;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InputReadTable(Input **input, PetscReal times[], PetscScalar values[])
{
  PetscFunctionBegin;
  PetscCall(ReadEntries(*input, AddToSamples, &(Samples){times, values}));
  PetscCall(PetscFree(*input));
  PetscFunctionReturn(PETSC_SUCCESS);
}
