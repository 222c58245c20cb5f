/* Private AIJ copies and sums of the user's matrices, rewritten only when the entries change. */
#ifndef MFNRES_TS_COPIES_H
#define MFNRES_TS_COPIES_H

#include "matrices.h"
#include "system.h"

typedef enum {
  CHANGE_NONE,
  CHANGE_VALUES,
  CHANGE_PATTERN
} Change;

typedef struct {
  Mat   copy;
  Stamp stamp; /* of the original */
} Snapshot;

/* All are collective. */
PetscErrorCode MatrixIsReadable(Mat matrix, PetscBool *readable);
PetscErrorCode MatrixCreateShell(Vec like, void *context, PetscErrorCode (*multiply)(Mat, Vec, Vec), Mat *shell);
PetscErrorCode MatrixCreateAIJ(Vec like, PetscBool full, Mat *matrix);
PetscErrorCode MatrixSum(PetscInt count, const PetscReal factors[], const Mat terms[], Mat *sum);
PetscErrorCode SnapshotUpdate(Snapshot *snapshot, Mat original, PetscReal noise, Change *change);

#endif
