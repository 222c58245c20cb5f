/* A KSP inside a Krylov basis: its defaults, and solves that report how far they are from exact. */
#ifndef MFNRES_INNER_H
#define MFNRES_INNER_H

#include "mat/metric.h"
#include "plan.h"
#include "product/product.h"
#include <petscksp.h>

/* The KSP's own rtol caps the relaxed tolerance. */
#define LOOSEST_TOLERANCE 0.1

/* y = (the exact operator) x */
typedef PetscErrorCode InnerMultiplyFn(void *context, Vec x, Vec y);

typedef struct {
  PetscObject      owner;
  const char      *prefix; /* follows the owner's */
  KSP              ksp;
  PetscBool        owns_prefix, reads_options;
  char             chosen_ksp[32], chosen_pc[32]; /* the types we set as defaults; empty if the user chose */
  char             seen_pc[32];                   /* the type at the last set-up */
  PetscObjectId    matrix_ids[2];                 /* for which the defaults were chosen */
  Mat              matrix, preconditioning;
  Mat              fast;    /* the matrix as a shell on `product`, for our own KSP */
  Product          product; /* with the matrix; its A is NULL where that may be inexact or overwritten */
  Plans            plans;
  PlanKind         kind, like;      /* our choice, and the kind that the preconditioner is like, whoever chose it */
  int              has_broken_down; /* in the set-up, on any rank */
  PetscBool        is_upwinded, has_own_ksp;
  PetscBool        is_iterating; /* within the KSP, whose products are counted here */
  Demand           demand;       /* its owner sets this before a set-up */
  Vec              weight;       /* scales the entries of a residual; NULL for none */
  const Metric    *metric;       /* of residuals, after that, and of solutions */
  Plan             plan;
  InnerMultiplyFn *multiply;
  void            *context;
  Vec             *work, weighted, all_weights;
  PetscInt         solves, iterations, products, setups;
  PetscInt         solves_on_setup;
} Inner;

/* The solution is exact for a right-hand side that is off by `residual`, up to `uncertainty`. */
typedef struct {
  PetscReal   residual, uncertainty;
  PetscReal   tolerance;
  PetscInt    iterations;
  PetscReal   digits;  /* the factors e by which they have lowered the residual */
  PetscReal   cost;    /* of those, in products */
  const char *failure; /* NULL after success */
} InnerResult;

enum {
  INNER_WORK_VECTORS = 4
};

PetscErrorCode InnerGetKSP(Inner *inner, KSP *ksp);
PetscErrorCode InnerSetKSP(Inner *inner, KSP ksp);
PetscErrorCode InnerSetFromOptions(Inner *inner);
PetscErrorCode InnerHasSamePC(const Inner *inner, PetscBool *same);
PetscErrorCode InnerCreateShell(Inner *inner, Vec like, Mat *shell);
PetscErrorCode InnerSetOperators(Inner *inner, Mat matrix, Mat preconditioning);
PetscErrorCode InnerReview(Inner *inner, PetscBool has_failed, PetscBool *has_changed);
PetscErrorCode InnerForecast(const Inner *inner, Mat matrix, Demand demand, Plan *plan);
PetscErrorCode InnerSolve(Inner *inner, Vec rhs, Vec x, PetscReal tolerance, InnerResult *result);
PetscErrorCode InnerNorm(Inner *inner, Vec residual, PetscReal *norm);
PetscBool      InnerIsUsers(const Inner *inner);
const char    *InnerExplain(const Inner *inner);
PetscErrorCode InnerReset(Inner *inner);
PetscErrorCode InnerDestroy(Inner *inner);

#endif
