/* The graph of a sequential AIJ matrix, and its elimination tree. */
#ifndef MFNRES_GRAPH_H
#define MFNRES_GRAPH_H

#include "sys/compat.h"

/* The pattern of A + A^T without the diagonal. An edge may be listed twice. */
typedef struct {
  PetscInt  size;
  size_t   *start;
  PetscInt *neighbour;
  char     *memory;
} Graph;

PetscErrorCode GraphSeparatorSize(Mat matrix, PetscReal *size);
PetscErrorCode GraphCreate(Mat matrix, Graph *graph);
PetscBool      GraphEliminate(const Graph *graph, const PetscInt order[], const PetscInt position[], PetscReal limit, PetscInt parent[],
                              PetscInt below[], PetscInt work[]);
void           TreePostorder(PetscInt size, const PetscInt parent[], const PetscInt below[], PetscInt label[], PetscInt work[]);

#endif
