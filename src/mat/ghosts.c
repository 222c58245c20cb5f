#include "ghosts.h"

PetscErrorCode GhostsCreateExchange(Mat aij, PetscSF *exchange)
{
  const PetscInt *ghost_rows;
  PetscInt        ghosts;
  PetscLayout     layout;
  Mat             outside;
  PetscBool       is_parallel;

  PetscFunctionBegin;
  *exchange = NULL;
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)aij, MATMPIAIJ, &is_parallel));
  if (!is_parallel) PetscFunctionReturn(PETSC_SUCCESS);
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
  PetscSF            exchange;

  PetscFunctionBegin;
  PetscCall(GhostsCreateExchange(aij, &exchange));
  if (exchange) PetscCall(PetscSFGetGraph(exchange, NULL, &ghosts, NULL, NULL));
  PetscCall(VecGetLocalSize(vector, &rows));
  PetscCall(PetscMalloc1(rows + ghosts + 1, entries));
  PetscCall(VecGetArrayRead(vector, &own));
  PetscCall(PetscArraycpy(*entries, own, rows));
  if (exchange) PetscCall(PetscSFBcastBegin(exchange, MPIU_SCALAR, own, *entries + rows, MPI_REPLACE));
  if (exchange) PetscCall(PetscSFBcastEnd(exchange, MPIU_SCALAR, own, *entries + rows, MPI_REPLACE));
  PetscCall(VecRestoreArrayRead(vector, &own));
  PetscCall(PetscSFDestroy(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GhostedAddToOwners(Mat aij, PetscReal entries[])
{
  PetscInt rows;
  PetscSF  exchange;

  PetscFunctionBegin;
  PetscCall(GhostsCreateExchange(aij, &exchange));
  PetscCall(MatGetLocalSize(aij, &rows, NULL));
  if (exchange) PetscCall(PetscSFReduceBegin(exchange, MPIU_REAL, entries + rows, entries, MPIU_SUM));
  if (exchange) PetscCall(PetscSFReduceEnd(exchange, MPIU_REAL, entries + rows, entries, MPIU_SUM));
  PetscCall(PetscSFDestroy(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}
