#include "graph.h"
#include "sys/aligned.h"
#include "mat/rows.h"

/* A row with this many times the average number of entries. */
#define HUB_RATIO 20

/* No mesh has such a level, and it rules out a factorization unless the graph is nearly a tree. So a search ends there. */
static PetscBool IsTooWide(PetscInt level, PetscInt rows)
{
  return (PetscBool)(level > PetscMax(rows / 20, 5000));
}

/* Breadth-first search from `root`; returns the largest level. */
static PetscInt WidestLevel(const Rows *rows, PetscInt root, char seen[], PetscInt queue[])
{
  PetscInt widest = 0, begin = 0, end = 1;

  queue[0]   = root;
  seen[root] = 1;
  while (begin < end) {
    const PetscInt level_end = end;

    widest = PetscMax(widest, level_end - begin);
    if (IsTooWide(widest, rows->rows)) break;
    for (; begin < level_end; begin++) {
      for (PetscInt k = rows->start[queue[begin]]; k < rows->start[queue[begin] + 1]; k++) {
        if (seen[rows->column[k]]) continue;
        seen[rows->column[k]] = 1;
        queue[end++]          = rows->column[k];
      }
    }
  }
  return widest;
}

/* Estimates how many unknowns it takes to cut the graph in two, for the price of a few products. A hub widens the levels and adds
   only itself to a cut. A tree has wide levels too, but no cut needs more unknowns than the graph has cycles, plus one. Couplings may run one
   way, as upwinding does, so the search starts at the end from which they reach further. */
PetscErrorCode GraphSeparatorSize(Mat matrix, PetscReal *size)
{
  Rows      rows;
  PetscInt *queue, widest = 1, hubs = 0;
  PetscReal hub_length, cycles = 0, leans_back = 0;
  char     *seen, *memory;

  PetscFunctionBegin;
  PetscCall(RowsOpen(matrix, &rows));
  PetscCall(AlignedAllocate(2 * (size_t)rows.rows, &memory, &queue));
  seen       = (char *)(queue + rows.rows);
  hub_length = HUB_RATIO * (1 + (PetscReal)rows.start[rows.rows] / (PetscReal)PetscMax(rows.rows, 1));
  for (PetscInt i = 0; i < rows.rows; i++) {
    const PetscReal length = (PetscReal)(rows.start[i + 1] - rows.start[i]);

    seen[i] = (char)(length > hub_length);
    hubs += seen[i];
    if (length > 0)
      leans_back += (rows.column[rows.start[i]] < i ? (PetscReal)(i - rows.column[rows.start[i]]) : 0) -
                    (PetscReal)PetscMax(rows.column[rows.start[i + 1] - 1] - i, 0);
    /* Edges less nodes, for a symmetric pattern with a diagonal. A hub's edges were counted at their other ends. */
    cycles += seen[i] ? -length / 2 : (length - 1) / 2 - 1;
  }
  for (PetscInt k = 0; k < rows.rows && !IsTooWide(widest, rows.rows); k++) {
    const PetscInt root = leans_back > 0 ? rows.rows - 1 - k : k, width = seen[root] ? 0 : WidestLevel(&rows, root, seen, queue);

    widest = PetscMax(widest, width);
    cycles += width > 0;
  }
  *size = (PetscReal)hubs + PetscMin((PetscReal)widest, 1 + PetscMax(cycles, 0));
  PetscCall(PetscFree(memory));
  PetscCall(RowsClose(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GraphCreate(Mat matrix, Graph *graph)
{
  Rows   rows;
  size_t edges;

  PetscFunctionBegin;
  PetscCall(RowsOpen(matrix, &rows));
  edges       = 2 * (size_t)rows.start[rows.rows];
  graph->size = rows.rows;
  PetscCall(
    AlignedAllocateBytes(((size_t)rows.rows + 1) * sizeof(size_t) + edges * sizeof(PetscInt), &graph->memory, (void **)&graph->start));
  graph->neighbour = (PetscInt *)(graph->start + rows.rows + 1);
  PetscCall(PetscArrayzero(graph->start, rows.rows + 1));
  /* The first pass counts, leaving start[i] at the end of row i; the second fills each row backwards. */
  for (int filling = 0; filling < 2; filling++) {
    for (PetscInt i = 0; i < rows.rows; i++) {
      for (PetscInt k = rows.start[i]; k < rows.start[i + 1]; k++) {
        const PetscInt j = rows.column[k];

        if (j == i) continue;
        if (filling) {
          graph->neighbour[--graph->start[i]] = j;
          graph->neighbour[--graph->start[j]] = i;
        } else {
          graph->start[i]++;
          graph->start[j]++;
        }
      }
    }
    for (PetscInt i = 0; !filling && i < rows.rows; i++) graph->start[i + 1] += graph->start[i];
  }
  PetscCall(RowsClose(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds each position's parent (-1 for a root) and the entries below the diagonal in its column of L. Row i of L is the
   nodes passed on the way from its neighbours up the tree to i. Gives up, returning false, once L has `limit` entries. */
PetscBool GraphEliminate(const Graph *graph, const PetscInt order[], const PetscInt position[], PetscReal limit, PetscInt parent[],
                         PetscInt below[], PetscInt work[])
{
  PetscInt *visited_by = work;
  size_t    entries    = 0;

  for (PetscInt i = 0; i < graph->size; i++) {
    parent[i]     = -1;
    below[i]      = 0;
    visited_by[i] = i;
    for (size_t k = graph->start[order[i]]; k < graph->start[order[i] + 1]; k++) {
      for (PetscInt node = position[graph->neighbour[k]]; node < i && visited_by[node] != i; node = parent[node]) {
        visited_by[node] = i;
        if (parent[node] < 0) parent[node] = i;
        below[node]++;
        entries++;
      }
    }
    if ((PetscReal)entries > limit) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* Labels the nodes so that each subtree is consecutive, with the child of the longest column next to its parent.
   `work` holds three arrays of `size`. */
void TreePostorder(PetscInt size, const PetscInt parent[], const PetscInt below[], PetscInt label[], PetscInt work[])
{
  PetscInt *nodes = work, *favourite = work + size, *next_label = work + 2 * (size_t)size, next_root = size - 1;

  for (PetscInt i = 0; i < size; i++) {
    nodes[i]     = 1;
    favourite[i] = -1;
  }
  for (PetscInt i = 0; i < size; i++) {
    if (parent[i] < 0) continue;
    nodes[parent[i]] += nodes[i];
    if (favourite[parent[i]] < 0 || below[i] >= below[favourite[parent[i]]]) favourite[parent[i]] = i;
  }
  for (PetscInt i = size - 1; i >= 0; i--) {
    if (parent[i] >= 0 && favourite[parent[i]] == i) label[i] = label[parent[i]] - 1;
    else {
      PetscInt *next = parent[i] < 0 ? &next_root : &next_label[parent[i]];

      label[i] = *next;
      *next -= nodes[i];
    }
    next_label[i] = label[i] - 1 - (favourite[i] < 0 ? 0 : nodes[favourite[i]]);
  }
}
