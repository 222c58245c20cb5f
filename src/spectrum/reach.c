/* Unknowns that the data cannot reach through the graph of the matrices stay exactly zero in every method, however unstable they are. */
#include "spectrum.h"

/* Follows the rows of `graph` from the unknown i. Those of this rank join the queue, and the others hear of it through `news`. */
static PetscErrorCode Spread(Mat graph, PetscInt i, PetscScalar reached[], PetscInt queue[], PetscInt *queued, Vec news)
{
  const PetscInt    *column;
  const PetscScalar *value;
  PetscInt           count, first, last;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(graph, &first, &last));
  PetscCall(MatGetRow(graph, first + i, &count, &column, &value));
  for (PetscInt k = 0; k < count; k++) {
    if (value[k] == 0) continue;
    if (column[k] < first || column[k] >= last) PetscCall(VecSetValue(news, column[k], 1, ADD_VALUES));
    else if (reached[column[k] - first] == 0) {
      reached[column[k] - first] = 1;
      queue[(*queued)++]         = column[k] - first;
    }
  }
  PetscCall(MatRestoreRow(graph, first + i, &count, &column, &value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. One round: takes in the news, and spreads it within the rank. */
static PetscErrorCode SpreadNews(const Mat graphs[2], Vec news, Vec mask, PetscInt queue[], int *found_any)
{
  PetscScalar *reached, *heard;
  PetscInt     rows, queued = 0;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(mask, &rows));
  PetscCall(VecGetArray(mask, &reached));
  PetscCall(VecGetArray(news, &heard));
  for (PetscInt i = 0; i < rows; i++) {
    if (heard[i] == 0 || reached[i] != 0) continue;
    reached[i]      = 1;
    queue[queued++] = i;
  }
  PetscCall(VecRestoreArray(news, &heard));
  for (PetscInt next = 0; next < queued; next++)
    for (int k = 0; k < 2 && graphs[k]; k++) PetscCall(Spread(graphs[k], queue[next], reached, queue, &queued, news));
  PetscCall(VecRestoreArray(mask, &reached));
  PetscCall(VecAssemblyBegin(news));
  PetscCall(VecAssemblyEnd(news));
  *found_any = queued > 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found_any, 1, MPI_INT, MPI_LOR, PetscObjectComm((PetscObject)mask)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A new vector, 1 for the unknowns that the initial value or the source can reach and 0 for the rest; or NULL for all. */
PetscErrorCode ReachFind(const Operator *op, Vec initial, const Source *source, Vec *mask)
{
  Mat       graphs[2] = {NULL, NULL};
  Vec       news;
  PetscInt *queue, rows;
  PetscReal least;

  PetscFunctionBegin;
  *mask = NULL;
  if (!op->watch.has_entries || (op->mass && !op->mass->has_entries)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(op->A, mask, &news));
  PetscCall(VecZeroEntries(news));
  for (PetscInt k = -1; k < source->terms; k++)
    if (k < 0 ? initial : source->vector[k]) PetscCall(VecPointwiseMaxAbs(news, news, k < 0 ? initial : source->vector[k]));
  PetscCall(VecMin(news, NULL, &least));
  if (least == 0) {
    PetscCall(MatrixGetAIJ(op->A, (PetscBool)!op->transposed, &graphs[0]));
    if (op->mass && !op->mass->is_diagonal) PetscCall(MatrixGetAIJ(op->mass->entries, PETSC_TRUE, &graphs[1]));
    PetscCall(VecGetLocalSize(news, &rows));
    PetscCall(PetscMalloc1(rows, &queue));
    PetscCall(VecZeroEntries(*mask));
    for (int found_any = 1; found_any;) PetscCall(SpreadNews(graphs, news, *mask, queue, &found_any));
    PetscCall(VecMin(*mask, NULL, &least));
    PetscCall(PetscFree(queue));
    PetscCall(MatDestroy(&graphs[0]));
    PetscCall(MatDestroy(&graphs[1]));
  }
  if (least > 0) PetscCall(VecDestroy(mask));
  PetscCall(VecDestroy(&news));
  PetscFunctionReturn(PETSC_SUCCESS);
}
