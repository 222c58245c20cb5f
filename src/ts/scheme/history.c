#include "history.h"
#include "mat/vectors.h"
#include "product/kernels.h"

#define CLOSE 0.01

/* Of each node, in the value at x of the polynomial through them all, and in its slope. */
void LagrangeWeights(PetscInt count, const PetscReal nodes[], PetscReal x, PetscReal values[], PetscReal slopes[])
{
  for (PetscInt j = 0; j < count; j++) {
    values[j] = 1;
    slopes[j] = 0;
    for (PetscInt m = 0; m < count; m++) {
      if (m == j) continue;
      slopes[j] = (slopes[j] * (x - nodes[m]) + values[j]) / (nodes[j] - nodes[m]);
      values[j] *= (x - nodes[m]) / (nodes[j] - nodes[m]);
    }
  }
}

/* In one pass for each COMBINE_WIDTH vectors, of up to twice as many. The sum is none of them. */
PetscErrorCode CombineVectors(PetscInt count, const PetscReal weights[], const Vec vectors[], Vec sum)
{
  const PetscScalar *entries[2 * COMBINE_WIDTH];
  PetscScalar        factors[2 * COMBINE_WIDTH], *result;
  PetscInt           rows;
  PetscBool          on_host;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) factors[k] = weights[k];
  PetscCall(VectorIsOnHost(sum, &on_host));
  if (!on_host) {
    PetscCall(VecZeroEntries(sum));
    PetscCall(VecMAXPY(sum, count, factors, (Vec *)vectors));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetLocalSize(sum, &rows));
  for (PetscInt k = 0; k < count; k++) PetscCall(VecGetArrayRead(vectors[k], &entries[k]));
  PetscCall(VecGetArrayWrite(sum, &result));
  for (PetscInt k = 0; k < count; k += COMBINE_WIDTH)
    KernelCombine(rows, PetscMin(count - k, COMBINE_WIDTH), entries + k, factors + k, (PetscBool)(k > 0), result);
  PetscCall(VecRestoreArrayWrite(sum, &result));
  for (PetscInt k = 0; k < count; k++) PetscCall(VecRestoreArrayRead(vectors[k], &entries[k]));
  PetscCall(PetscLogFlops(2.0 * (PetscLogDouble)count * (PetscLogDouble)rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a step that only closes a gap, as at a final time, it takes the place of the newest: close nodes would magnify every error. */
PetscErrorCode HistoryPush(History *history, PetscReal time, Vec y)
{
  PetscInt last;
  Vec      spare;

  PetscFunctionBegin;
  if (history->count > 1 && time - history->time[0] < CLOSE * (history->time[0] - history->time[1]))
    HistoryDropAfter(history, history->time[1]);
  last  = PetscMin(history->count, HISTORY_LENGTH - 1);
  spare = history->y[last];
  for (PetscInt j = last; j > 0; j--) {
    history->time[j] = history->time[j - 1];
    history->y[j]    = history->y[j - 1];
  }
  history->count   = last + 1;
  history->time[0] = time;
  history->y[0]    = spare;
  if (!spare) PetscCall(VecDuplicate(y, &history->y[0]));
  PetscCall(VecCopy(y, history->y[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void HistoryDropAfter(History *history, PetscReal time)
{
  while (history->count && history->time[0] > time) {
    const Vec spare = history->y[0];

    history->count--;
    for (PetscInt j = 0; j < history->count; j++) {
      history->time[j] = history->time[j + 1];
      history->y[j]    = history->y[j + 1];
    }
    history->y[history->count] = spare;
  }
}

/* The polynomial through the newest degree + 1. */
PetscErrorCode HistoryExtrapolate(const History *history, PetscInt degree, PetscReal time, Vec value, Vec slope)
{
  PetscReal values[HISTORY_LENGTH], slopes[HISTORY_LENGTH];

  PetscFunctionBegin;
  LagrangeWeights(degree + 1, history->time, time, values, slopes);
  PetscCall(CombineVectors(degree + 1, values, history->y, value));
  PetscCall(CombineVectors(degree + 1, slopes, history->y, slope));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HistoryReset(History *history)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < HISTORY_LENGTH; j++) PetscCall(VecDestroy(&history->y[j]));
  history->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
