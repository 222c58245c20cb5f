#include "fill.h"

#if defined(PETSC_HAVE_SUITESPARSE)
  #define BEST_ORDERING MATORDERINGAMD
#else
  #define BEST_ORDERING MATORDERINGND
#endif

typedef struct {
  PetscInt        size;
  const PetscInt *start, *neighbour;
} Graph;

static PetscErrorCode GraphOpen(Mat matrix, PetscBool symmetrize, Graph *graph)
{
  PetscBool done;

  PetscFunctionBegin;
  PetscCall(MatGetRowIJ(matrix, 0, symmetrize, PETSC_FALSE, &graph->size, &graph->start, &graph->neighbour, &done));
  PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_PLIB, "An AIJ matrix did not give its row structure");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GraphClose(Mat matrix, PetscBool symmetrize, Graph *graph)
{
  PetscBool done;

  PetscFunctionBegin;
  PetscCall(MatRestoreRowIJ(matrix, 0, symmetrize, PETSC_FALSE, &graph->size, &graph->start, &graph->neighbour, &done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Breadth-first search from `root`; returns the largest level. */
static PetscInt WidestLevel(const Graph *graph, PetscInt root, char seen[], PetscInt queue[])
{
  PetscInt widest = 0, begin = 0, end = 1;

  queue[0]   = root;
  seen[root] = 1;
  while (begin < end) {
    const PetscInt level_end = end;

    widest = PetscMax(widest, level_end - begin);
    for (; begin < level_end; begin++) {
      for (PetscInt k = graph->start[queue[begin]]; k < graph->start[queue[begin] + 1]; k++) {
        if (seen[graph->neighbour[k]]) continue;
        seen[graph->neighbour[k]] = 1;
        queue[end++]              = graph->neighbour[k];
      }
    }
  }
  return widest;
}

/* Estimates how many unknowns it takes to cut the graph in two, for the price of a few products. */
PetscErrorCode FillSeparatorSize(Mat matrix, PetscReal *size)
{
  Graph     graph;
  PetscInt *queue, widest = 1;
  char     *seen;

  PetscFunctionBegin;
  PetscCall(GraphOpen(matrix, PETSC_FALSE, &graph));
  PetscCall(PetscCalloc2(graph.size, &seen, graph.size, &queue));
  for (PetscInt root = 0; root < graph.size; root++) {
    const PetscInt width = seen[root] ? 0 : WidestLevel(&graph, root, seen, queue);

    widest = PetscMax(widest, width);
  }
  *size = (PetscReal)widest;
  PetscCall(PetscFree2(seen, queue));
  PetscCall(GraphClose(matrix, PETSC_FALSE, &graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlannedOrdering(Mat matrix, MatOrderingType type, IS *rows, IS *columns)
{
  (void)type;
  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)matrix, FILL_ORDERING, (PetscObject *)rows));
  if (*rows) {
    *columns = *rows;
    PetscCall(PetscObjectReference((PetscObject)*rows));
    PetscCall(PetscObjectReference((PetscObject)*columns));
  } else PetscCall(MatGetOrdering(matrix, BEST_ORDERING, rows, columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Row i of L is the set of nodes passed on the way from its entries up the elimination tree to i. */
static PetscErrorCode CountFactorEntries(const Graph *graph, const PetscInt order[], PetscReal limit, PetscReal *entries)
{
  PetscInt *position, *parent, *visited_by;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(graph->size, &position, graph->size, &parent, graph->size, &visited_by));
  for (PetscInt i = 0; i < graph->size; i++) position[order[i]] = i;
  *entries = (PetscReal)graph->size;
  for (PetscInt i = 0; i < graph->size && *entries <= limit; i++) {
    PetscInt length = 0;

    parent[i]     = -1;
    visited_by[i] = i;
    for (PetscInt k = graph->start[order[i]]; k < graph->start[order[i] + 1]; k++) {
      for (PetscInt node = position[graph->neighbour[k]]; node < i && visited_by[node] != i; node = parent[node]) {
        visited_by[node] = i;
        if (parent[node] < 0) parent[node] = i;
        length++;
      }
    }
    *entries += 2 * (PetscReal)length;
  }
  PetscCall(PetscFree3(position, parent, visited_by));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An upper bound on the entries of L and U, exact for a symmetric pattern. Counting stops once it passes `limit`. */
PetscErrorCode FillCount(Mat matrix, PetscReal limit, PetscReal *entries)
{
  IS              rows, columns;
  const PetscInt *order;
  Graph           graph;

  PetscFunctionBegin;
  PetscCall(MatGetOrdering(matrix, BEST_ORDERING, &rows, &columns));
  PetscCall(MatOrderingRegister(FILL_ORDERING, PlannedOrdering));
  PetscCall(PetscObjectCompose((PetscObject)matrix, FILL_ORDERING, (PetscObject)rows));
  PetscCall(GraphOpen(matrix, PETSC_TRUE, &graph));
  PetscCall(ISGetIndices(rows, &order));
  PetscCall(CountFactorEntries(&graph, order, limit, entries));
  PetscCall(ISRestoreIndices(rows, &order));
  PetscCall(GraphClose(matrix, PETSC_TRUE, &graph));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}
