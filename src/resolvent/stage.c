/* Counts, monitors and limits, which are the same for each way through a stage. */
#include "stage.h"
#include "sys/interrupt.h"

/* Collective. `inner` may be NULL. */
PetscErrorCode StageNoteStep(Stage *stage, PetscReal residual, PetscReal truncation, const InnerResult *inner)
{
  Report    *report = stage->report;
  MFNResStep step   = {
      ++report->count[MFNRES_COUNT_STEPS], report->cycles + 1,          1, residual / stage->start_norm, truncation / StageScale(stage),
    inner ? inner->iterations : 0,       inner ? inner->tolerance : 0};

  PetscFunctionBegin;
  report->residual = step.residual;
  if (stage->query->observer.step) PetscCall(stage->query->observer.step(stage->resolvent->op->owner, &step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
PetscErrorCode StageNoteCycle(Stage *stage, PetscBool is_last)
{
  const PetscObject owner  = stage->resolvent->op->owner;
  Report           *report = stage->report;

  PetscFunctionBegin;
  PetscCall(stage->query->observer.cycle(owner, ++report->cycles, StageErrorSum(stage->error) / StageScale(stage)));
  PetscCall(InterruptCheck(owner));
  if (!is_last && report->cycles >= stage->query->max_cycles)
    PetscCall(ReportFailure(report, MFN_DIVERGED_ITS, "the limit of %" PetscInt_FMT " restart cycles was reached; raise -mfn_max_it",
                            stage->query->max_cycles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `norm` is any figure that has come from the last product. */
PetscErrorCode StageCheckProducts(Stage *stage, PetscReal norm)
{
  const char *failure = OperatorFailure(stage->resolvent->op);

  PetscFunctionBegin;
  if (failure)
    PetscCall(ReportFailure(stage->report, MFN_DIVERGED_BREAKDOWN,
                            "a solve with the mass matrix failed (%s); check that it is nonsingular, or change -mfn_mass_pc_type",
                            failure));
  if (!isfinite(norm)) PetscCall(ReportFailure(stage->report, MFN_DIVERGED_BREAKDOWN, NOT_FINITE_ADVICE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
