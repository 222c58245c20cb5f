/* The real parts of the inner products among a few vectors, which give the norm of any real combination of them. */
#ifndef MFNRES_GRAM_H
#define MFNRES_GRAM_H

#include "metric.h"

enum {
  GRAM_SIZE = 9
};

typedef struct {
  PetscReal product[GRAM_SIZE][GRAM_SIZE]; /* the lower triangle */
} Gram;

PetscErrorCode GramCompute(const Metric *metric, PetscInt count, const Vec vector[], PetscBool on_host, Gram *gram);

#endif
