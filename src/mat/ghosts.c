#include "ghosts.h"

PetscErrorCode GhostsCreateExchange(Mat aij, PetscSF *exchange)
{
  const PetscInt *ghost_rows;
  PetscInt        ghosts;
  PetscLayout     layout;
  Mat             outside;

  PetscFunctionBegin;
  PetscCall(MatMPIAIJGetSeqAIJ(aij, NULL, &outside, &ghost_rows));
  PetscCall(MatGetSize(outside, NULL, &ghosts));
  PetscCall(MatGetLayouts(aij, NULL, &layout));
  PetscCall(PetscSFCreate(PetscObjectComm((PetscObject)aij), exchange));
  PetscCall(PetscSFSetGraphLayout(*exchange, layout, ghosts, NULL, PETSC_COPY_VALUES, ghost_rows));
  PetscCall(PetscSFSetUp(*exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GhostedCreate(Mat aij, Vec vector, PetscScalar **entries)
{
  const PetscScalar *own;
  PetscInt           rows, ghosts = 0;
  PetscBool          is_parallel;
  PetscSF            exchange = NULL;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)aij, MATMPIAIJ, &is_parallel));
  if (is_parallel) PetscCall(GhostsCreateExchange(aij, &exchange));
  if (is_parallel) PetscCall(PetscSFGetGraph(exchange, NULL, &ghosts, NULL, NULL));
  PetscCall(VecGetLocalSize(vector, &rows));
  PetscCall(PetscMalloc1(rows + ghosts + 1, entries));
  PetscCall(VecGetArrayRead(vector, &own));
  PetscCall(PetscArraycpy(*entries, own, rows));
  if (is_parallel) PetscCall(PetscSFBcastBegin(exchange, MPIU_SCALAR, own, *entries + rows, MPI_REPLACE));
  if (is_parallel) PetscCall(PetscSFBcastEnd(exchange, MPIU_SCALAR, own, *entries + rows, MPI_REPLACE));
  PetscCall(VecRestoreArrayRead(vector, &own));
  PetscCall(PetscSFDestroy(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}
