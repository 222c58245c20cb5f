#include "operators.h"
#include "sys/compat.h"

static PetscScalar Tridiagonal(PetscInt i, PetscInt j, PetscScalar lower, PetscScalar diagonal, PetscScalar upper)
{
  if (j == i - 1) return lower;
  if (j == i + 1) return upper;
  return j == i ? diagonal : 0;
}

/* Of modulus one, and real where scalars are */
static PetscScalar Phase(PetscReal angle)
{
#if defined(PETSC_USE_COMPLEX)
  return PetscCMPLX(PetscCosReal(angle), PetscSinReal(angle));
#else
  return PetscCosReal(angle) < 0 ? -1 : 1;
#endif
}

static PetscReal Conductivity(PetscInt face, PetscInt n)
{
  return PetscPowReal(1e4, (PetscReal)face / (PetscReal)n);
}

static PetscScalar MarkovEntry(PetscInt n, PetscInt i, PetscInt j)
{
  const PetscReal birth = i < n - 1 ? 2 : 0, death = (PetscReal)i / 8, reset = i > 0 ? 0.25 : 0;

  return Tridiagonal(i, j, death, -birth - death - reset, birth) + (j == 0 ? reset : 0);
}

static PetscScalar WaveEntry(PetscInt half, PetscInt i, PetscInt j)
{
  if (i < half) return j == i + half ? 1 : 0;
  return j < half ? Tridiagonal(i - half, j, 1, -2, 1) : 0;
}

static PetscScalar Entry(Family family, PetscInt n, PetscInt i, PetscInt j)
{
  switch (family) {
  case FAMILY_CONVECTION_DIFFUSION:
    return Tridiagonal(i, j, 1.5, -2, 0.5);
  case FAMILY_HEAT:
  case FAMILY_HEAT_UNFLAGGED:
    return Tridiagonal(i, j, 1, -2, 1);
  case FAMILY_HERMITIAN:
    return Tridiagonal(i, j, PetscConj(Phase((PetscReal)j)), -2, Phase((PetscReal)i));
  case FAMILY_SKEW:
    return Tridiagonal(i, j, -0.5, 0, 0.5);
  case FAMILY_WAVE:
    return WaveEntry(n / 2, i, j);
  case FAMILY_NONNORMAL:
    return Tridiagonal(i, j, 0, -1 - (PetscReal)i / (PetscReal)n, 2);
  case FAMILY_GROWING:
    return Tridiagonal(i, j, 1, -1, 1);
  case FAMILY_DECAYING:
    return Tridiagonal(i, j, 1, -3, 1);
  case FAMILY_STIFF:
    return Tridiagonal(i, j, Conductivity(i, n), -Conductivity(i, n) - Conductivity(i + 1, n), Conductivity(i + 1, n));
  case FAMILY_UNEVEN:
    return Tridiagonal(i, j, 1, -2, 1) / (PetscReal)(1 << i * i % 7 % 3);
  case FAMILY_MARKOV:
    return MarkovEntry(n, i, j);
  case FAMILY_JORDAN:
    return Tridiagonal(i, j, 0, -1, 1);
  case FAMILY_DIAGONAL:
    return Tridiagonal(i, j, 0, (PetscReal)(2 - i), 0);
  case FAMILY_ZERO:
    break;
  }
  return 0;
}

static PetscInt LocalRows(Layout layout, PetscInt n, PetscMPIInt rank, PetscMPIInt size)
{
  const PetscMPIInt empty = layout == LAYOUT_FIRST_EMPTY ? 0 : 1;

  if (layout != LAYOUT_EVEN && size > empty + 1) {
    if (rank == empty) return 0;
    if (rank > empty) rank--;
    size--;
  }
  return n / size + (rank < n % size ? 1 : 0);
}

PetscErrorCode OperatorCreate(Family family, PetscInt n, Layout layout, Mat *A)
{
  const PetscInt row_length = PetscMin(n, 4);
  PetscMPIInt    rank, size;
  PetscInt       rows, first, end;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  rows = LocalRows(layout, n, rank, size);
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, rows, rows, n, n, row_length, NULL, row_length, NULL, A));
  PetscCall(MatSetOption(*A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    const PetscInt reach = family == FAMILY_WAVE || family == FAMILY_MARKOV ? n : 1;

    for (PetscInt j = PetscMax(i - reach, 0); j < PetscMin(i + reach + 1, n); j++) {
      const PetscScalar value = Entry(family, n, i, j);

      if (value != 0) PetscCall(MatSetValue(*A, i, j, value, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  if (family == FAMILY_HEAT || family == FAMILY_HERMITIAN) PetscCall(MatSetOption(*A, MAT_HERMITIAN, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscScalar StartEntry(Start start, PetscInt n, PetscInt i)
{
  const PetscReal index = (PetscReal)(i + 1), position = index / (PetscReal)(n + 1);

  switch (start) {
  case START_ROUGH: /* a chirp holds every frequency, and is the same on any number of ranks */
    return PetscSinReal(index * index) * Phase(index * index * index);
  case START_SMOOTH:
    return position * position * (1 - position);
  case START_LAST_UNIT:
    return i == n - 1 ? 1 : 0;
  case START_HEAT_EIGENVECTOR:
    return PetscSinReal(3 * PETSC_PI * position);
  case START_ONES:
    break;
  }
  return 1;
}

PetscErrorCode StartFill(Start start, Vec b)
{
  PetscInt     n, first, end;
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(b, &n));
  PetscCall(VecGetOwnershipRange(b, &first, &end));
  PetscCall(VecGetArrayWrite(b, &values));
  for (PetscInt i = first; i < end; i++) values[i - first] = StartEntry(start, n, i);
  PetscCall(VecRestoreArrayWrite(b, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VectorReplicate(Vec x, PetscScalar whole[])
{
  const PetscScalar *values;
  PetscInt           n, first, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(x, &n));
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(PetscArrayzero(whole, n));
  PetscCall(VecGetArrayRead(x, &values));
  PetscCall(PetscArraycpy(whole + first, values, end - first));
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, whole, (PetscMPIInt)n, MPIU_SCALAR, MPIU_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}
