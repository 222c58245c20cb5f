/* One integral of resolvents, applied to one vector. All but the powers below -1 need a single stage. */
#ifndef MFNRES_STAGE_H
#define MFNRES_STAGE_H

#include "resolvent.h"

/* Of the tolerance; the rest is for the other errors. */
#define TRUNCATION_SHARE 0.5

#define ON_THE_CUT "an eigenvalue of alpha*A lies on the negative real axis, which is the branch cut of the function"
#define CUT_ADVICE "; check the sign of A, which FNSetScale() can turn, or add a multiple of the identity"
#define SINGULAR \
  "A is singular to working precision, so it has no logarithm and no negative power; add a multiple of the identity, or scale its rows"

enum {
  WORK_START,
  WORK_TRIAL,
  WORK_CHECK, /* the result, less that of the rule of twice the spacing */
  WORK_LOAD,
  WORK_VECTORS
};

typedef struct {
  PetscReal truncation, inner, rounding, quadrature;
} StageError;

typedef struct {
  Resolvent   *resolvent;
  const Query *query;
  Report      *report;
  Vec          start, result; /* the integral times the first is added to the second */
  PetscReal    start_norm, result_norm;
  PetscReal    origin;                /* as in Systems, like `is_bounded` */
  PetscReal    noise;                 /* the rounding errors of the start, in multiples of the precision */
  PetscReal    tolerance, negligible; /* the first is relative to the larger of the result's norm and the second */
  PetscReal    inner_tightening;
  PetscBool    has_cut, needs_inverse, is_bounded, checks_quadrature;

  StageError error;
  PetscReal  amplification;  /* of an error in `start` */
  PetscBool  has_left_range; /* the series has met an eigenvalue outside its interval, and gives no result */
  PetscBool  suspects_cut;   /* a Ritz value has come to rest on it */
  PetscBool  seems_singular; /* or near zero */
} Stage;

static inline PetscReal StageScale(const Stage *stage)
{
  return MaxOrNaN(stage->result_norm, stage->negligible);
}

static inline PetscReal StageErrorSum(StageError error)
{
  return error.truncation + error.inner + error.rounding + error.quadrature;
}

/* stage.c */
PetscErrorCode StageNoteStep(Stage *stage, PetscReal residual, PetscReal truncation, const InnerResult *inner);
PetscErrorCode StageNoteCycle(Stage *stage, PetscBool is_last);
PetscErrorCode StageCheckProducts(Stage *stage, PetscReal norm);

/* expansion.c */
PetscErrorCode ExpansionSum(Stage *stage);

/* shifts.c */
typedef struct {
  PetscReal gamma;   /* of the next cycles */
  PetscReal cost;    /* until the end, in nanoseconds; infinite if shift-and-invert cannot be used */
  PetscReal steps;   /* with this gamma */
  PetscBool is_last; /* of the shifts */
} ShiftPlan;

PetscErrorCode ShiftsPlan(const Stage *stage, Range range, ShiftPlan *plan);
Range          ShiftsLikelyRange(const Enclosure *enclosure);

/* restarts.c */
PetscErrorCode RestartsRun(Stage *stage);

#endif
