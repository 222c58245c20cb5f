/* The bound on frequencies under the fitted volumes of the cells, against LAPACK's eigenvalues. RANKS: 1 2 3 */
#include "spectrum/spectrum.h"
#include "support/pencil.h"
#include <petscblaslapack.h>

enum {
  SIDE = 12,
  SIZE = SIDE * SIDE
};

/* Diffusion on a square whose cells double in width from one to the next, along both axes. */
typedef struct {
  const char *name;
  PetscReal   wind, swirl; /* fluxes beside a conductance of 1 */
  PetscBool   is_periodic;
  PetscReal   rotation; /* between two unknowns far apart */
  PetscReal   most;     /* of the bound at a damping of 1; 0 for no limit */
} Square;

static PetscReal Entry(const Square *square, PetscInt row, PetscInt column)
{
  const PetscInt at[]  = {row % SIDE, row / SIDE};
  PetscReal      entry = row + column == SIZE - 1 && PetscMin(row, column) == 3 ? (row == 3 ? 1 : -1) * square->rotation : 0;

  for (int k = 0; k < 4; k++) {
    const PetscInt  axis = k / 2, way = k % 2 ? 1 : -1, next = at[axis] + way, stride = axis ? SIDE : 1;
    const PetscReal flux = square->wind + square->swirl * (axis ? 1 : -1) * (2 * (PetscReal)at[1 - axis] / SIDE - 1);
    const PetscReal rate = (1 - (PetscReal)way * flux) * PetscPowRealInt(2, 2 * SIDE - at[0] - at[1]);

    if (!square->is_periodic && (next < 0 || next >= SIDE)) continue;
    entry += rate * ((column == row + ((next + SIDE) % SIDE - at[axis]) * stride) - (column == row));
  }
  return entry;
}

static PetscErrorCode AddRow(Mat A, PetscInt row, const void *context)
{
  PetscFunctionBeginUser;
  for (PetscInt column = 0; column < SIZE; column++)
    if (Entry(context, row, column) != 0) PetscCall(MatSetValue(A, row, column, Entry(context, row, column), ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Eigenvalues(const Square *square, PetscReal real[SIZE], PetscReal imaginary[SIZE])
{
  static PetscScalar dense[SIZE * SIZE], work[8 * SIZE];
  PetscBLASInt       size = SIZE, length = 8 * SIZE, info;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < SIZE * SIZE; k++) dense[k] = Entry(square, k % SIZE, k / SIZE);
#if defined(PETSC_USE_COMPLEX)
  PetscScalar values[SIZE];
  PetscReal   real_work[2 * SIZE];

  LAPACKgeev_("N", "N", &size, dense, &size, values, NULL, &size, NULL, &size, work, &length, real_work, &info);
  for (PetscInt k = 0; k < SIZE; k++) {
    real[k]      = PetscRealPart(values[k]);
    imaginary[k] = PetscImaginaryPart(values[k]);
  }
#else
  LAPACKgeev_("N", "N", &size, dense, &size, real, imaginary, NULL, &size, NULL, &size, work, &length, &info);
#endif
  Expect(!info, "LAPACK has failed");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Encloses(const void *context)
{
  const Square *square = context;
  Operator      op     = {0};
  PetscReal     real[SIZE], imaginary[SIZE], norm, fastest = 0;
  Transport     transport;
  Mat           A;
  Vec           like;

  PetscFunctionBeginUser;
  PetscCall(PencilMatrixOfRows(SIZE, AddRow, square, &A));
  PetscCall(MatCreateVecs(A, &like, NULL));
  PetscCall(MatNorm(A, NORM_INFINITY, &norm));
  op.owner = (PetscObject)like;
  PetscCall(OperatorUpdate(&op, A, NULL, 1, PETSC_FALSE, WATCH_STATE_ONLY, like));
  PetscCall(VolumesBoundTransport(&op, norm, &transport));
  PetscCall(Eigenvalues(square, real, imaginary));
  for (PetscInt k = 0; k < SIZE; k++) {
    const PetscReal bound = TransportFrequency(&transport, 1, 1e-12 * norm - real[k]);

    Expect(imaginary[k] <= bound + 1e-12 * norm && isfinite(bound), "%g + %gi is above %g", (double)real[k], (double)imaginary[k],
           (double)bound);
    fastest = PetscMax(fastest, imaginary[k]);
  }
  if (square->most > 0)
    Expect(TransportFrequency(&transport, 1, 1) < square->most, "a bound of %g", (double)TransportFrequency(&transport, 1, 1));
  else Expect(fastest > 10, "the frequencies reach only %g", (double)fastest);
  PetscCall(OperatorReset(&op));
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&like));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  /* The norm is 1e8, and the bound without weights about 1e7. */
  static const Square squares[] = {
    {"diffusion", .most = 10},
    {"wind", .wind = 0.5, .most = 10},
    {"swirl", .swirl = 0.9},
    {"ring", .wind = 0.9, .is_periodic = PETSC_TRUE},
    {"one-way", .wind = 1, .is_periodic = PETSC_TRUE},
    {"wiggles", .wind = 5},
    {"rotation", .rotation = 1e7},
  };

  PetscCall(CasesInitialize(&argc, &argv));
  for (size_t i = 0; i < LENGTH(squares); i++) PetscCall(CaseRun(Encloses, &squares[i], "%s", squares[i].name));
  return CasesFinalize();
}
