/* The state of the TS type. */
#ifndef MFNRES_TS_STEPPER_H
#define MFNRES_TS_STEPPER_H

#include <mfnres.h>
#include "choice.h"
#include "ts/equation/weights.h"
#include "ts/scheme/corners.h"
#include "ts/scheme/history.h"
#include "ts/scheme/newton.h"
#include "ts/output/interpolant.h"

#define ROUNDING_FAILURE "rounding errors in the linear problem exceed the tolerances; raise -ts_atol or -ts_rtol"

enum {
  LOWEST_ORDER  = 2,
  HIGHEST_ORDER = 5,
  MOST_STAGES   = 13 /* of any scheme */
};

enum {
  STAGE_MIDDLE,
  STAGE_END,
  STAGES
};

/* The vectors of a step, besides the state at its start. Each scheme has its own use for those that are not shared. */
enum {
  VECTOR_SLOPE, /* f at the start */
  VECTOR_STAGE,
  VECTOR_END,
  VECTOR_ERROR,   /* a share of it is the distance from the embedded result */
  VECTOR_SPARE,   /* for output */
  VECTOR_WEIGHTS, /* of the error's norm, in the schemes that are not exponential */
  SHARED_VECTORS,
  /* Those of the Rosenbrock scheme */
  VECTOR_EMBEDDED  = VECTOR_WEIGHTS,
  VECTOR_MODEL     = SHARED_VECTORS,        /* the forcing at each stage */
  VECTOR_INCREMENT = VECTOR_MODEL + STAGES, /* the solution of the linear problem at each stage */
  VECTOR_DEFECT    = VECTOR_INCREMENT + STAGES,
  VECTOR_CORRECTOR = VECTOR_DEFECT + STAGES, /* the second and the third derivative of the defect */
  VECTOR_DRAFT     = VECTOR_CORRECTOR + 2,   /* the second derivative by the first sweep */
  ROSENBROCK_VECTORS,
  VECTORS = SHARED_VECTORS + MOST_STAGES - 1
};

/* In TSAdapt's norm, and how it scales with the step size. */
typedef struct {
  PetscReal norm; /* negative if unknown */
  PetscInt  order;
} LocalError;

typedef struct {
  PetscInt  kinds[KINDS];              /* accepted steps */
  PetscInt  solves, steps, products;   /* of the MFN */
  PetscInt  setups;                    /* of a preconditioner */
  PetscInt  linearizations, jacobians; /* the second counts those that have differed from the last */
  PetscReal solver_cost;               /* of the MFN and the linear solves, in products */
} Totals;

typedef struct {
  PetscInt  order, next_order, steps_at_order;
  PetscInt  attempts;          /* at this step */
  PetscReal contraction;       /* of Newton's method, lately */
  PetscReal fresh_contraction; /* in the step that last renewed the whole Jacobian */
  PetscReal waste;             /* what its iterations after the first have cost with this Jacobian */
  PetscBool is_fresh;          /* that is from this prediction */
  PetscBool needs_whole;       /* the Jacobian of the implicit part alone has not done */
} Multistep;

/* Who has chosen the preconditioner. */
typedef struct {
  char         default_type[32];    /* that the MFN has given it; empty for none */
  PetscBool    has_program_options; /* its KSP reads those of the TS's own */
  PetscBool    reads_program_options;
  PetscOptions unread; /* those for the TS's SNES that nothing had read before it */
} PreconditionerChoice;

/* What the MFN has been given. */
typedef struct {
  Scaled     jacobian, mass, approximation;
  Vec        balance;                        /* factors on the boundary rows that multigrid needs; NULL for none */
  Mat        identity;                       /* to take those factors where there is no M */
  Vec        rows;                           /* those over the units; NULL for none */
  PetscInt64 of_jacobian, of_mass, of_units; /* their versions */
  PetscInt   changes, changed_at;            /* steps in a row that have had a new Jacobian, and the last of them */
  PetscReal  analyzed_length;                /* of the step for which the MFN has analyzed it; 0 for none */
  PetscReal  users_shift, last_shift;        /* of shift-and-invert; 0 for none */
  Vec        load[FORCING_SAMPLES];          /* created as needed */
} Operators;

typedef struct Adjoint Adjoint;

