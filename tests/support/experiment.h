/*
   A whole random request to a solver, which follows from its seed.

   Its system is a circulant, or the Kronecker sum of two specimens, of which the second is 1 by 1 and zero in a small experiment.
   The exponential of a Kronecker sum is the product of theirs, so the exact answer costs little at any size. Rows and columns are then
   scaled by powers of two. None of these steps rounds, so the exact answer is that of the very numbers that the solver gets.
*/
#ifndef TESTS_EXPERIMENT_H
#define TESTS_EXPERIMENT_H

#include "circulant.h"

enum {
  EXPERIMENT_MAX_SIZE  = 8192,
  EXPERIMENT_MAX_ROW   = 4 * SPECIMEN_MAX_SIZE,
  EXPERIMENT_MAX_TIMES = 2
};

typedef struct {
  PetscInt    seed, n;
  Kind        kind;
  Specimen    factors[2]; /* the second has M = I */
  Circulant   circulant;
  PetscScalar b[EXPERIMENT_MAX_SIZE];                                 /* before the scaling */
  int         unit[EXPERIMENT_MAX_SIZE], weight[EXPERIMENT_MAX_SIZE]; /* the solver sees 2^unit[i] y[i], and 2^weight[i] times equation i */
  PetscReal   norm;                                                   /* of alpha*B before the scaling */
  PetscReal   frequency;                                              /* likewise, of its skew part */
  PetscScalar alpha, beta;
  PetscReal   tolerance;
  PetscInt    ncv;       /* 0 for the default */
  PetscInt    phi_index; /* negative for FNEXP */
  PetscInt    time_count;
  PetscReal   times[EXPERIMENT_MAX_TIMES]; /* the last is 1 */
  const char *scaling, *mass;              /* NULL for none */
  PetscBool   transpose;                   /* the solver gets the transpose, and is asked for a transposed solve */
  PetscBool   has_stand_in;                /* a shell comes with its entries as preconditioning matrix */
  PetscBool   shell, hermitian, relative_to_solution;
} Experiment;

Kind ExperimentKind(PetscInt seed);
void ExperimentDraw(PetscInt seed, Experiment *experiment);

/* A small one of any kind, with no scaling, mass matrix or output times */
void ExperimentDrawPlain(PetscInt seed, Kind kind, Experiment *experiment);

/* A row of the A or M that the solver gets, with its columns in any order. Returns its length. */
PetscInt ExperimentRow(const Experiment *experiment, PetscBool of_mass, PetscInt row, PetscInt columns[], PetscScalar values[]);

PetscErrorCode ExperimentPrint(const Experiment *experiment); /* without ending the line */

#endif
