#include "metric.h"
#include "vectors.h"

/* Takes a multiple of the weights, or of their inverses; NULL frees the metric. */
PetscErrorCode MetricSet(Metric *metric, Vec weight, PetscBool inverted)
{
  PetscReal least;

  PetscFunctionBegin;
  PetscCall(VecDestroy(&metric->weight));
  PetscCall(VecDestroy(&metric->work));
  if (!weight) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(weight, &metric->work));
  PetscCall(VecDuplicate(weight, &metric->weight));
  PetscCall(VecCopy(weight, metric->weight));
  if (inverted) PetscCall(VecReciprocal(metric->weight));
  PetscCall(VecMin(metric->weight, NULL, &least));
  PetscCall(VecScale(metric->weight, 1 / least));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also where its square overflows or underflows. The metric may be NULL. */
PetscErrorCode MetricNorm(const Metric *metric, Vec vector, PetscReal *norm)
{
  PetscFunctionBegin;
  if (metric && metric->weight) {
    PetscCall(VecPointwiseMult(metric->work, metric->weight, vector));
    vector = metric->work;
  }
  PetscCall(VectorSafeNorm(vector, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As VecMDot(). */
PetscErrorCode MetricDots(const Metric *metric, Vec vector, PetscInt count, const Vec others[], PetscScalar products[])
{
  PetscFunctionBegin;
  if (metric->weight) {
    PetscCall(VecPointwiseMult(metric->work, metric->weight, vector));
    PetscCall(VecPointwiseMult(metric->work, metric->weight, metric->work));
    vector = metric->work;
  }
  PetscCall(VectorDots(vector, count, others, products));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With no direction preferred in this norm, but for the zeros of the mask, which may be NULL. */
PetscErrorCode MetricFillRandomUnit(const Metric *metric, Vec vector, Vec mask, PetscInt stream)
{
  PetscFunctionBegin;
  PetscCall(VectorFillPseudoRandom(vector, stream));
  if (mask) PetscCall(VecPointwiseMult(vector, vector, mask));
  PetscCall(VecNormalize(vector, NULL));
  if (metric->weight) PetscCall(VecPointwiseDivide(vector, vector, metric->weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}
