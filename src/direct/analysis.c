#include "analysis.h"
#include "graph.h"
#include "aligned.h"

#if defined(PETSC_HAVE_SUITESPARSE)
  #define DIRECT_ORDERING MATORDERINGAMD
#else
  #define DIRECT_ORDERING MATORDERINGND
#endif
#define ANALYSIS_KEY "MFNResAnalysis"

/* The elimination tree in postorder. */
typedef struct {
  PetscInt *parent, *below, *work; /* work is four arrays */
} Tree;

typedef struct {
  Analysis         analysis;
  PetscObjectState pattern;
  PetscObjectId    matrix;
} Cached;

static PetscErrorCode Order(Mat matrix, Analysis *analysis)
{
  IS              rows, columns;
  const PetscInt *order;

  PetscFunctionBegin;
  PetscCall(AlignedAllocate(2 * (size_t)analysis->size, &analysis->index_memory, &analysis->order));
  analysis->position = analysis->order + analysis->size;
  PetscCall(MatGetOrdering(matrix, DIRECT_ORDERING, &rows, &columns));
  PetscCall(ISGetIndices(rows, &order));
  PetscCall(PetscArraycpy(analysis->order, order, analysis->size));
  for (PetscInt i = 0; i < analysis->size; i++) analysis->position[order[i]] = i;
  PetscCall(ISRestoreIndices(rows, &order));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Relabel(Analysis *analysis, Tree tree)
{
  const PetscInt n     = analysis->size;
  PetscInt      *label = tree.work, *parent = label + n, *below = parent + n;

  TreePostorder(n, tree.parent, tree.below, label, label + n);
  for (PetscInt i = 0; i < n; i++) {
    parent[label[i]]                       = tree.parent[i] < 0 ? -1 : label[tree.parent[i]];
    below[label[i]]                        = tree.below[i];
    analysis->position[analysis->order[i]] = label[i];
  }
  for (PetscInt i = 0; i < n; i++) {
    tree.parent[i]                         = parent[i];
    tree.below[i]                          = below[i];
    analysis->order[analysis->position[i]] = i;
  }
}

/* Small fronts cost more in overhead than in arithmetic, so the smaller a front, the more stored zeros it may take on. */
static PetscBool IsWorthMerging(PetscInt pivots, PetscInt border, size_t nonzeros)
{
  const PetscReal stored = (PetscReal)pivots * ((PetscReal)(pivots - 1) / 2 + (PetscReal)border);

  return (PetscBool)(stored - (PetscReal)nonzeros <= stored * (pivots <= 4 ? 0.6 : pivots <= 16 ? 0.25 : 0.05));
}

/* Each position starts as a front of its own and absorbs the fronts of its children while they are adjacent. */
static void FormFronts(Analysis *analysis, Tree tree)
{
  for (PetscInt i = 0; i < analysis->size; i++) {
    /* Until Measure() sets it, factor_offset counts the true nonzeros. */
    Front front = {.first = i, .pivots = 1, .border = tree.below[i], .factor_offset = (size_t)tree.below[i]};

    for (; analysis->count; analysis->count--) {
      const Front   *before = &analysis->front[analysis->count - 1];
      const PetscInt parent = tree.parent[front.first - 1];

      if (parent < 0 || parent > i ||
          !IsWorthMerging(before->pivots + front.pivots, front.border, before->factor_offset + front.factor_offset))
        break;
      front.first = before->first;
      front.pivots += before->pivots;
      front.factor_offset += before->factor_offset;
    }
    analysis->front[analysis->count++] = front;
  }
}

/* Lays out the storage, and plays through the stack of updates. Returns the total length of the borders. */
static size_t Measure(Analysis *analysis, Tree tree)
{
  PetscInt *waiting = tree.work, depth = 0;
  size_t    borders = 0, stack = 0;

  for (PetscInt s = 0; s < analysis->count; s++) {
    Front          *front  = &analysis->front[s];
    const size_t    update = (size_t)front->border * (size_t)front->border;
    const PetscReal pivots = (PetscReal)front->pivots, border = (PetscReal)front->border;

    front->border_offset = borders;
    front->factor_offset = analysis->factor_size;
    borders += (size_t)front->border;
    analysis->factor_size += (size_t)front->pivots * (size_t)(front->pivots + front->border);
    analysis->work += pivots * (pivots * pivots / 3 + border * (pivots + border));
    analysis->largest_front = PetscMax(analysis->largest_front, front->pivots + front->border);
    analysis->stack_size    = PetscMax(analysis->stack_size, stack + update);
    for (; depth; depth--, front->children++) {
      const Front *child = &analysis->front[waiting[depth - 1]];

      if (tree.parent[child->first + child->pivots - 1] >= front->first + front->pivots) break;
      stack -= (size_t)child->border * (size_t)child->border;
    }
    stack += update;
    if (front->border) waiting[depth++] = s;
  }
  return borders;
}

/* A front's border is the later neighbours of its pivots, and what is left of its children's borders. */
static PetscErrorCode ListBorders(Analysis *analysis, const Graph *graph, PetscInt work[])
{
  PetscInt *listed_for = work, *waiting = work + analysis->size, depth = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < analysis->size; i++) listed_for[i] = -1;
  for (PetscInt s = 0; s < analysis->count; s++) {
    const Front   *front = &analysis->front[s];
    const PetscInt end   = front->first + front->pivots;
    PetscInt      *list = analysis->borders + front->border_offset, count = 0;

    for (PetscInt c = 0; c < front->children; c++) {
      const Front *child = &analysis->front[waiting[--depth]];

      for (PetscInt k = 0; k < child->border; k++) {
        const PetscInt node = analysis->borders[child->border_offset + (size_t)k];

        if (node >= end && listed_for[node] != s) listed_for[list[count++] = node] = s;
      }
    }
    for (PetscInt i = front->first; i < end; i++) {
      for (size_t k = graph->start[analysis->order[i]]; k < graph->start[analysis->order[i] + 1]; k++) {
        const PetscInt node = analysis->position[graph->neighbour[k]];

        if (node >= end && listed_for[node] != s) listed_for[list[count++] = node] = s;
      }
    }
    PetscCall(PetscSortInt(count, list));
    if (front->border) waiting[depth++] = s;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Analyse(Mat matrix, PetscReal entry_limit, Analysis *analysis)
{
  Graph graph;
  Tree  tree;
  char *memory;

  PetscFunctionBegin;
  PetscCall(MatGetSize(matrix, &analysis->size, NULL));
  PetscCall(Order(matrix, analysis));
  PetscCall(GraphCreate(matrix, &graph));
  PetscCall(AlignedAllocate(6 * (size_t)analysis->size, &memory, &tree.parent));
  tree.below = tree.parent + analysis->size;
  tree.work  = tree.below + analysis->size;
  if (GraphEliminate(&graph, analysis->order, analysis->position, entry_limit / 2, tree.parent, tree.below, tree.work)) {
    Relabel(analysis, tree);
    PetscCall(AlignedAllocate(analysis->size, &analysis->front_memory, &analysis->front));
    FormFronts(analysis, tree);
    PetscCall(AlignedAllocate(Measure(analysis, tree), &analysis->border_memory, &analysis->borders));
    PetscCall(ListBorders(analysis, &graph, tree.work));
  }
  PetscCall(PetscFree(memory));
  PetscCall(PetscFree(graph.memory));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CachedDestroy(ContainerContext context)
{
  Cached *cached = (Cached *)ContainerPointer(context);

  PetscFunctionBegin;
  PetscCall(PetscFree(cached->analysis.index_memory));
  PetscCall(PetscFree(cached->analysis.front_memory));
  PetscCall(PetscFree(cached->analysis.border_memory));
  PetscCall(PetscFree(cached));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The analysis stays attached to the matrix, in `container`, so that planning and factoring share it. */
PetscErrorCode AnalysisGet(Mat matrix, PetscReal entry_limit, PetscContainer *container, const Analysis **analysis)
{
  Cached          *cached = NULL;
  PetscObjectState pattern;
  PetscObjectId    id;

  PetscFunctionBegin;
  PetscCall(MatGetNonzeroState(matrix, &pattern));
  PetscCall(PetscObjectGetId((PetscObject)matrix, &id));
  PetscCall(PetscObjectQuery((PetscObject)matrix, ANALYSIS_KEY, (PetscObject *)container));
  if (*container) PetscCall(PetscContainerGetPointer(*container, (void **)&cached));
  /* MatDuplicate() copies attachments, hence the check of the id. */
  if (!cached || !cached->analysis.front || cached->pattern != pattern || cached->matrix != id) {
    PetscCall(PetscNew(&cached));
    *cached = (Cached){.pattern = pattern, .matrix = id};
    PetscCall(PetscContainerCreate(PETSC_COMM_SELF, container));
    PetscCall(PetscContainerSetPointer(*container, cached));
    PetscCall(ContainerSetDestroy(*container, CachedDestroy));
    PetscCall(PetscObjectCompose((PetscObject)matrix, ANALYSIS_KEY, (PetscObject)*container));
    PetscCall(PetscObjectDereference((PetscObject)*container));
    PetscCall(Analyse(matrix, entry_limit, &cached->analysis));
  }
  *analysis = &cached->analysis;
  PetscFunctionReturn(PETSC_SUCCESS);
}
