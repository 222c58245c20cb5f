/* The norm |w*y| in which errors are judged, for unknowns in unlike units. */
#ifndef MFNRES_METRIC_H
#define MFNRES_METRIC_H

#include "sys/compat.h"

typedef struct {
  Vec weight; /* at least 1; NULL for the plain 2-norm */
  Vec work;
} Metric;

/* All are collective. */
PetscErrorCode MetricSet(Metric *metric, Vec weight, PetscBool inverted);
PetscErrorCode MetricNorm(const Metric *metric, Vec vector, PetscReal *norm);
PetscErrorCode MetricDots(const Metric *metric, Vec vector, PetscInt count, const Vec others[], PetscScalar products[]);
PetscErrorCode MetricFillRandomUnit(const Metric *metric, Vec vector, Vec mask, PetscInt stream);

#endif
