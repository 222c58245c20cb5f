/* The solution at the starts of the latest steps, and polynomials through it. */
#ifndef MFNRES_TS_HISTORY_H
#define MFNRES_TS_HISTORY_H

#include "sys/compat.h"

enum {
  HISTORY_LENGTH = 6
};

/* The newest comes first. */
typedef struct {
  PetscInt  count;
  PetscReal time[HISTORY_LENGTH];
  Vec       y[HISTORY_LENGTH]; /* created as needed */
} History;

void LagrangeWeights(PetscInt count, const PetscReal nodes[], PetscReal x, PetscReal values[], PetscReal slopes[]);
void HistoryDropAfter(History *history, PetscReal time);

/* All are collective. */
PetscErrorCode CombineVectors(PetscInt count, const PetscReal weights[], const Vec vectors[], Vec sum);
PetscErrorCode HistoryPush(History *history, PetscReal time, Vec y);
PetscErrorCode HistoryExtrapolate(const History *history, PetscInt degree, PetscReal time, Vec value, Vec slope);
PetscErrorCode HistoryReset(History *history);

#endif
