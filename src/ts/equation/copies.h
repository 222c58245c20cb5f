/* Private matrices: AIJ copies of the user's, rewritten only when the entries change, and shells. */
#ifndef MFNRES_TS_COPIES_H
#define MFNRES_TS_COPIES_H

#include "equation.h"
#include "mat/matrices.h"
#include "operator/watch.h"
#include "mat/sum.h"

typedef enum {
  CHANGE_NONE,
  CHANGE_VALUES,
  CHANGE_PATTERN
} Change;

typedef struct {
  Mat   copy;
  Watch watch; /* of the original */
} Snapshot;

/* A matrix with its rows and columns multiplied by factors. */
typedef struct {
  Mat matrix;
  Mat original; /* this and the factors are not referenced */
  Vec rows, columns, work;
} Scaled;

/* All are collective. */
PetscErrorCode MatrixIsReadable(Mat matrix, PetscBool *readable);
PetscErrorCode MatrixCreateFull(Vec like, Mat *matrix);
PetscErrorCode MatrixAssemble(Mat matrix);
PetscErrorCode MatrixKeepEntries(Mat aij, PetscReal noise, Change possible, Mat *copy, Change *change);
PetscErrorCode SnapshotUpdate(Snapshot *snapshot, Mat original, Vec like, PetscReal noise, Change *change);
PetscErrorCode SnapshotReset(Snapshot *snapshot);
PetscErrorCode ScaledUpdate(Scaled *scaled, Mat original, Vec rows, Vec columns);

#endif
