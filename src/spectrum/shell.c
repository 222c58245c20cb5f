/* What a few products with random vectors show of an operator that has no entries. */
#include "spectrum.h"
#include "mat/vectors.h"

/* Random vectors for each row norm, which is then known within about 20%. */
#define SAMPLES    8
#define MAX_SWEEPS 24
/* One sample is smaller than this share of its usual size about as seldom. What matters is to tell rounding errors from the rest. */
#define UNLUCKY_SAMPLE 1e-5

enum {
  UNIT,   /* of each unknown: the inverse of its weight */
  FIRST,  /* row norms of the scaled I + B */
  SECOND, /* and of its square */
  TRIAL,
  IMAGE,
  WORK_VECTORS
};

/* Collective. y = B x */
static PetscErrorCode Apply(Operator *op, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(OperatorApply(op, x, NULL, y));
  PetscCall(VecScale(y, op->alpha));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A normal B has |Bx|^2 <= |B^2 x| for a unit x. */
static PetscErrorCode IsImbalanced(Operator *op, Vec work[], PetscBool *is_imbalanced)
{
  PetscReal once, twice;

  PetscFunctionBegin;
  PetscCall(VectorFillRandomUnit(work[0], STREAM_OF_SHELL));
  PetscCall(Apply(op, work[0], work[1]));
  PetscCall(VectorSafeNorm(work[1], &once));
  *is_imbalanced = (PetscBool)(isfinite(once) && once > LEAST_IMBALANCE);
  if (!*is_imbalanced) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecScale(work[1], 1 / once));
  PetscCall(Apply(op, work[1], work[0]));
  PetscCall(VectorSafeNorm(work[0], &twice));
  *is_imbalanced = (PetscBool)(once > LEAST_IMBALANCE * twice && !op->failure);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. How large each entry of (I + B) x is, in the present units, for random x with entries of these sizes; NULL stands for 1. */
static PetscErrorCode MeasureRows(Operator *op, Vec work[], Vec sizes, PetscInt stream, Vec norms)
{
  const PetscReal    spread = PetscSqrtReal((PetscReal)op->size / SAMPLES);
  const PetscScalar *image, *unit;
  PetscScalar       *norm;
  PetscInt           rows;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(norms, &rows));
  PetscCall(sizes ? VecCopy(sizes, norms) : VecSet(norms, 1));
  for (PetscInt k = 0; k < SAMPLES; k++) {
    PetscCall(VectorFillPseudoRandom(work[TRIAL], stream + k));
    PetscCall(VecPointwiseMult(work[TRIAL], work[TRIAL], work[UNIT]));
    if (sizes) PetscCall(VecPointwiseMult(work[TRIAL], work[TRIAL], sizes));
    PetscCall(Apply(op, work[TRIAL], work[IMAGE]));
    PetscCall(VecGetArrayRead(work[IMAGE], &image));
    PetscCall(VecGetArrayRead(work[UNIT], &unit));
    PetscCall(VecGetArray(norms, &norm));
    for (PetscInt i = 0; i < rows; i++)
      norm[i] = PetscHypotReal(PetscRealPart(norm[i]), spread * PetscAbsScalar(image[i]) / PetscRealPart(unit[i]));
    PetscCall(VecRestoreArray(norms, &norm));
    PetscCall(VecRestoreArrayRead(work[UNIT], &unit));
    PetscCall(VecRestoreArrayRead(work[IMAGE], &image));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Leaves in TRIAL the factor for each unit. A row that B enlarges more in the first product than in the second is in too
   small a unit. For a pair of fields, such as u and u_t, the fourth root of that ratio mends it at once. */
static PetscErrorCode Sweep(Operator *op, Vec work[], PetscInt sweep, PetscReal *norm, PetscReal *imbalance)
{
  PetscFunctionBegin;
  PetscCall(MeasureRows(op, work, NULL, STREAM_OF_SHELL + 2 * sweep * SAMPLES, work[FIRST]));
  PetscCall(MeasureRows(op, work, work[FIRST], STREAM_OF_SHELL + (2 * sweep + 1) * SAMPLES, work[SECOND]));
  PetscCall(VecNorm(work[FIRST], NORM_INFINITY, norm));
  PetscCall(VecSqrtAbs(work[SECOND]));
  PetscCall(VecPointwiseDivide(work[TRIAL], work[FIRST], work[SECOND]));
  PetscCall(VecNorm(work[TRIAL], NORM_INFINITY, imbalance));
  PetscCall(VecSqrtAbs(work[TRIAL]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Weights as in scaling.c, for B as the operator applies it; NULL if none are needed. A shell need have no transpose, so
   only rows can be measured. */
PetscErrorCode ShellFindScaling(Operator *op, Vec *weight)
{
  PetscReal unscaled = 0, best = INFINITY, norm, imbalance = INFINITY, least, most;
  PetscBool is_imbalanced;
  Vec      *work;

  PetscFunctionBegin;
  *weight = NULL;
  PetscCall(VecDuplicateVecs(op->like, 2, &work));
  PetscCall(IsImbalanced(op, work, &is_imbalanced));
  PetscCall(VecDestroyVecs(2, &work));
  if (!is_imbalanced) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicateVecs(op->like, WORK_VECTORS, &work));
  PetscCall(VecSet(work[UNIT], 1));
  for (PetscInt sweep = 0; sweep < MAX_SWEEPS && imbalance > LEAST_IMBALANCE; sweep++) {
    PetscCall(Sweep(op, work, sweep, &norm, &imbalance));
    PetscCall(VecMin(work[UNIT], NULL, &least));
    PetscCall(VecMax(work[UNIT], NULL, &most));
    if (op->failure || !isfinite(norm + imbalance) || !(most < WIDEST_WEIGHTS * least)) break;
    if (!sweep) unscaled = norm;
    if (norm < best && LEAST_IMBALANCE * norm < unscaled) {
      best = norm;
      if (!*weight) PetscCall(VecDuplicate(op->like, weight));
      PetscCall(VecCopy(work[UNIT], *weight));
    }
    PetscCall(VecPointwiseMult(work[UNIT], work[UNIT], work[TRIAL]));
  }
  if (*weight) PetscCall(VecReciprocal(*weight));
  PetscCall(PetscInfo(op->A, "Scaling the unknowns takes the row norms of tA from %g to %g\n", (double)unscaled,
                      (double)(*weight ? best : unscaled)));
  PetscCall(VecDestroyVecs(WORK_VECTORS, &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. But by bad luck, B is within this distance of what the preconditioning matrix makes of it. */
PetscErrorCode ShellDistance(Operator *op, Mat preconditioning, PetscReal *distance)
{
  Vec *work;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(op->like, 3, &work));
  PetscCall(MetricFillRandomUnit(&op->metric, work[0], NULL, STREAM_OF_SHELL));
  PetscCall(OperatorMultiply(op, work[0], work[1]));
  PetscCall((op->transposed ? MatMultTranspose : MatMult)(preconditioning, work[0], work[2]));
  PetscCall(VecAXPY(work[1], -1, work[2]));
  if (op->mass && op->transposed) PetscCall(VecPointwiseMult(work[1], work[1], op->mass->weight));
  PetscCall(OperatorLoadNorm(op, work[1], distance));
  *distance *= op->scale * PetscSqrtReal((PetscReal)op->size) / UNLUCKY_SAMPLE;
  PetscCall(VecDestroyVecs(3, &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
