/*
   The shifted systems of all nodes, in one Krylov basis of T = B or T = (I + gamma B)^-1. With gamma = 0 for the first, what is left of
   each is (B + shift) y = rho (I + gamma B) v, that is (a + c T) y = rho v, with one unit vector v. Only the scalars rho cross a restart.
*/
#ifndef MFNRES_SYSTEMS_H
#define MFNRES_SYSTEMS_H

#include "enclosure.h"
#include "quadrature.h"

/* The error that this makes in y is `direct`, plus `load` times the norm of the resolvent. */
typedef struct {
  PetscReal load, direct;
} Defect;

typedef struct {
  Node         node;
  PetscScalar  a, c;
  PetscScalar  start, rho; /* at the start of the cycle, and now */
  PetscInt     steps;      /* of this cycle that it takes part in */
  PetscScalar *last_row;   /* of the inverse of a + c H */
  PetscReal    excess;     /* of the norm of the resolvent over that of a positive matrix, as far as it has been seen */
  PetscReal    inner;      /* the residuals of inner solves, which the resolvent amplifies */
  Defect       rounding;
} System;

/* The errors of one step, relative to its unit vector. */
typedef struct {
  PetscReal residual, rounding;
} StepError;

typedef struct {
  const Enclosure *enclosure;
  PetscInt         count;
  System          *system;
  PetscReal        gamma;
  PetscReal        least;      /* the least modulus of an eigenvalue that has been seen */
  PetscReal        noise;      /* the rounding errors of the right-hand side */
  PetscReal        origin;     /* the norm of the vector that B has multiplied to give it, if B may be singular; else infinite */
  PetscBool        is_bounded; /* the function is, at zero, so that its error needs no lower end of the spectrum */
  PetscBool        may_be_singular;
  PetscBool        has_stopped; /* the least shift has; see SystemsIsStopped() */
  PetscReal        retired;     /* the error of the systems that have been given up */
  Buffer           storage, rows, scratch, lapack;
} Systems;

PetscErrorCode SystemsStart(Systems *systems, const Quadrature *quadrature, PetscInt capacity, PetscReal norm);
void           SystemsSetBasis(Systems *systems, PetscReal gamma, PetscScalar phase, PetscReal norm, StepError error);
void           SystemsStep(Systems *systems, const Arnoldi *arnoldi);
void           SystemsRevise(Systems *systems, const Arnoldi *arnoldi, const PetscScalar change[]);
PetscErrorCode SystemsSolve(Systems *systems, const Arnoldi *arnoldi, const StepError errors[], Dense weights);
PetscErrorCode SystemsMeasure(Systems *systems, const Arnoldi *arnoldi, const RitzValue ritz[]);
void           SystemsRestart(Systems *systems, PetscReal negligible);
PetscErrorCode SystemsFree(Systems *systems);

PetscReal SystemsTruncation(const Systems *systems);
PetscReal SystemsSensitivity(const Systems *systems, PetscReal likely);
void      SystemsSumDefects(const Systems *systems, PetscReal *inner, PetscReal *rounding, PetscReal *amplification);
Range     SystemsLastOpenRange(const Systems *systems, PetscReal negligible);

/* A system that is down to the rounding errors of its right-hand side takes no further part, or it would go on to invert those that lie
   in the null space. */
static inline PetscBool SystemsIsStopped(const Systems *systems, const System *system)
{
  return (PetscBool)(systems->may_be_singular && PetscAbsScalar(system->rho) <= systems->noise &&
                     system->node.shift * PetscMax(systems->gamma, 1) < 1);
}

#endif
