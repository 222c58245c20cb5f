/* Unknowns that the data cannot reach through the graph of the matrices stay exactly zero in every method, however unstable they are. */
#include "spectrum.h"
#include "mat/vectors.h"

/* Of A, of M, and of the preconditioning matrix */
enum {
  GRAPHS = 3
};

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
static PetscErrorCode SpreadNews(const Mat graphs[GRAPHS], Vec news, Vec mask, PetscInt queue[], int *found_any)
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
    for (int k = 0; k < GRAPHS; k++)
      if (graphs[k]) PetscCall(Spread(graphs[k], queue[next], reached, queue, &queued, news));
  PetscCall(VecRestoreArray(mask, &reached));
  PetscCall(VecAssemblyBegin(news));
  PetscCall(VecAssemblyEnd(news));
  *found_any = queued > 0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found_any, 1, MPI_INT, MPI_LOR, PetscObjectComm((PetscObject)mask)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Where the graph is hidden, the product with a random vector on the mask shows the next ring. */
static PetscErrorCode MultiplyForNews(Operator *op, Vec mask, Vec news)
{
  Vec *work;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(op->like, 2, &work));
  PetscCall(VectorFillPseudoRandom(work[0], 0));
  PetscCall(VecPointwiseMult(work[0], work[0], mask));
  PetscCall(OperatorApply(op, work[0], NULL, work[1]));
  PetscCall(VecPointwiseMaxAbs(news, news, work[1]));
  PetscCall(VecDestroyVecs(2, &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. `news` marks the data. The mask is complete unless the rounds have run out. */
static PetscErrorCode FillMask(Operator *op, Mat preconditioning, PetscInt rounds, Vec news, Vec mask, PetscBool *is_complete)
{
  Mat       graphs[GRAPHS] = {NULL, NULL, NULL};
  PetscInt *queue, rows;
  int       found_any = 1;

  PetscFunctionBegin;
  if (op->watch.has_entries) PetscCall(MatrixGetAIJ(op->A, (PetscBool)!op->transposed, &graphs[0]));
  if (op->mass && !op->mass->is_diagonal) PetscCall(MatrixGetAIJ(op->mass->entries, PETSC_TRUE, &graphs[1]));
  if (preconditioning) PetscCall(MatrixGetAIJ(preconditioning, (PetscBool)!op->transposed, &graphs[2]));
  PetscCall(VecGetLocalSize(news, &rows));
  PetscCall(PetscMalloc1(rows, &queue));
  PetscCall(VecZeroEntries(mask));
  while (found_any) {
    PetscCall(SpreadNews(graphs, news, mask, queue, &found_any));
    if (!found_any || rounds-- == 0) break;
    if (ReachableNeedsProducts(op)) PetscCall(MultiplyForNews(op, mask, news));
  }
  *is_complete = (PetscBool)!found_any;
  PetscCall(PetscFree(queue));
  for (int k = 0; k < GRAPHS; k++) PetscCall(MatDestroy(&graphs[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A new vector, 1 for the unknowns that the initial value or the source can reach and 0 for the rest; or NULL for all.
   Each round crosses a rank, or for a shell takes a product. The mask is also NULL if those run out. */
PetscErrorCode ReachableFind(Operator *op, Mat preconditioning, Vec initial, const Source *source, PetscInt rounds, Vec *mask,
                             PetscBool *is_settled)
{
  Vec       news;
  PetscReal least;
  PetscBool is_nest;

  PetscFunctionBegin;
  *mask       = NULL;
  *is_settled = PETSC_TRUE;
  PetscCall(PetscObjectTypeCompare((PetscObject)op->like, VECNEST, &is_nest));
  if (is_nest) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(op->like, mask));
  PetscCall(VecDuplicate(op->like, &news));
  PetscCall(VecZeroEntries(news));
  for (PetscInt k = -1; k < source->terms; k++)
    if (k < 0 ? initial : source->vector[k]) PetscCall(VecPointwiseMaxAbs(news, news, k < 0 ? initial : source->vector[k]));
  PetscCall(VecMin(news, NULL, &least));
  if (least == 0) PetscCall(FillMask(op, preconditioning, rounds, news, *mask, is_settled));
  if (least == 0 && *is_settled) PetscCall(VecMin(*mask, NULL, &least));
  if (!*is_settled || least != 0) PetscCall(VecDestroy(mask));
  PetscCall(VecDestroy(&news));
  PetscFunctionReturn(PETSC_SUCCESS);
}
