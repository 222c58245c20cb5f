/* Private AIJ copies and sums of the user's matrices, rewritten only when the entries change. */
#ifndef MFNRES_TS_MATRICES_H
#define MFNRES_TS_MATRICES_H

#include "system.h"

typedef enum {
  CHANGE_NONE,
  CHANGE_VALUES,
  CHANGE_PATTERN
} Change;

typedef struct {
  Mat              copy;
  PetscObjectId    id; /* of the original, */
  PetscObjectState state;
} Snapshot;

/* All are collective. */
PetscErrorCode MatrixIsReadable(Mat matrix, PetscBool *readable);
PetscErrorCode MatrixCreateShell(Vec like, void *context, PetscErrorCode (*multiply)(Mat, Vec, Vec), Mat *shell);
PetscErrorCode MatrixCreateAIJ(Vec like, PetscBool full, Mat *matrix);
PetscErrorCode MatrixSum(PetscInt count, const PetscReal factors[], const Mat terms[], Mat *sum);
PetscErrorCode SnapshotUpdate(Snapshot *snapshot, Mat original, PetscReal noise, Change *change);

#endif
