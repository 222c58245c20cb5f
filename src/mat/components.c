#include "components.h"
#include "ghosts.h"
#include "pairs.h"

static PetscInt FindRoot(PetscInt parent[], PetscInt i)
{
  while (parent[i] != i) i = parent[i] = parent[parent[i]];
  return i;
}

/* Joins this rank's unknowns and its ghosts as far as its own rows do. */
static void JoinLocally(const Pairs *pairs, PetscInt root[])
{
  for (PetscInt i = 0; i < pairs->unknowns; i++) root[i] = i;
  for (int block = 0; block < 2 && pairs->block[block].matrix; block++) {
    for (PetscInt i = 0; i < pairs->rows; i++) {
      for (PetscInt k = pairs->block[block].start[i]; k < pairs->block[block].start[i + 1]; k++) {
        const PetscInt roots[] = {FindRoot(root, i), FindRoot(root, PairsUnknown(pairs, block, k))};

        if (pairs->block[block].value[k] != 0) root[PetscMax(roots[0], roots[1])] = PetscMin(roots[0], roots[1]);
      }
    }
  }
  for (PetscInt i = 0; i < pairs->unknowns; i++) root[i] = root[root[i]];
}

/* Collective. The first row of each unknown's component. It takes a round for each rank that a component crosses. */
static PetscErrorCode Label(Mat aij, const Pairs *pairs, PetscInt label[])
{
  PetscInt first, *root;
  PetscSF  exchange;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(aij, &first, NULL));
  PetscCall(GhostsCreateExchange(aij, &exchange));
  PetscCall(PetscMalloc1(pairs->unknowns, &root));
  JoinLocally(pairs, root);
  for (PetscInt i = 0; i < pairs->unknowns; i++) label[i] = i < pairs->rows ? first + i : PETSC_MAX_INT;
  for (int has_changed = 1; has_changed;) {
    has_changed = 0;
    if (exchange) {
      PetscCall(PetscSFReduceBegin(exchange, MPIU_INT, label + pairs->rows, label, MPI_MIN));
      PetscCall(PetscSFReduceEnd(exchange, MPIU_INT, label + pairs->rows, label, MPI_MIN));
      PetscCall(PetscSFBcastBegin(exchange, MPIU_INT, label, label + pairs->rows, MPI_REPLACE));
      PetscCall(PetscSFBcastEnd(exchange, MPIU_INT, label, label + pairs->rows, MPI_REPLACE));
    }
    for (PetscInt i = 0; i < pairs->unknowns; i++) has_changed |= label[i] != label[root[i]];
    for (PetscInt i = 0; i < pairs->unknowns; i++) label[root[i]] = PetscMin(label[root[i]], label[i]);
    for (PetscInt i = 0; i < pairs->unknowns; i++) label[i] = label[root[i]];
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &has_changed, 1, MPI_INT, MPI_LOR, PetscObjectComm((PetscObject)aij)));
  }
  PetscCall(PetscFree(root));
  PetscCall(PetscSFDestroy(&exchange));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Replaces each value by its sum over the component. Only one number for each component leaves a rank. */
static PetscErrorCode SumOverComponents(PetscLayout layout, const PetscInt label[], PetscInt value[])
{
  PetscInt distinct = layout->n, *firsts, *partial, *total, place;
  PetscSF  to_first;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(layout->n, &firsts, layout->n, &partial, layout->n, &total));
  PetscCall(PetscArraycpy(firsts, label, layout->n));
  PetscCall(PetscSortRemoveDupsInt(&distinct, firsts));
  for (PetscInt i = 0; i < layout->n; i++) {
    PetscCall(PetscFindInt(label[i], distinct, firsts, &place));
    partial[place] += value[i];
  }
  PetscCall(PetscSFCreate(layout->comm, &to_first));
  PetscCall(PetscSFSetGraphLayout(to_first, layout, distinct, NULL, PETSC_COPY_VALUES, firsts));
  PetscCall(PetscSFReduceBegin(to_first, MPIU_INT, partial, total, MPI_SUM));
  PetscCall(PetscSFReduceEnd(to_first, MPIU_INT, partial, total, MPI_SUM));
  PetscCall(PetscSFBcastBegin(to_first, MPIU_INT, total, partial, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(to_first, MPIU_INT, total, partial, MPI_REPLACE));
  for (PetscInt i = 0; i < layout->n; i++) {
    PetscCall(PetscFindInt(label[i], distinct, firsts, &place));
    value[i] = partial[place];
  }
  PetscCall(PetscSFDestroy(&to_first));
  PetscCall(PetscFree3(firsts, partial, total));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Sends these rows, with their labels, to the owners of those. */
static PetscErrorCode SendToFirst(PetscLayout layout, PetscInt sent, PetscInt *const own[2], PetscInt *count, PetscInt *rows[],
                                  PetscInt *labels[])
{
  PetscSF to_first, gather;

  PetscFunctionBegin;
  PetscCall(PetscSFCreate(layout->comm, &to_first));
  PetscCall(PetscSFSetGraphLayout(to_first, layout, sent, NULL, PETSC_COPY_VALUES, own[1]));
  PetscCall(PetscSFGetMultiSF(to_first, &gather));
  PetscCall(PetscSFGetGraph(gather, count, NULL, NULL, NULL));
  PetscCall(PetscMalloc2(*count, rows, *count, labels));
  for (int k = 0; k < 2; k++) {
    PetscCall(PetscSFGatherBegin(to_first, MPIU_INT, own[k], k ? *labels : *rows));
    PetscCall(PetscSFGatherEnd(to_first, MPIU_INT, own[k], k ? *labels : *rows));
  }
  PetscCall(PetscSortIntWithArray(*count, *rows, *labels));
  PetscCall(PetscSFDestroy(&to_first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ComponentsGather(Mat aij, PetscInt most, Vec marks, PetscInt *count, PetscInt *rows[], PetscInt *labels[])
{
  const PetscScalar *mark;
  PetscInt          *label, *size, *marked, *wanted, sent = 0;
  PetscLayout        layout;
  Pairs              pairs;

  PetscFunctionBegin;
  PetscCall(MatGetLayouts(aij, &layout, NULL));
  PetscCall(PairsOpen(aij, PETSC_FALSE, &pairs));
  PetscCall(PetscMalloc4(pairs.unknowns + 1, &label, pairs.rows, &size, pairs.rows, &marked, pairs.rows, &wanted));
  PetscCall(Label(aij, &pairs, label));
  PetscCall(PairsClose(&pairs));
  PetscCall(VecGetArrayRead(marks, &mark));
  for (PetscInt i = 0; i < layout->n; i++) {
    size[i]   = 1;
    marked[i] = mark[i] != 0;
  }
  PetscCall(VecRestoreArrayRead(marks, &mark));
  PetscCall(SumOverComponents(layout, label, size));
  PetscCall(SumOverComponents(layout, label, marked));
  for (PetscInt i = 0; i < layout->n; i++) {
    wanted[sent] = layout->rstart + i;
    label[sent]  = label[i];
    sent += size[i] > 1 && (size[i] <= most || !marked[i]);
  }
  PetscCall(SendToFirst(layout, sent, (PetscInt *[]){wanted, label}, count, rows, labels));
  PetscCall(PetscFree4(label, size, marked, wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}
