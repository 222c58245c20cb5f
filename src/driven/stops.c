/* Hands the results of a run to its callback, in the order of time. */
#include "run.h"

/* `result` is C y, or y if there is no C. */
PetscErrorCode RunHandOut(DrivenRun *run, Vec result)
{
  const Stop *stop = &run->stop[run->delivered++];

  PetscFunctionBegin;
  PetscCall(result == run->handout ? VecScale(result, run->beta) : VectorScaledCopy(run->beta, result, run->handout));
  PetscCallBack("MFNRes output callback", run->output(run->batch->mfn, stop->index, stop->time, run->handout, run->context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunDeliverState(DrivenRun *run, Vec state)
{
  PetscFunctionBegin;
  if (run->C) PetscCall(MatMult(run->C, state, run->handout));
  PetscCall(RunHandOut(run, run->C ? run->handout : state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A stop that only rounding sets apart from this time takes the state as it is. */
PetscBool RunStopIsDue(const DrivenRun *run, PetscInt stop, PetscReal time)
{
  return (PetscBool)(stop < run->count && run->stop[stop].time <= time + TimeResolution(time, run->start));
}
