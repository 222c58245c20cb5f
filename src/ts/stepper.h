/* The state of the TS type. */
#ifndef MFNRES_TS_STEPPER_H
#define MFNRES_TS_STEPPER_H

#include <mfnres.h>
#include "accuracy.h"
#include "forcing.h"

enum {
  LOWEST_ORDER  = 2,
  HIGHEST_ORDER = 5
};

enum {
  STAGE_MIDDLE,
  STAGE_END,
  STAGES
};

/* The vectors of a step, besides the state at its start. */
enum {
  VECTOR_SLOPE,                             /* f at the start */
  VECTOR_MODEL,                             /* the forcing at each stage */
  VECTOR_INCREMENT = VECTOR_MODEL + STAGES, /* each stage less the state */
  VECTOR_DEFECT    = VECTOR_INCREMENT + STAGES,
  VECTOR_CORRECTOR = VECTOR_DEFECT + STAGES, /* the second and the third derivative of the defect */
  VECTOR_DRAFT     = VECTOR_CORRECTOR + 2,   /* the second derivative by the first sweep */
  VECTOR_STAGE,
  VECTOR_END,
  VECTOR_CORRECTION,
  VECTOR_ERROR,
  VECTORS
};

/* In TSAdapt's norm, and how it scales with the step size. */
typedef struct {
  PetscReal norm; /* negative if unknown */
  PetscInt  order;
} LocalError;

typedef struct {
  PetscInt solves, steps, products, setups, jacobians;
} Totals;

typedef struct {
  PetscInt    order;
  MFN         mfn;
  Equation    equation;
  Differences differences;
  MassTerm    mass;
  Jacobian    jacobian;
  Constraints constraints;
  Forcing     forcing;
  Vec        *vector;
  PetscBool   gave_approximation;
  Totals      totals;
  /* Of the latest attempt at a step */
  Control     control;
  Accuracy    accuracy;
  PetscReal   length;
  PetscInt    corrector_terms;
  PetscInt    stages_shown; /* to the user's hooks */
  LocalError  error;
  PetscBool   vetoed;  /* by the user's check of a stage, which has shortened the step */
  const char *failure; /* NULL if it has none */
} Stepper;

static inline Stepper *StepperOf(TS ts)
{
  return (Stepper *)ts->data;
}

static inline PetscBool StepperIsAdaptive(const Stepper *stepper)
{
  return (PetscBool)(stepper->control != CONTROL_FIXED);
}

static inline PetscBool StepperHasStopped(const Stepper *stepper)
{
  return (PetscBool)(stepper->failure || stepper->vetoed);
}

/* All are collective. */

/* step.c */
PetscErrorCode TSStep_Exponential(TS ts);

/* scheme.c */
PetscErrorCode StepperAttempt(Stepper *stepper, PetscReal length);
PetscErrorCode StepperInterpolate(Stepper *stepper, PetscReal x, Vec y);

/* audit.c */
PetscErrorCode StepperAuditJacobian(Stepper *stepper);

/* error.c */
void           ErrorRecord(Stepper *stepper, LocalError error);
PetscErrorCode ErrorMeasure(Stepper *stepper, Vec error, PetscInt order);
PetscErrorCode ErrorOfForcing(Stepper *stepper);
PetscErrorCode ErrorDoomsStep(Stepper *stepper, PetscBool *doomed);

/* linear.c */
PetscErrorCode StepperLinearize(Stepper *stepper);
PetscErrorCode StepperPropagate(Stepper *stepper, PetscInt terms, const Vec loads[], PetscReal accuracy, PetscInt count,
                                const PetscReal times[], const Vec results[]);

#endif
