/* One run of a driven system: a solve with source terms for each piece of the input, under one error budget. */
#ifndef MFNRES_RUN_H
#define MFNRES_RUN_H

#include "drive.h"
#include "mfn/interface/batch.h"

enum {
  MAX_GROWTH_SAMPLES = 64
};

/* The logarithm of the norm of a random vector under the undriven system. No samples means no growth. */
typedef struct {
  PetscInt  count;
  PetscBool is_proved; /* it is a bound in place of a measurement */
  PetscReal time[MAX_GROWTH_SAMPLES], logarithm[MAX_GROWTH_SAMPLES];
} GrowthCurve;

typedef struct {
  PetscReal time;
  PetscInt  index; /* into the user's array */
} Stop;

typedef struct {
  /* Set by the caller, who zeroes the rest */
  const Drive     *drive;
  PetscReal        start;
  Vec              initial; /* or NULL */
  PetscInt         count;
  const PetscReal *times;
  MFNResOutputFn  *output;
  void            *context;

  Batch      *batch;
  PetscScalar alpha, beta;
  Pieces      pieces;
  PetscReal   typical_length;
  GrowthCurve growth;
  PetscReal  *gain; /* of each input: how far a unit error in it can move the state over a typical piece */

  Stop      *stop; /* ascending */
  PetscReal *offset;
  PetscInt   delivered;

  Vec       term[1 + MAX_PIECE_TERMS]; /* the state, then the source terms */
  Vec       next, handout, inputs;
  PetscReal peak;                         /* the largest norm of the state so far */
  PetscReal solver_error, sampling_error; /* as they will be at the end of the run */
  PetscReal random_error;                 /* the part of the solver's that adds up in squares */
  PetscReal rounding;                     /* the accuracy at which the solver last gave up */
} DrivenRun;

static inline PetscReal RunEnd(const DrivenRun *run)
{
  return run->stop[run->count - 1].time;
}

/* run.c. RunFree() follows RunSolve(), after an error too. */
BatchBody      RunSolve;
PetscErrorCode RunFree(DrivenRun *run);

/* sensitivity.c. The measurements use the run's vectors, and record a failure in its batch. */
PetscErrorCode RunSetSource(DrivenRun *run, const PetscScalar coefficients[], PetscScalar factor, Vec source);
PetscErrorCode RunMeasureGrowth(DrivenRun *run);
PetscErrorCode RunMeasureGains(DrivenRun *run);
PetscReal      GrowthOver(const GrowthCurve *curve, PetscReal span);
PetscReal      RunSamplingError(const DrivenRun *run, PetscInt i);

#endif
