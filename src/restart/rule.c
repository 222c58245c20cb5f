/* The stopping rules of the literature, for comparison. None of them controls the error. */
#include "engine.h"

/* From the norm of t (A y - y') at the end of the window. */
PetscReal RuleOfResidual(const Engine *engine, PetscReal residual)
{
  const PetscReal size = engine->problem->promised_floor > 0 ? engine->problem->promised_floor : engine->basis.amplitude;

  return residual / size / (engine->problem->rule == MFNRES_STOP_FINAL_RESIDUAL ? engine->basis.op.scale : 1);
}

/* The basis is orthonormal under this rule, so the weights show the change. */
static PetscErrorCode Stagnation(Engine *engine, PetscReal *change)
{
  const Window   *window = &engine->window;
  const PetscInt  m      = engine->basis.arnoldi.steps;
  const PetscReal update = window->estimate.update_norm;
  PetscScalar    *earlier, *latest;

  PetscFunctionBegin;
  PetscCall(BufferReserve(&engine->earlier_weights, m, &earlier));
  PetscCall(BufferReserve(&engine->samples, m, &latest));
  PetscCall(WindowFinalWeights(engine, latest));
  earlier[m - 1] = 0;
  for (PetscInt j = 0; j < m; j++) earlier[j] -= latest[j];
  *change = engine->basis.amplitude * DenseVectorNorm(m, earlier);
  if (window->cycles > 1) *change /= window->norms[window->count - 1];
  else *change /= window->from_residual ? PetscMax(window->state_norm, update) : update;
  PetscCall(PetscArraycpy(earlier, latest, m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. After the estimate of each step of a Krylov basis. */
PetscErrorCode RuleEvaluate(Engine *engine)
{
  Estimate *estimate = &engine->window.estimate;
  PetscReal norm;

  PetscFunctionBegin;
  if (!isfinite(estimate->truncation)) PetscFunctionReturn(PETSC_SUCCESS);
  if (engine->problem->rule == MFNRES_STOP_STAGNATION) PetscCall(Stagnation(engine, &estimate->criterion));
  else {
    PetscCall(engine->basis.kind->residual_vector_norm(&engine->basis, &norm));
    estimate->criterion = RuleOfResidual(engine, norm * estimate->final_residual);
  }
  /* An invariant space has no further step in which to stagnate. */
  if (engine->basis.arnoldi.novelty < INVARIANT) estimate->criterion = 0;
  PetscCallMPI(MPI_Bcast(&estimate->criterion, 1, MPIU_REAL, 0, PetscObjectComm(engine->observer.object)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
