/*
   Right-preconditioned BiCGStab with fused loops.

   H. A. van der Vorst, "Bi-CGSTAB: a fast and smoothly converging variant of Bi-CG for the solution of nonsymmetric linear systems", 1992.

   Each half of a step counts as an iteration, and may be the last: relaxed solves take only a few. The solution is updated with the
   preconditioned directions, so the preconditioner may vary.
*/
#include "sys/dispatch.h"
#include "types.h"
#include <petsc/private/kspimpl.h>

#define INLINE static inline __attribute__((always_inline))
/* The minimal-residual step is lengthened where the cosine of its angle is below this (Sleijpen and van der Vorst). */
#define LEAST_COSINE 0.3

enum {
  RESIDUAL,
  SHADOW,
  DIRECTION,
  DIRECTION_IMAGE,
  RESIDUAL_IMAGE,
  PRECONDITIONED,
  WORK_VECTORS
};

typedef struct {
  PetscScalar dot, square;
} Sums;

/* The arrays of one pass over the local entries */
typedef struct {
  size_t             rows;
  PetscScalar        step;
  const PetscScalar *other, *weight, *image, *z;
  PetscScalar       *vector, *x;
} Pass;

INLINE Sums RunLoop(const Pass *pass, int steps, int weighs)
{
  const Pass  p      = *pass;
  PetscScalar dot    = 0;
  PetscReal   square = 0;

#pragma omp simd reduction(+ : dot, square)
  for (size_t i = 0; i < p.rows; i++) {
    const PetscScalar entry    = steps ? p.vector[i] - p.step * p.image[i] : p.vector[i];
    const PetscScalar weighted = weighs ? PetscSqr(PetscRealPart(p.weight[i])) * entry : entry;

    if (steps) {
      p.x[i] += p.step * p.z[i];
      p.vector[i] = entry;
    }
    dot += PetscConj(p.other[i]) * weighted;
    square += PetscRealPart(PetscConj(entry) * weighted);
  }
  return (Sums){dot, square};
}

/* With an image, x += step*z and vector -= step*image. Then (other, vector) and (vector, vector). */
DISPATCHED static Sums RunPass(const Pass *pass)
{
  if (pass->image) return pass->weight ? RunLoop(pass, 1, 1) : RunLoop(pass, 1, 0);
  return pass->weight ? RunLoop(pass, 0, 1) : RunLoop(pass, 0, 0);
}

/* p = r + beta*(p - omega*v) */
DISPATCHED static void Turn(size_t rows, PetscScalar beta, PetscScalar omega, const PetscScalar *r, const PetscScalar *v, PetscScalar *p)
{
#pragma omp simd
  for (size_t i = 0; i < rows; i++) p[i] = r[i] + beta * (p[i] - omega * v[i]);
}

/* Collective. With `image`, first steps along the preconditioned vector, of which that is the image. Then measures a work vector against
   another. */
