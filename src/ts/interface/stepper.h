/* The state of the TS type. */
#ifndef MFNRES_TS_STEPPER_H
#define MFNRES_TS_STEPPER_H

#include <mfnres.h>
#include "ts/scheme/corners.h"
#include "ts/output/interpolant.h"

#define ROUNDING_FAILURE "rounding errors in the linear problem exceed the tolerances; raise -ts_atol or -ts_rtol"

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
  VECTOR_INCREMENT = VECTOR_MODEL + STAGES, /* the solution of the linear problem at each stage */
  VECTOR_DEFECT    = VECTOR_INCREMENT + STAGES,
  VECTOR_CORRECTOR = VECTOR_DEFECT + STAGES, /* the second and the third derivative of the defect */
  VECTOR_DRAFT     = VECTOR_CORRECTOR + 2,   /* the second derivative by the first sweep */
  VECTOR_STAGE,
  VECTOR_END,
  VECTOR_EMBEDDED, /* the other result, whose distance from the end is the error estimate */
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

/* What the MFN has been given. */
typedef struct {
  Scaled     jacobian, mass, approximation;
  Vec        balance;                        /* factors on the boundary rows that multigrid needs; NULL for none */
  Mat        identity;                       /* to take those factors where there is no M */
  Vec        rows;                           /* those over the units; NULL for none */
  PetscInt64 of_jacobian, of_mass, of_units; /* their versions */
  PetscInt   changes, changed_at;            /* steps in a row that have had a new Jacobian, and the last of them */
  PetscReal  analyzed_length;                /* of the step for which the MFN has analyzed it; 0 for none */
  Vec        load[FORCING_SAMPLES];          /* created as needed */
} Operators;

typedef struct Adjoint Adjoint;

typedef struct {
  PetscInt    order;
  MFN         mfn;
  DM          dm; /* for the preconditioner, if not the TS's own; not referenced */
  Equation    equation;
  Differences differences;
  MassTerm    mass;
  Jacobian    jacobian;
  Constraints constraints;
  Forcing     forcing;
  Corners     corners;
  Operators   operators;
  Vec         start; /* the solution that the step began with, in the user's type; the one stage that a trajectory keeps */
  Vec        *vector;
  Totals      totals;
  Adjoint    *adjoint;
  PetscBool   is_nonlinear; /* unless it is declared linear, or the last accepted step has shown it to be */
  /* Of the latest attempt at a step */
  Accuracy    accuracy;
  PetscReal   length;
  PetscInt    corrector_terms;
  PetscInt    stages_shown; /* to the user's hooks */
  LocalError  error;
  PetscReal   forcing_error;  /* the norm of the part of it that comes from the forcing */
  PetscReal   solve_error;    /* the largest that a solve has left in the solution, as a 2-norm */
  PetscBool   has_embedded;   /* if not, the two results are the same */
  PetscBool   is_repeated;    /* for the adjoint, so it has been accepted before */
  PetscBool   ends_on_corner; /* that no search has found: the stride of the corners has led to it */
  PetscBool   vetoed;         /* by the user's check of a stage, which has shortened the step */
  const char *failure;        /* NULL if it has none */
  Interpolant interpolant, earlier_interpolant;
  PetscReal   interpolant_width; /* the next to try */
} Stepper;

static inline Stepper *StepperOf(TS ts)
{
  return (Stepper *)ts->data;
}

static inline PetscBool StepperIsAdaptive(const Stepper *stepper)
{
  return (PetscBool)(stepper->accuracy.control != CONTROL_FIXED);
}

static inline PetscBool StepperHasStopped(const Stepper *stepper)
{
  return (PetscBool)(stepper->failure || stepper->vetoed);
}

/* All are collective. */

/* step.c */
PetscErrorCode TSStep_Exponential(TS ts);
PetscErrorCode StepperBegin(Stepper *stepper, PetscReal time, PetscReal length);

/* scheme.c */
PetscErrorCode StepperAttempt(Stepper *stepper, PetscReal length);

/* audit.c */
PetscErrorCode StepperAuditJacobian(Stepper *stepper);

/* error.c */
void           ErrorRecord(Stepper *stepper, LocalError error);
PetscErrorCode ErrorMeasure(Stepper *stepper, Vec other, PetscReal *norm);
PetscErrorCode ErrorOfForcing(Stepper *stepper);
PetscErrorCode ErrorDoomsStep(Stepper *stepper, PetscBool *doomed);

/* linear.c */
PetscErrorCode StepperLinearize(Stepper *stepper);
PetscErrorCode StepperPropagate(Stepper *stepper, PetscInt terms, const Vec loads[], PetscReal accuracy, PetscInt count,
                                const PetscReal times[], const Vec results[]);
PetscErrorCode StepperResetOperators(Stepper *stepper);

/* preconditioner.c */
PetscErrorCode PreconditionerSetUp(Stepper *stepper);
PetscErrorCode PreconditionerView(const Stepper *stepper, PetscViewer viewer);

/* output.c */
PetscErrorCode TSInterpolate_Exponential(TS ts, PetscReal time, Vec y);
void           OutputBeginStep(Stepper *stepper);
PetscErrorCode OutputCoverStart(Stepper *stepper);
PetscErrorCode OutputCoverEnd(Stepper *stepper, PetscReal end, PetscReal width);

/* events.c */
PetscErrorCode EventsLimitStep(Stepper *stepper, PetscReal *length);

/* adjoint.c */
PetscErrorCode TSAdjointStep_Exponential(TS ts);
PetscErrorCode TSAdjointReset_Exponential(TS ts);

#endif
