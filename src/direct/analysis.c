#include "analysis.h"
#include "graph.h"
#include "sys/aligned.h"
#include "mat/rows.h"

#if defined(PETSC_HAVE_SUITESPARSE)
  #define DIRECT_ORDERING MATORDERINGAMD
#else
  #define DIRECT_ORDERING MATORDERINGND
#endif
#define ANALYSIS_KEY "MFNResAnalysis"
/* A graph is thin if a cut is this many times smaller than that of a square mesh. */
#define THIN_RATIO 8

/* The elimination tree in postorder. */
typedef struct {
  PetscInt *parent, *below, *work; /* work is four arrays */
} Tree;

typedef struct {
  Analysis         analysis;
  PetscObjectState pattern;
  PetscObjectId    matrix;
} Cached;

/* Marks one end of each edge between two ranks, the busier one, and returns their number. */
static PetscInt MarkCuts(const Graph *graph, PetscMPIInt ranks, const PetscInt range[], PetscInt mark[])
{
  PetscInt count = 0;

  for (PetscMPIInt r = 0; r < ranks; r++) {
    for (PetscInt i = range[r]; i < range[r + 1]; i++) {
      const size_t degree = graph->start[i + 1] - graph->start[i];

      mark[i] = 0;
      for (size_t k = graph->start[i]; k < graph->start[i + 1] && !mark[i]; k++) {
        const PetscInt j     = graph->neighbour[k];
        const size_t   other = j >= range[r] && j < range[r + 1] ? SIZE_MAX : graph->start[j + 1] - graph->start[j];

        mark[i] = degree > other || (degree == other && i > j);
      }
      count += mark[i];
    }
  }
  return count;
}