static PetscErrorCode StepAndMeasure(KSP ksp, PetscScalar step, Vec image, Vec vector, Vec other, Sums *sums)
{
  const PetscScalar *read[4] = {NULL, NULL, NULL, NULL};
  Vec                from[4] = {other, NULL, image, image ? ksp->work[PRECONDITIONED] : NULL};
  PetscScalar       *entries, *x;
  PetscInt           rows;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)ksp, RESIDUAL_WEIGHT_KEY, (PetscObject *)&from[1]));
  PetscCall(VecGetLocalSize(vector, &rows));
  for (int k = 0; k < 4; k++)
    if (from[k]) PetscCall(VecGetArrayRead(from[k], &read[k]));
  PetscCall(VecGetArray(vector, &entries));
  PetscCall(VecGetArray(ksp->vec_sol, &x));
  *sums = RunPass(&(Pass){(size_t)rows, step, read[0], read[1], read[2], read[3], entries, x});
  PetscCall(VecRestoreArray(ksp->vec_sol, &x));
  PetscCall(VecRestoreArray(vector, &entries));
  for (int k = 0; k < 4; k++)
    if (from[k]) PetscCall(VecRestoreArrayRead(from[k], &read[k]));
  PetscCall(PetscLogFlops((image ? 8.0 : 4.0) * (PetscLogDouble)rows));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_SCALAR, MPIU_SUM, PetscObjectComm((PetscObject)ksp)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Judge(KSP ksp, Sums residual)
{
  PetscFunctionBegin;
  ksp->rnorm = PetscSqrtReal(PetscRealPart(residual.square));
  PetscCall(KSPLogResidualHistory(ksp, ksp->rnorm));
  PetscCall(KSPMonitor(ksp, ksp->its, ksp->rnorm));
  PetscCall((*ksp->converged)(ksp, ksp->its, ksp->rnorm, &ksp->reason, ksp->cnvP));
  if (!ksp->reason && ksp->its >= ksp->max_it) ksp->reason = KSP_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. `residual` holds the sums of the residual against the shadow, before and after. The first half of a step keeps the residual
   orthogonal to the shadow, and the second makes it small. */
static PetscErrorCode TakeHalfStep(KSP ksp, PetscBool is_first, Sums *residual, PetscScalar *step)
{
  Vec *work = ksp->work, image = work[is_first ? DIRECTION_IMAGE : RESIDUAL_IMAGE];
  Mat  matrix;
  PC   wrapping;
  Sums sums;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(ksp->pc, &matrix, NULL));
  PetscCall(PetscObjectQuery((PetscObject)ksp, WRAPPING_PC_KEY, (PetscObject *)&wrapping));
  PetscCall(PCApply(wrapping ? wrapping : ksp->pc, work[is_first ? DIRECTION : RESIDUAL], work[PRECONDITIONED]));
  PetscCall(MatMult(matrix, work[PRECONDITIONED], image));
  PetscCall(StepAndMeasure(ksp, 0, NULL, image, work[is_first ? SHADOW : RESIDUAL], &sums));
  if (is_first) *step = residual->dot / sums.dot;
  else
    *step = PetscConj(sums.dot) / sums.square *
            PetscMax(1, LEAST_COSINE * ksp->rnorm * PetscSqrtReal(PetscRealPart(sums.square)) / PetscAbsScalar(sums.dot));
  if (PetscIsInfOrNanScalar(*step) || *step == 0) {
    ksp->reason = KSP_DIVERGED_BREAKDOWN;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(StepAndMeasure(ksp, *step, image, work[RESIDUAL], work[SHADOW], residual));
  ksp->its++;
  PetscCall(Judge(ksp, *residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TurnDirection(KSP ksp, PetscScalar beta, PetscScalar omega)
{
  const PetscScalar *r, *v;
  PetscScalar       *p;
  PetscInt           rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(ksp->vec_sol, &rows));
  PetscCall(VecGetArrayRead(ksp->work[RESIDUAL], &r));
  PetscCall(VecGetArrayRead(ksp->work[DIRECTION_IMAGE], &v));
  PetscCall(VecGetArray(ksp->work[DIRECTION], &p));
  Turn((size_t)rows, beta, omega, r, v, p);
  PetscCall(VecRestoreArray(ksp->work[DIRECTION], &p));
  PetscCall(VecRestoreArrayRead(ksp->work[DIRECTION_IMAGE], &v));
  PetscCall(VecRestoreArrayRead(ksp->work[RESIDUAL], &r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Takes the residual as the shadow, and steps until the two are orthogonal to rounding level. */
static PetscErrorCode RunCycle(KSP ksp, Sums *residual)
{
  const PetscReal shadow_norm = ksp->rnorm;
  PetscScalar     alpha = 0, omega = 0;

  PetscFunctionBegin;
  PetscCall(VecCopy(ksp->work[RESIDUAL], ksp->work[SHADOW]));
  PetscCall(VecCopy(ksp->work[RESIDUAL], ksp->work[DIRECTION]));
  residual->dot = residual->square;
  for (;;) {
    const PetscScalar before = residual->dot;

    PetscCall(TakeHalfStep(ksp, PETSC_TRUE, residual, &alpha));
    if (!ksp->reason) PetscCall(TakeHalfStep(ksp, PETSC_FALSE, residual, &omega));
    if (ksp->reason || PetscAbsScalar(residual->dot) < 1e3 * PETSC_MACHINE_EPSILON * shadow_norm * ksp->rnorm) break;
    PetscCall(TurnDirection(ksp, residual->dot / before * alpha / omega, omega));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSolve_FusedBiCGStab(KSP ksp)
{
  Sums residual;

  PetscFunctionBegin;
  PetscCheck(!ksp->transpose_solve, PetscObjectComm((PetscObject)ksp), PETSC_ERR_SUP,
             KSPMFNRESBCGS " does not solve with the transpose; use " KSPBCGS);
  ksp->its = 0;
  PetscCall(ksp->guess_zero ? VecCopy(ksp->vec_rhs, ksp->work[RESIDUAL])
                            : KSPBuildResidualDefault(ksp, ksp->work[SHADOW], ksp->work[RESIDUAL], &(Vec){NULL}));
  PetscCall(StepAndMeasure(ksp, 0, NULL, ksp->work[RESIDUAL], ksp->vec_rhs, &residual));
  PetscCall(Judge(ksp, residual));
  while (!ksp->reason) PetscCall(RunCycle(ksp, &residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSetUp_FusedBiCGStab(KSP ksp)
{
  return KSPSetWorkVecs(ksp, WORK_VECTORS);
}

/* The solution is at hand in every iteration, which PETSc's default does not expect of a preconditioner on the right. */
static PetscErrorCode KSPBuildSolution_FusedBiCGStab(KSP ksp, Vec copy, Vec *solution)
{
  PetscFunctionBegin;
  if (copy) PetscCall(VecCopy(ksp->vec_sol, copy));
  if (solution) *solution = copy ? copy : ksp->vec_sol;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPCreate_FusedBiCGStab(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_RIGHT, 2));
  ksp->ops->setup         = KSPSetUp_FusedBiCGStab;
  ksp->ops->solve         = KSPSolve_FusedBiCGStab;
  ksp->ops->buildsolution = KSPBuildSolution_FusedBiCGStab;
  ksp->ops->buildresidual = KSPBuildResidualDefault;
  PetscFunctionReturn(PETSC_SUCCESS);
}
