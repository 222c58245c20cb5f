/* Private AIJ copies of the user's matrices, rewritten only when the entries change. */
#ifndef MFNRES_TS_COPIES_H
#define MFNRES_TS_COPIES_H

#include "matrices.h"
#include "operator/watch.h"
#include "sum.h"
#include "equation.h"

typedef enum {
  CHANGE_NONE,
  CHANGE_VALUES,
  CHANGE_PATTERN
} Change;

typedef struct {
  Mat   copy;
  Watch watch; /* of the original */
} Snapshot;

/* All are collective. */
PetscErrorCode MatrixIsReadable(Mat matrix, PetscBool *readable);
PetscErrorCode MatrixCreateShell(Vec like, void *context, PetscErrorCode (*multiply)(Mat, Vec, Vec), Mat *shell);
PetscErrorCode MatrixCreateAIJ(Vec like, PetscBool full, Mat *matrix);
PetscErrorCode SnapshotUpdate(Snapshot *snapshot, Mat original, Vec like, PetscReal noise, Change *change);

#endif
