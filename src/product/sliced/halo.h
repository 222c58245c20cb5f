/* The part of a product that needs other ranks' entries of the vector. */
#ifndef MFNRES_HALO_H
#define MFNRES_HALO_H

#include "ordering.h"
#include "step.h"
#include <petscsf.h>

typedef struct {
  PetscInt first, end;
} SliceRange;

/* All zero for a sequential matrix. */
typedef struct {
  Slices          outside; /* the off-diagonal block */
  SliceRange     *edge;    /* its slices that have entries */
  PetscInt       *rim;     /* the tiles that other ranks read, or that read theirs */
  const PetscInt *sent;    /* the rows that they read */
  const PetscInt *place;   /* of each row in a new order, or NULL */
  PetscInt        edge_count, rim_count, sent_count, vectors;
  PetscSF         exchange;
  MPI_Datatype    row_type; /* one row of all the vectors */
  PetscScalar    *ghosts, *outbox;
} Halo;

PetscErrorCode HaloSetUp(Halo *halo, Mat aij, PetscInt vectors, const Ordering *ordering);
PetscErrorCode HaloBegin(const Halo *halo, const PetscScalar x[]);
PetscErrorCode HaloEnd(const Halo *halo, StepKernel *kernel, const PetscScalar x[], PetscScalar scale, PetscScalar y[]);
PetscErrorCode HaloDestroy(Halo *halo);

#endif
