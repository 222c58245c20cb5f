/* Many solves under one call of the user's, which is viewed, logged and reported as one. */
#ifndef MFNRES_BATCH_H
#define MFNRES_BATCH_H

#include "solver.h"

typedef struct {
  MFN       mfn;
  Report    total;                                /* the body sets its estimate, and any failure */
  PetscInt  held;                                 /* vectors of the body's own */
  PetscReal tolerance, absolute_tolerance, gamma; /* the user's, which return when the batch ends */
} Batch;

typedef PetscErrorCode BatchBody(Batch *batch, void *context);

/* All are collective. */
PetscErrorCode BatchRun(MFN mfn, BatchBody *body, void *context);
PetscErrorCode BatchSolve(Batch *batch, const Request *request, PetscReal tolerance, PetscReal absolute_tolerance, Report *report);
PetscErrorCode BatchFixShift(Batch *batch, PetscReal length);

void BatchCount(Batch *batch, const Report *report);

/* Of alpha A times the last time of the latest solve; infinite if it is not known. */
static inline PetscReal BatchOperatorNorm(const Batch *batch)
{
  return SpectrumLikelyNorm(&SolverOf(batch->mfn)->driver.context.spectrum);
}

/* The norm in which the solves so far have estimated their errors, and proved their growth. It is never below the 2-norm. */
static inline const Metric *BatchMetric(const Batch *batch)
{
  return &SolverOf(batch->mfn)->op.metric;
}

/* The matrix must be dense, and have this many columns. */
PetscErrorCode BatchCheckBlock(MFN mfn, Mat block, const char name[], Mat rows_like, const char like_name[], PetscInt columns);
PetscErrorCode BatchCheckLayout(MFN mfn, PetscLayout given, const char name[], PetscLayout wanted, const char wanted_name[]);

#endif
