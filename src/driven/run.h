/* One run of a driven system: one basis for many pieces of the input, or a solve for each, under one error budget. */
#ifndef MFNRES_RUN_H
#define MFNRES_RUN_H

#include "drive.h"
#include "mfn/interface/batch.h"

enum {
  MAX_GROWTH_SAMPLES = 64,
  RUN_VECTORS        = 4 /* that every run holds */
};

#define SOLVER_SHARE 0.8  /* of the tolerance; the rest is for the sampling, and for pieces that rounding keeps from their share */
#define LEAST_SHARE  0.05 /* what the pieces to come have among them, even if all is spent */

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
  Mat              C; /* of the outputs, or NULL */
  MFNResOutputFn  *output;
  void            *context;

  Batch      *batch;
  PetscScalar alpha, beta;
  Pieces      pieces;
  PetscReal   typical_length, shift_length; /* of a piece, and of the solves that the shift suits */
  PetscReal   piece_cost;                   /* forecast */
  PetscInt    crossed;                      /* pieces */
  GrowthCurve growth;
  PetscReal  *gain;  /* of each input: how far a unit error in it can move the state over a typical piece */
  PetscReal  *speed; /* and at most in a unit of time */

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

/* What the errors are relative to, if the state reaches this norm. */
static inline PetscReal RunScale(const DrivenRun *run, PetscReal peak)
{
  return MaxOrNaN(MaxOrNaN(run->peak, peak), run->batch->absolute_tolerance / run->batch->tolerance);
}

/* For the solves to come */
static inline PetscReal RunErrorLeft(const DrivenRun *run, PetscReal peak)
{
  const PetscReal whole = run->batch->tolerance * RunScale(run, peak);

  return PetscMax(SOLVER_SHARE * whole - run->solver_error - run->random_error, LEAST_SHARE * whole);
}

/* run.c. RunFree() follows RunSolve(), after an error too. */
BatchBody      RunSolve;
PetscErrorCode RunFree(DrivenRun *run);

/* stops.c */
PetscErrorCode RunHandOut(DrivenRun *run, Vec result);
PetscErrorCode RunDeliverState(DrivenRun *run, Vec state);
PetscBool      RunStopIsDue(const DrivenRun *run, PetscInt stop, PetscReal time);

/* subspace.c */
PetscBool      SubspaceMaySuit(const DrivenRun *run);
PetscReal      SubspaceShiftLength(const DrivenRun *run);
PetscErrorCode SubspaceCross(DrivenRun *run);

/* sensitivity.c. The measurements use the run's vectors, and record a failure in its batch. */
PetscErrorCode RunSetSource(DrivenRun *run, const PetscScalar coefficients[], PetscScalar factor, Vec source);
PetscErrorCode RunSetUnitSource(DrivenRun *run, PetscInt input, PetscScalar factor, Vec source);
PetscErrorCode RunFixShift(DrivenRun *run, PetscReal length);
PetscErrorCode RunMeasureGrowth(DrivenRun *run);
PetscErrorCode RunMeasureGains(DrivenRun *run);
PetscReal      GrowthOver(const GrowthCurve *curve, PetscReal span);
PetscReal      RunSamplingError(const DrivenRun *run, PetscInt i);

#endif
