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

PetscErrorCode OutputOpen(const char name[], OutputFormat format, Output *output)
{
  PetscFunctionBegin;
  *output = (Output){.name = name, .format = format};
  if (IsFirstRank()) Fail(output, DraftOpen(name, &output->file));
  PetscCall(ShareError(PETSC_ERR_FILE_OPEN, output->error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void WriteColumnNames(const Output *output)
{
  fputs(output->time_parts == 1 ? "t" : "t_real,t_imag", output->file);
  for (PetscInt i = 1; i <= output->rows; i++) {
    if (PARTS == 1) fprintf(output->file, ",y%" PetscInt_FMT, i);
    else fprintf(output->file, ",y%" PetscInt_FMT "_real,y%" PetscInt_FMT "_imag", i, i);
  }
  fputc('\n', output->file);
}

PetscErrorCode OutputStart(Output *output, PetscInt rows, PetscInt results, PetscBool has_complex_times)
{
  PetscFunctionBegin;
  output->rows       = rows;
  output->time_parts = has_complex_times ? 2 : 1;
  if (output->file) {
    if (output->format == OUTPUT_CSV) WriteColumnNames(output);
    if (output->format == OUTPUT_MARKET)
      fprintf(output->file, "%%%%MatrixMarket matrix array %s general\n%" PetscInt_FMT " %" PetscInt_FMT "\n",
              PARTS == 1 ? "real" : "complex", rows, results);
    output->start = ftello(output->file);
    if (ferror(output->file)) Fail(output, strerror(errno));
  }
  PetscCall(ShareError(PETSC_ERR_FILE_WRITE, output->error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void WriteNumber(Output *output, const char before[], double number, const char after[])
{
  if (fprintf(output->file, "%s%*.16e%s", before, NUMBER_WIDTH, number, after) < 0) Fail(output, strerror(errno));
}

static void WriteBigEndian(Output *output, uint64_t bits, int size)
{
  while (size--)
    if (putc_unlocked((int)(bits >> 8 * size & 0xFF), output->file) == EOF) Fail(output, strerror(errno));
}

static void StartResult(Output *output, PetscInt index, PetscScalar time)
{
  const int64_t numbers = (int64_t)output->rows * PARTS + (output->format == OUTPUT_CSV ? output->time_parts : 0);
  const int64_t size =
    output->format == OUTPUT_PETSC ? 2 * (int64_t)sizeof(PetscInt) + numbers * (int64_t)sizeof(PetscReal) : numbers * (NUMBER_WIDTH + 1);

  if (fseeko(output->file, output->start + index * size, SEEK_SET)) Fail(output, strerror(errno));
  if (output->format == OUTPUT_CSV) {
    WriteNumber(output, "", PetscRealPart(time), "");
    if (output->time_parts == 2) WriteNumber(output, ",", PetscImaginaryPart(time), "");
  } else if (output->format == OUTPUT_PETSC) {
    WriteBigEndian(output, BINARY_VECTOR, sizeof(PetscInt));
    WriteBigEndian(output, (uint64_t)output->rows, sizeof(PetscInt));
  }
}

static void WriteValues(Output *output, const PetscScalar values[], PetscInt count)
{
  for (PetscInt i = 0; i < count && !output->error[0]; i++)
    for (int part = 0; part < PARTS; part++) {
      const double number = part ? PetscImaginaryPart(values[i]) : PetscRealPart(values[i]);
      uint64_t     bits;

      memcpy(&bits, &number, sizeof(bits));
      if (output->format == OUTPUT_PETSC) WriteBigEndian(output, bits, sizeof(bits));
      else if (output->format == OUTPUT_CSV) WriteNumber(output, ",", number, "");
      else WriteNumber(output, "", number, part + 1 < PARTS ? " " : "\n");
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

PetscErrorCode OutputWrite(Output *output, PetscInt index, PetscScalar time, Vec x)
{
  const PetscScalar *values;
  const PetscInt    *ranges;
  PetscMPIInt        ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(VecGetOwnershipRanges(x, &ranges));
  if (output->file) StartResult(output, index, time);
  PetscCall(VecGetArrayRead(x, &values));
  for (PetscMPIInt owner = 0; owner < ranks; owner++)
    PetscCall(WriteShare(output, (PetscObject)x, owner, values, ranges[owner + 1] - ranges[owner]));
  PetscCall(VecRestoreArrayRead(x, &values));
  if (output->file && output->format == OUTPUT_CSV && fputc('\n', output->file) == EOF) Fail(output, strerror(errno));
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