struct Stepper {
  PetscInt             order; /* of exponential steps */
  TSExponentialSteps   allowed;
  MFN                  mfn;
  DM                   dm; /* for the preconditioner, if not the TS's own; not referenced */
  Equation             equation;
  Differences          differences;
  MassTerm             mass;
  Jacobian             jacobian;
  Constraints          constraints;
  Forcing              forcing;
  Corners              corners;
  Operators            operators;
  Vec                  start; /* the solution that the step began with, in the user's type; the one stage that a trajectory keeps */
  Vec                  vector[VECTORS];      /* created as needed */
  const Scheme        *scheme, *with_solver; /* the second is the last that has had one */
  SchemeChoice         choice;
  History              history;
  Multistep            bdf;
  NewtonSolver         newton;
  PreconditionerChoice preconditioner;
  struct {
    PetscReal earlier_error;
    PetscBool has_middle;
  } runge_kutta;
  struct { /* a fixed step that has had to be subdivided */
    PetscReal length, end;
  } fixed;
  PetscReal        entries_per_row, rows_per_rank;
  PetscReal        reached;        /* the time of VECTOR_END, if that has been accepted */
  PetscObjectState solution_state; /* of the TS's vector then */
  PetscInt         events;         /* before then */
  PetscBool        checks_mass;    /* after this step, whatever the scheme */
  Totals           totals;
  Adjoint         *adjoint;
  PetscBool        is_nonlinear; /* unless it is declared linear, or the last accepted step has shown it to be */
  /* Of the latest attempt at a step */
  Accuracy    accuracy;
  PetscReal   length;
  PetscInt    corrector_terms;
  PetscInt    stages_shown; /* to the user's hooks */
  LocalError  error;
  PetscReal   error_share;    /* see VECTOR_ERROR */
  PetscReal   longest_next;   /* step that the scheme allows */
  PetscReal   forcing_error;  /* the norm of the part of it that comes from the forcing */
  PetscReal   solve_error;    /* the largest that a solve has left in the solution, as a 2-norm */
  PetscBool   has_embedded;   /* if not, the two results are the same */
  PetscBool   is_repeated;    /* for the adjoint, so it has been accepted before */
  PetscBool   ends_on_corner; /* that no search has found: the stride of the corners has led to it */
  PetscBool   vetoed;         /* by the user's check of a stage, which has shortened the step */
  const char *failure;        /* NULL if it has none */
  Interpolant interpolant, earlier_interpolant;
  PetscReal   interpolant_width; /* the next to try */
};

static inline Stepper *StepperOf(TS ts)
{
  return (Stepper *)ts->data;
}

static inline PetscBool StepperIsAdaptive(const Stepper *stepper)
{
  return (PetscBool)(stepper->accuracy.control != CONTROL_FIXED);
}

/* This length, or less if the scheme would be unstable at it. */
static inline PetscReal StableStep(const Stepper *stepper, const Scheme *scheme, PetscReal length)
{
  return scheme->stability > 0 && length * stepper->choice.radius > scheme->stability ? scheme->stability / stepper->choice.radius : length;
}

static inline PetscBool StepperHasStopped(const Stepper *stepper)
{
  return (PetscBool)(stepper->failure || stepper->vetoed);
}

/* All are collective. */

/* step.c */
PetscErrorCode TSStep_Exponential(TS ts);
PetscErrorCode StepperBegin(Stepper *stepper, PetscReal time, PetscReal length);
PetscErrorCode StepperAttempt(Stepper *stepper, PetscReal length);
PetscErrorCode StepperShowStage(Stepper *stepper, PetscReal time, Vec y);

/* start.c */
PetscErrorCode StepperLinearize(Stepper *stepper, PetscBool needs_jacobian);
PetscErrorCode StepperUpdateJacobian(Stepper *stepper);

/* choice.c; in nanoseconds, and not collective */
PetscReal StepperSpent(const Stepper *stepper);
PetscReal StepperJacobianCost(const Stepper *stepper);

/* audit.c */
PetscErrorCode StepperAuditJacobian(Stepper *stepper);

/* error.c */
void           ErrorRecord(Stepper *stepper, LocalError error);
PetscErrorCode ErrorMeasure(Stepper *stepper, Vec other, PetscReal *norm);
PetscErrorCode ErrorKeepUndamped(const Stepper *stepper, Vec by_function, Vec by_jacobian, Vec load);
PetscErrorCode ErrorOfForcing(Stepper *stepper);
PetscErrorCode ErrorDoomsStep(Stepper *stepper, PetscBool *doomed);

/* linear.c */
PetscErrorCode StepperPropagate(Stepper *stepper, PetscInt terms, const Vec loads[], PetscReal accuracy, PetscInt count,
                                const PetscReal times[], const Vec results[]);
PetscErrorCode StepperSampleLinear(Stepper *stepper, PetscInt count, const PetscReal times[], const Vec values[]);
PetscErrorCode StepperResetOperators(Stepper *stepper);

/* preconditioner.c */
PetscErrorCode PreconditionerSetUp(Stepper *stepper, Vec *rows);

/* solver_options.c */
PetscErrorCode PreconditionerGetKSP(Stepper *stepper, KSP *ksp);
PetscErrorCode PreconditionerOfUser(Stepper *stepper, KSP *ksp);
PetscErrorCode PreconditionerFollowsMatrix(Stepper *stepper, PetscBool *follows);
PetscErrorCode PreconditionerNoteType(Stepper *stepper);
PetscErrorCode SolverOptionsRemember(Stepper *stepper);
PetscErrorCode SolverOptionsMarkUnread(Stepper *stepper);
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