/* The tree of a thin graph is a chain, which ranks cannot share. Where the cuts between their rows are that small, they go last. */
static PetscErrorCode Order(Mat matrix, Mat whole, const Graph *graph, Analysis *analysis)
{
  IS              rows, columns;
  const PetscInt *order, *range;
  PetscInt       *is_cut, cuts = 0, next = 0;
  PetscMPIInt     ranks;

  PetscFunctionBegin;
  PetscCall(AlignedAllocate(3 * (size_t)analysis->size + 1, &analysis->index_memory, &analysis->order));
  analysis->position    = analysis->order + analysis->size;
  analysis->entry_start = analysis->position + analysis->size;
  is_cut                = analysis->entry_start;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)matrix), &ranks));
  PetscCall(MatGetOwnershipRanges(matrix, &range));
  if (ranks > 1) cuts = MarkCuts(graph, ranks, range, is_cut);
  if (THIN_RATIO * (PetscReal)cuts > (ranks - 1) * PetscSqrtReal((PetscReal)analysis->size)) cuts = 0;
  PetscCall(MatGetOrdering(whole, DIRECT_ORDERING, &rows, &columns));
  PetscCall(ISGetIndices(rows, &order));
  for (PetscInt i = 0, late = analysis->size - cuts; i < analysis->size; i++)
    analysis->position[order[i]] = cuts && is_cut[order[i]] ? late++ : next++;
  for (PetscInt i = 0; i < analysis->size; i++) analysis->order[analysis->position[i]] = i;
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
    /* Until Measure() sets it, border_offset counts the true nonzeros. */
    Front front = {.first = i, .pivots = 1, .border = tree.below[i], .border_offset = (size_t)tree.below[i]};

    for (; analysis->count; analysis->count--) {
      const Front   *before = &analysis->front[analysis->count - 1];
      const PetscInt parent = tree.parent[front.first - 1];

      if (parent < 0 || parent > i ||
          !IsWorthMerging(before->pivots + front.pivots, front.border, before->border_offset + front.border_offset))
        break;
      front.first = before->first;
      front.pivots += before->pivots;
      front.border_offset += before->border_offset;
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
    borders += (size_t)front->border;
    analysis->factor_size += 2 * FrontLowerSize(front) + (size_t)front->pivots;
    analysis->work += pivots * (pivots * pivots / 3 + border * (pivots + border));
    analysis->panel_size = PetscMax(analysis->panel_size, 2 * (size_t)front->pivots * (size_t)(front->pivots + front->border));
    analysis->stack_size = PetscMax(analysis->stack_size, stack + update);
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

static PetscErrorCode ListEntries(Mat matrix, Analysis *analysis)
{
  PetscInt *start = analysis->entry_start;
  Rows      rows;

  PetscFunctionBegin;
  PetscCall(RowsOpen(matrix, &rows));
  PetscCall(AlignedAllocate(rows.start[rows.rows], &analysis->entry_memory, &analysis->entry));
  PetscCall(PetscArrayzero(start, rows.rows + 1));
  /* The first pass counts, leaving start[i] at the end of list i; the second fills each list backwards. */
  for (int filling = 0; filling < 2; filling++) {
    for (PetscInt row = 0; row < rows.rows; row++) {
      for (PetscInt k = rows.start[row]; k < rows.start[row + 1]; k++) {
        const PetscInt i = analysis->position[row], j = analysis->position[rows.column[k]];

        if (filling) analysis->entry[--start[PetscMin(i, j)]] = (Entry){k, i > j ? ~i : j};
        else start[PetscMin(i, j)]++;
      }
    }
    for (PetscInt i = 0; !filling && i < rows.rows; i++) start[i + 1] += start[i];
  }
  PetscCall(RowsClose(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A front's border is the later neighbours of its pivots, and what is left of its children's borders. */
static PetscErrorCode ListBorders(Analysis *analysis, PetscInt work[])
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
    for (PetscInt k = analysis->entry_start[front->first]; k < analysis->entry_start[end]; k++) {
      const PetscInt node = PetscMax(analysis->entry[k].later, ~analysis->entry[k].later);

      if (node >= end && listed_for[node] != s) listed_for[list[count++] = node] = s;
    }
    PetscCall(PetscSortInt(count, list));
    if (front->border) waiting[depth++] = s;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Analyse(Mat matrix, Mat whole, PetscReal entry_limit, Analysis *analysis)
{
  Graph     graph;
  Tree      tree;
  char     *memory;
  PetscBool fits;

  PetscFunctionBegin;
  PetscCall(MatGetSize(matrix, &analysis->size, NULL));
  PetscCall(GraphCreate(whole, &graph));
  PetscCall(Order(matrix, whole, &graph, analysis));
  PetscCall(AlignedAllocate(6 * (size_t)analysis->size, &memory, &tree.parent));
  tree.below = tree.parent + analysis->size;
  tree.work  = tree.below + analysis->size;
  fits       = GraphEliminate(&graph, analysis->order, analysis->position, entry_limit / 2, tree.parent, tree.below, tree.work);
  PetscCall(PetscFree(graph.memory));
  if (fits) {
    Relabel(analysis, tree);
    PetscCall(AlignedAllocate(analysis->size, &analysis->front_memory, &analysis->front));
    FormFronts(analysis, tree);
    PetscCall(AlignedAllocate(Measure(analysis, tree), &analysis->border_memory, &analysis->borders));
    PetscCall(ListEntries(whole, analysis));
    PetscCall(ListBorders(analysis, tree.work));
  }
  PetscCall(PetscFree(memory));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CachedDestroy(ContainerContext context)
{
  Cached *cached = (Cached *)ContainerPointer(context);

  PetscFunctionBegin;
  PetscCall(PetscFree(cached->analysis.index_memory));
  PetscCall(PetscFree(cached->analysis.front_memory));
  PetscCall(PetscFree(cached->analysis.border_memory));
  PetscCall(PetscFree(cached->analysis.entry_memory));
  PetscCall(PetscFree(cached));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The analysis stays attached to the matrix, in `container`, so that planning and factoring share it.
   `whole` is from MatrixGather(). */
PetscErrorCode AnalysisGet(Mat matrix, Mat whole, PetscReal entry_limit, PetscContainer *container, const Analysis **analysis)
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
    PetscCall(Analyse(matrix, whole, entry_limit, &cached->analysis));
  }
  *analysis = &cached->analysis;
  PetscFunctionReturn(PETSC_SUCCESS);
}
