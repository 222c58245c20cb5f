/* Fused loops over the local part of host vectors. With `real` set, coefficients are real even in a complex build. */
#ifndef MFNRES_KERNELS_H
#define MFNRES_KERNELS_H

#include "sys/compat.h"

/* The inner products of one short-recurrence step, among z = scale*(new vector), its predecessor v and the one before, u. */
enum {
  V_DOT_Z,
  U_DOT_Z,
  U_DOT_V,
  V_DOT_V,
  Z_DOT_Z,
  STEP_PRODUCTS
};

enum {
  COMBINE_WIDTH = 8
};

void KernelStepProducts(PetscInt n, PetscBool real, PetscReal scale, const PetscScalar z[], const PetscScalar v[], const PetscScalar u[],
                        PetscScalar products[STEP_PRODUCTS]);
void KernelStepUpdate(PetscInt n, PetscBool real, PetscReal scale, PetscScalar z[], PetscScalar a, const PetscScalar v[], PetscScalar b,
                      const PetscScalar u[]);
void KernelCombine(PetscInt n, PetscInt count, const PetscScalar *const vectors[], const PetscScalar weights[], PetscBool add,
                   PetscScalar x[]);

#endif
