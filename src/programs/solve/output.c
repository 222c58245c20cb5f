/* Each value takes a fixed number of bytes, so a result has a known place in the file and none waits in memory. */
#include "output.h"
#include "draft.h"
#include <errno.h>

enum {
  PARTS        = PetscDefined(USE_COMPLEX) ? 2 : 1,
  NUMBER_WIDTH = sizeof("-1.2345678901234567e-100") - 1,
  PIECE_VALUES = 4096
};

static void Fail(Output *output, const char cause[])
{
  if (cause && !output->error[0]) snprintf(output->error, sizeof(output->error), "%.400s: cannot be written: %s", output->name, cause);
}

PetscErrorCode OutputOpen(const char name[], OutputFormat format, PetscInt rows, PetscInt results, Output *output)
{
  PetscFunctionBegin;
  *output = (Output){.name = name, .format = format, .rows = rows};
  if (IsFirstRank()) Fail(output, DraftOpen(name, &output->file));
  if (output->file && format == OUTPUT_MARKET) {
    output->start = fprintf(output->file, "%%%%MatrixMarket matrix array %s general\n%" PetscInt_FMT " %" PetscInt_FMT "\n",
                            PARTS == 1 ? "real" : "complex", rows, results);
    if (output->start < 0) Fail(output, strerror(errno));
  }
  PetscCall(ShareError(PETSC_ERR_FILE_OPEN, output->error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void WriteBigEndian(Output *output, uint64_t bits, int size)
{
  while (size--)
    if (putc_unlocked((int)(bits >> 8 * size & 0xFF), output->file) == EOF) Fail(output, strerror(errno));
}

static void StartResult(Output *output, PetscInt index)
{
  const int64_t numbers = (int64_t)output->rows * PARTS;
  const int64_t size =
    output->format == OUTPUT_MARKET ? numbers * (NUMBER_WIDTH + 1) : 2 * (int64_t)sizeof(PetscInt) + numbers * (int64_t)sizeof(PetscReal);

  if (fseeko(output->file, output->start + index * size, SEEK_SET)) Fail(output, strerror(errno));
  if (output->format == OUTPUT_MARKET) return;
  WriteBigEndian(output, BINARY_VECTOR, sizeof(PetscInt));
  WriteBigEndian(output, (uint64_t)output->rows, sizeof(PetscInt));
}

static void WriteValues(Output *output, const PetscScalar values[], PetscInt count)
{
  for (PetscInt i = 0; i < count && !output->error[0]; i++)
    for (int part = 0; part < PARTS; part++) {
      const double number = part ? PetscImaginaryPart(values[i]) : PetscRealPart(values[i]);
      uint64_t     bits;

      memcpy(&bits, &number, sizeof(bits));
      if (output->format == OUTPUT_PETSC) WriteBigEndian(output, bits, sizeof(bits));
      else if (fprintf(output->file, "%*.16e%c", NUMBER_WIDTH, number, part + 1 < PARTS ? ' ' : '\n') < 0) Fail(output, strerror(errno));
    }
}

/* The send is synchronous, so that the first rank is not flooded. */
static PetscErrorCode WriteShare(Output *output, PetscObject x, PetscMPIInt owner, const PetscScalar values[], PetscInt count)
{
  PetscScalar piece[PIECE_VALUES];
  PetscMPIInt tag, rank;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetNewTag(x, &tag));
  PetscCallMPI(MPI_Comm_rank(PetscObjectComm(x), &rank));
  for (int64_t done = 0; done < count; done += PIECE_VALUES) {
    const int size = (int)PetscMin(count - done, PIECE_VALUES);

    if (rank == 0) {
      if (owner) PetscCallMPI(MPI_Recv(piece, size, MPIU_SCALAR, owner, tag, PetscObjectComm(x), MPI_STATUS_IGNORE));
      WriteValues(output, owner ? piece : values + done, size);
    } else if (rank == owner) PetscCallMPI(MPI_Ssend(values + done, size, MPIU_SCALAR, 0, tag, PetscObjectComm(x)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OutputWrite(Output *output, PetscInt index, Vec x)
{
  const PetscScalar *values;
  const PetscInt    *ranges;
  PetscMPIInt        ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(VecGetOwnershipRanges(x, &ranges));
  if (output->file) StartResult(output, index);
  PetscCall(VecGetArrayRead(x, &values));
  for (PetscMPIInt owner = 0; owner < ranks; owner++)
    PetscCall(WriteShare(output, (PetscObject)x, owner, values, ranges[owner + 1] - ranges[owner]));
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscCall(ShareError(PETSC_ERR_FILE_WRITE, output->error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OutputCommit(Output *output)
{
  PetscFunctionBegin;
  if (output->file) Fail(output, DraftCommit(output->file));
  PetscCall(ShareError(PETSC_ERR_FILE_WRITE, output->error));
  PetscFunctionReturn(PETSC_SUCCESS);
}
