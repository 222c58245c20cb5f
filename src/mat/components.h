/* The connected components of the nonzeros of an AIJ matrix. */
#ifndef MFNRES_COMPONENTS_H
#define MFNRES_COMPONENTS_H

#include "sys/compat.h"

/*
   Collective. Gives each rank the rows, in ascending order, of the components whose first row it owns, and that first row for each. Single
   rows are left out, and so are components of over `most` rows in which `marks` has a nonzero. Free both arrays with PetscFree2().
*/
PetscErrorCode ComponentsGather(Mat aij, PetscInt most, Vec marks, PetscInt *count, PetscInt *rows[], PetscInt *labels[]);

#endif
