/* The exponential Richardson iteration with a splitting of A, under control of the residual over the whole interval. */
#ifndef MFNRES_SPLITTING_H
#define MFNRES_SPLITTING_H

#include "amplification.h"
#include "restart/problem.h"
#include "waveform.h"

typedef struct {
  PetscInt      samples; /* as the user asked */
  Waveform      waveform;
  Amplification amplification;
  Ledger        ledger;
  Columns       state;
  PetscInt      iterations_shown; /* of the inner solver, to the monitors */
} Splitting;

/* One run through the time interval. */
typedef struct {
  const Problem  *problem;
  Report         *report;
  Ledger         *ledger;
  const Observer *observer; /* NULL for a probe, whose errors are not judged */
  PetscInt        panels;
  PetscReal       aim;   /* for the sum of the windows' errors, each relative to the solution of its time */
  Error           worst; /* among the outputs reached, in the units of the tolerance */
} March;

static inline PetscInt SplittingTerms(const Splitting *splitting)
{
  return PetscMin(splitting->samples, MOST_TERMS);
}

static inline PetscInt SplittingPanels(const Splitting *splitting)
{
  return splitting->samples / SplittingTerms(splitting);
}

/* splitting.c. The caller has updated the operator and given the corrector its KSP. */
PetscErrorCode SplittingSolve(Splitting *splitting, Operator *op, const Problem *problem, const Observer *observer, PetscBool may_probe,
                              Report *report);
PetscErrorCode SplittingReset(Splitting *splitting);

/* march.c. Leaves the report's reason unset if it reaches the end. */
PetscErrorCode MarchRun(Splitting *splitting, March *march);

#endif
