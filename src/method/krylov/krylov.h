/*
   A Krylov basis V with B V = V H + w c^T. The solution is amplitude*V u(s), and its residual amplitude*psi(s) w.
   The polynomial basis has w = v, the next basis vector; shift-and-invert has w = (I - gamma B) v.
*/
#ifndef MFNRES_KRYLOV_H
#define MFNRES_KRYLOV_H

#include "method/method.h"
#include "projected/trajectory.h"

/* Default restart lengths. A restart costs shift-and-invert many dear steps, and unused vectors take no memory. */
enum {
  SHORTEST_NCV   = 10,
  POLYNOMIAL_NCV = 30,
  SAI_NCV        = 80
};

#define PAPER_GAMMA_SHARE 0.1

typedef struct {
  PetscBool full_arnoldi;
  PetscBool start_from_residual; /* with shift-and-invert, where that is safe */
  PetscBool relax;
  PetscReal gamma;       /* in the units of alpha; 0 for the default */
  PetscReal gamma_share; /* that default, as a share of the time */
  PetscInt  continuation_steps;
} KrylovSettings;

typedef enum {
  ORIGIN_STATE,    /* the first vector is the initial value */
  ORIGIN_RESIDUAL, /* it is the residual of the constant guess y(s) = y(0), and V u is a correction */
  ORIGIN_RESTART   /* it is the last vector of the cycle before */
} Origin;

/* When to solve the projected problem. Steps are counted from the start of the window. */
typedef struct {
  PetscInt  steps;
  PetscInt  next_check; /* 0 while the leading Taylor term decides */
  PetscInt  last_check;
  PetscReal last_error;
  PetscReal log_leading_term, diagonal_sum;
} Schedule;

/* What one solve of the projected problem shows. Its residuals lack the norm of w. */
typedef struct {
  Estimate  errors;
  PetscReal update_norm;     /* at the end of the window, roughly */
  PetscReal norm, frequency; /* of H and of its skew part, per whole interval */
  PetscReal abscissa;        /* the largest real part on its diagonal */
  PetscInt  levels;          /* of its mesh */
} Check;

/* One try at one window. */
typedef struct {
  Origin       origin;
  PetscReal    amplitude;
  Augmentation augmentation;
  Schedule     schedule;
  Check        check;  /* the latest */
  PetscInt     cycles; /* whose updates are in the results */
  PetscBool    from_residual, needs_restart, measured_all;
  PetscReal    scale;                 /* what the tolerance is relative to, by the last results */
  PetscReal    rate, rounding, inner; /* of finished cycles; the errors are weighted by the rate */
  PetscReal    last_update;           /* its norm */
  PetscReal    record;                /* a truncation error, and the step since which nothing has clearly beaten it */
  PetscInt     record_step;
  Envelope     envelope, last_envelope; /* Ritz values of finished cycles, and with the latest check */
  Envelope     oscillations;            /* that the analysis has left possible, in the units of A */
} Iteration;

/* What has been corrected in the course of a solve. */
typedef struct {
  PetscReal inner_tightening, inner_error_before, gamma_reduction;
  PetscReal norm; /* of B, the most that the data or any basis have shown: the products are rounded by it even where they come out small */
  PetscBool shift_is_unfit;
} Adjustments;

typedef struct Krylov Krylov;

/* Whatever differs between the bases. */
typedef struct {
  PetscBool is_polynomial_in_b; /* so that its first errors follow the Taylor series */
  PetscInt (*restart_length)(const Krylov *krylov);
  PetscErrorCode (*start)(Krylov *krylov);
  PetscErrorCode (*extend)(Krylov *krylov, Outcome *outcome);
  PetscErrorCode (*project)(Krylov *krylov, Projection *projection, PetscBool *failed);
  PetscErrorCode (*weigh)(Krylov *krylov, Check *check); /* fills in this cycle's errors for a unit amplitude */
  PetscErrorCode (*residual_vector_norm)(Krylov *krylov, PetscReal *norm);
  RitzValue (*to_spectrum)(const Krylov *krylov, RitzValue of_hessenberg);
  PetscReal (*step_cost)(const Krylov *krylov); /* of the latest */
  PetscReal (*check_cost)(PetscReal size, PetscReal levels);
  void (*inspect)(Krylov *krylov, Outcome *outcome); /* after a cycle that has not converged */
} BasisKind;

