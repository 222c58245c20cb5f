#include "stencil.h"
#include <petsc/private/matimpl.h>

/* Measured, for one entry, beside PETSc's product. In a complex build that pays for C's care with infinities. */
#define IRREGULAR_COST  (PetscDefined(USE_COMPLEX) ? 0.7 : 1)
#define STENCIL_COST    0.55
#define CONSTANT_COST   0.25
#define WORTHWHILE_COST 0.8

static PetscErrorCode SetUpHalo(Stencil *stencil, Mat A, const PetscInt ghost_rows[])
{
  PetscInt count, edges = 0;
  Rows     outside;

  PetscFunctionBegin;
  PetscCall(MatGetSize(stencil->outside, NULL, &count));
  PetscCall(PetscSFCreate(PetscObjectComm((PetscObject)A), &stencil->halo));
  PetscCall(PetscSFSetGraphLayout(stencil->halo, A->cmap, count, NULL, PETSC_COPY_VALUES, ghost_rows));
  PetscCall(RowsOpen(stencil->outside, &outside));
  for (PetscInt i = 0; i < outside.rows; i++) edges += outside.start[i + 1] > outside.start[i];
  PetscCall(PetscMalloc2(count, &stencil->ghosts, edges, &stencil->edge_rows));
  for (PetscInt i = 0; i < outside.rows; i++)
    if (outside.start[i + 1] > outside.start[i]) stencil->edge_rows[stencil->edge_count++] = i;
  PetscCall(RowsClose(&outside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Analyse(Stencil *stencil, Mat A)
{
  enum {
    ALL,
    IN_RUNS,
    CONSTANT,
    TALLIES
  };
  const PetscInt *ghost_rows = NULL;
  PetscReal       entries[TALLIES];
  PetscBool       is_plain, is_parallel;
  Rows            own;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &is_plain, MATSEQAIJ, MATMPIAIJ, ""));
  if (!is_plain) PetscFunctionReturn(PETSC_SUCCESS);
  stencil->own = A;
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMPIAIJ, &is_parallel));
  if (is_parallel) PetscCall(MatMPIAIJGetSeqAIJ(A, &stencil->own, &stencil->outside, &ghost_rows));
  PetscCall(RowsOpen(stencil->own, &own));
  PetscCall(RunsFind(&stencil->runs, &own, &entries[IN_RUNS]));
  entries[CONSTANT] = RunsMarkConstant(&stencil->runs, &own);
  entries[ALL]      = (PetscReal)own.start[own.rows];
  PetscCall(RowsClose(&own));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, entries, TALLIES, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)A)));
  stencil->cost =
    IRREGULAR_COST -
    ((IRREGULAR_COST - STENCIL_COST) * entries[IN_RUNS] + (STENCIL_COST - CONSTANT_COST) * entries[CONSTANT]) / PetscMax(entries[ALL], 1);
  stencil->is_active = (PetscBool)(stencil->cost < WORTHWHILE_COST);
  if (stencil->is_active && is_parallel) PetscCall(SetUpHalo(stencil, A, ghost_rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The watch is up to date. */
PetscErrorCode StencilUpdate(Stencil *stencil, Mat A, const Watch *watch)
{
  PetscFunctionBegin;
  if (!stencil->is_declined && stencil->version == watch->version) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StencilReset(stencil));
  if (stencil->is_declined || !watch->is_stock) PetscFunctionReturn(PETSC_SUCCESS);
  stencil->version = watch->version;
  PetscCall(Analyse(stencil, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyArrays(Stencil *stencil, const PetscScalar x[], PetscScalar y[])
{
  Rows rows;

  PetscFunctionBegin;
  if (stencil->halo) PetscCall(PetscSFBcastBegin(stencil->halo, MPIU_SCALAR, x, stencil->ghosts, MPI_REPLACE));
  PetscCall(RowsOpen(stencil->own, &rows));
  RunsMultiply(&stencil->runs, &rows, x, y);
  PetscCall(PetscLogFlops(2 * (PetscLogDouble)rows.start[rows.rows]));
  PetscCall(RowsClose(&rows));
  if (!stencil->halo) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFBcastEnd(stencil->halo, MPIU_SCALAR, x, stencil->ghosts, MPI_REPLACE));
  PetscCall(RowsOpen(stencil->outside, &rows));
  for (PetscInt k = 0; k < stencil->edge_count; k++)
    y[stencil->edge_rows[k]] += RowTimesVector(&rows, stencil->edge_rows[k], stencil->ghosts);
  PetscCall(PetscLogFlops(2 * (PetscLogDouble)rows.start[rows.rows]));
  PetscCall(RowsClose(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. It is logged as a MatMult(), so that -log_view counts every product with A in one place. */
PetscErrorCode StencilMultiply(Stencil *stencil, Mat A, Vec x, Vec y)
{
  const PetscScalar *from;
  PetscScalar       *to;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(MAT_Mult, A, x, y, 0));
  PetscCall(VecGetArrayRead(x, &from));
  PetscCall(VecGetArrayWrite(y, &to));
  PetscCall(MultiplyArrays(stencil, from, to));
  PetscCall(VecRestoreArrayWrite(y, &to));
  PetscCall(VecRestoreArrayRead(x, &from));
  PetscCall(PetscLogEventEnd(MAT_Mult, A, x, y, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the user's setting. */
PetscErrorCode StencilReset(Stencil *stencil)
{
  PetscFunctionBegin;
  PetscCall(BufferFree(&stencil->runs.storage));
  PetscCall(PetscSFDestroy(&stencil->halo));
  PetscCall(PetscFree2(stencil->ghosts, stencil->edge_rows));
  *stencil = (Stencil){.is_declined = stencil->is_declined};
  PetscFunctionReturn(PETSC_SUCCESS);
}