struct Krylov {
  Method                method;
  const BasisKind      *kind;
  const KrylovSettings *settings;
  Shifted              *shifted;
  const Window         *window; /* these two during a call */
  const Budget         *budget;
  Iteration             iteration;
  Adjustments           adjustments;
  Arnoldi               arnoldi;
  PetscReal             gamma;    /* as a fraction of the whole time interval; 0 for a polynomial basis */
  PetscReal             spent;    /* in this call */
  InnerResult          *inner;    /* for each step; zero without an inner solve */
  Dense                 rotation; /* from the coordinates of the projected problem to those of V; empty if they agree */
  Trajectory            trajectory;
  Psi                   forcing, cut;
  Columns               work;
  Buffer                inner_storage, rotation_storage, ritz_values, samples, scratch, earlier_weights;
  char                  failure[384];
};

/* The two methods */
void KrylovCreatePolynomial(Krylov *krylov, Method common, const KrylovSettings *settings);
void KrylovCreateShiftInvert(Krylov *krylov, Method common, const KrylovSettings *settings, Shifted *shifted);

/* krylov.c */
PetscErrorCode KrylovBegin(Method *method);
PetscErrorCode KrylovAdvance(Method *method, const Window *window, const Budget *budget, PetscBool is_new, Outcome *outcome);
PetscErrorCode KrylovReset(Method *method);
PetscReal      KrylovLongestWindow(const Method *method, const Budget *budget, PetscReal next_output);
PetscReal      KrylovScale(const Krylov *krylov, const Check *check);

/* basis.c */
PetscErrorCode KrylovSetUpBasis(Krylov *krylov, Recurrence recurrence);
PetscErrorCode KrylovStartFromResidual(Krylov *krylov);
PetscErrorCode KrylovStartFromState(Krylov *krylov, const PetscReal response[]);
PetscErrorCode KrylovFinalWeights(Krylov *krylov, PetscScalar weights[]);
PetscErrorCode KrylovRotate(Krylov *krylov, Dense states);
PetscErrorCode KrylovRitzValues(Krylov *krylov, PetscBool harmonic, RitzValue **values, PetscBool *failed);
PetscErrorCode KrylovUpdateResults(Krylov *krylov);

/* estimate.c and spectral.c */
PetscErrorCode KrylovCheck(Krylov *krylov, PetscBool decisive, PetscBool last_step, Check *check);
PetscReal      KrylovRounding(const Krylov *krylov, Check *check, PetscReal spread, PetscReal norm);
PetscErrorCode SpectralTruncation(Krylov *krylov, PetscReal rate, PetscReal *truncation);
PetscErrorCode SpectralInnerError(Krylov *krylov, PetscReal rate, PetscReal *inner, PetscReal *rounding);

/* spurious.c */
PetscErrorCode KrylovMoveSpuriousValues(Krylov *krylov, PetscBool may_shorten, PetscBool *has_changed);

/* schedule.c */
void      ScheduleBegin(Krylov *krylov);
PetscBool ScheduleStep(Krylov *krylov);
void      ScheduleNextCheck(Krylov *krylov);

/* compare.c */
PetscErrorCode KrylovEvaluateRule(Krylov *krylov);
PetscErrorCode KrylovContinue(Krylov *krylov, PetscReal *distance);

/* One solve of a projected problem of this size, on a mesh of this depth. */
static inline PetscReal PropagatorCost(PetscReal size, PetscReal levels)
{
  return CostOfPropagator(size + ORDER, levels);
}

#endif
