/* What every MFN type of this library keeps, and the steps they share. */
#ifndef MFNRES_SOLVER_H
#define MFNRES_SOLVER_H

#include "fn/pair.h"
#include "driver/driver.h"
#include "method/chebyshev/chebyshev.h"
#include "method/dense/squaring.h"
#include "method/krylov/krylov.h"
#include "method/richardson/splitting.h"
#include "resolvent/resolvent.h"
#include <slepc/private/mfnimpl.h>

enum {
  MAX_STEP_MONITORS = 5
};

typedef struct {
  MFNResMonitorFn *function;
  void            *context;
  MFNResDestroyFn *destroy;
} StepMonitor;

/* Of the results of the last call, if they were normalized. */
typedef struct {
  PetscReal *logarithm;
  PetscInt   first, count; /* the first is where the next solve puts its own */
  Buffer     storage;
} Lengths;

typedef enum {
  FUNCTION_EXP, /* and phi */
  FUNCTION_COSINE,
  FUNCTION_SINE,
  FUNCTION_POWER,
  FUNCTION_LOGARITHM,
  FUNCTION_OTHER /* left to SLEPc */
} Function;

static inline PetscBool FunctionIsResolvent(Function function)
{
  return (PetscBool)(function == FUNCTION_POWER || function == FUNCTION_LOGARITHM);
}

#define HANDED_OVER "this function is handed to SLEPc's " MFNKRYLOV ", which has no error control\n"

typedef struct Solver Solver;

/* What sets one type apart. */
typedef struct {
  void (*offer)(Solver *solver); /* its methods, to the driver */
  PetscErrorCode (*set_from_options)(MFN mfn, OptionItems PetscOptionsObject);
  PetscErrorCode (*view)(MFN mfn, PetscViewer viewer);
  PetscErrorCode (*destroy)(MFN mfn); /* what it has made; may be NULL */
  PetscBool has_krylov_basis, only_shifts, takes_only_exp_of_a;
} SolverType;

/* It lives as long as the MFN, so that the settings that the types share survive a change among them. */
struct Solver {
  const SolverType        *type;
  Operator                 op;
  Mass                     mass;
  Shifted                  shifted;
  Driver                   driver;
  Krylov                   polynomial, shift_invert;
  Chebyshev                chebyshev;
  Squaring                 squaring;
  Splitting                splitting;
  Resolvent                resolvent;
  MFN                      delegate;
  Function                 function; /* of the last solve */
  Declarations             declared;
  KrylovSettings           krylov;
  MFNKrylovRichardsonBasis basis;
  Report                   report;
  WatchMode                watch_mode;
  PetscBool                has_read_options, relative_to_solution, normalizes;
  Lengths                  lengths;
  PetscReal                absolute_tolerance;
  MFNResStoppingRule       rule;
  PetscInt                 default_ncv; /* the value we gave to an unset ncv; 0 if the user chose */
  PetscObjectId            operator_id; /* of the matrix at the last set-up; 0 after a reset */
  Columns                  copies;      /* of inputs that a result overwrites */
  Columns                  pool;        /* for results that have no vector of the user's */
  Columns                  handout;     /* what the callback sees */
  Pair                     pair;        /* for cosine and sine */
  Buffer                   times, results, order;
  StepMonitor              monitor[MAX_STEP_MONITORS];
  PetscInt                 monitors;
  StepMonitor              option_monitor; /* the one that -mfn_monitor_residual sets */
};

/* One call of the user's. */
typedef struct {
  PetscInt         terms;
  const Vec       *b;
  PetscInt         count;
  const PetscReal *times; /* multiples of alpha */
  const Vec       *x;     /* NULL if the results go to `output` */
  MFNResOutputFn  *output;
  void            *context;
} Request;

/* A request that has been checked, with its inputs safe from being overwritten. */
typedef struct {
  const Request *request;
  Function       function;
  PetscReal      exponent;
  Mat            matrix; /* in place of A, or NULL */
  PetscScalar    alpha, beta;
  Vec            like, initial; /* the second is NULL for zero */
  PetscReal      initial_norm;
  Source         source; /* its weights lack the powers of alpha */
  PetscReal      unit;   /* of the vectors here; beta includes it */
  PetscInt       phi_index;
  PetscReal      phi_norm; /* of the vector that phi acts on */
} Task;

static inline Solver *SolverOf(MFN mfn)
{
  return (Solver *)mfn->data;
}

#define MISSED_AIM \
  "the error is within the tolerance relative to b, but may be %.1e relative to the result; -mfn_atol says what is negligible\n"

static inline PetscBool SolverMissedAim(MFN mfn)
{
  const Solver *solver = SolverOf(mfn);

  return (PetscBool)(solver->report.reason > 0 && solver->rule == MFNRES_STOP_ERROR && solver->report.relative_estimate > mfn->tol);
}

/* The opening checks of a getter with one result. */
#define CheckGetter(mfn, result)                   \
  do {                                             \
    PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1); \
    PetscAssertPointer(result, 2);                 \
    PetscCall(SolverRequire(mfn, __func__));       \
  } while (0)

/* solver.c */
PetscErrorCode SolverCreate(MFN mfn, const SolverType *type);
PetscErrorCode SolverForgetOperator(Solver *solver);
PetscBool      SolverIsOurs(MFN mfn);
PetscBool      SolverHasType(MFN mfn, const SolverType *type);
PetscErrorCode SolverRequireType(MFN mfn, MFNType type, const char function[]);
PetscErrorCode SolverRequire(MFN mfn, const char function[]);

/* accuracy.c */
PetscErrorCode AccuracySetFromOptions(MFN mfn, OptionItems PetscOptionsObject);
PetscErrorCode AccuracyView(MFN mfn, PetscViewer viewer);

/* declarations.c */
PetscErrorCode DeclarationsSetFromOptions(MFN mfn, OptionItems PetscOptionsObject);
PetscErrorCode DeclarationsView(MFN mfn, PetscViewer viewer);

/* product.c */
PetscErrorCode ProductSetFromOptions(MFN mfn, OptionItems PetscOptionsObject);

/* mass.c */
PetscErrorCode MassView(MFN mfn, PetscViewer viewer);

/* task.c */
PetscErrorCode TaskPrepare(MFN mfn, const Request *request, Task *task);

/* outputs.c */
PetscErrorCode OutputsCompute(MFN mfn, const Task *task);

/* functions.c */
PetscErrorCode PowerCompute(MFN mfn, const Task *task);
PetscErrorCode DelegateCompute(MFN mfn, const Task *task);

/* normalize.c */
PetscErrorCode NormalizedCompute(MFN mfn, const Task *task);

/* solve.c */
PetscErrorCode SolverSolve(MFN mfn, Vec b, Vec x);
PetscErrorCode SolverServe(MFN mfn, const Request *request);
PetscErrorCode SolverConclude(MFN mfn);
void           SolverResetCounts(Solver *solver);
void           SolverCountOperations(const Solver *solver, PetscInt count[]);
PetscErrorCode SolverUpdateOperator(MFN mfn, Mat A, PetscScalar alpha, Vec like, Vec result);
PetscErrorCode SolverIntegrate(MFN mfn, const Task *task, PetscReal span, Problem *problem);

/* results.c */
PetscErrorCode SolverViewResults(MFN mfn, PetscViewer viewer);

/* monitor.c */
PetscErrorCode MonitorsSetFromOptions(MFN mfn, OptionItems PetscOptionsObject);
Observer       MonitorsObserve(MFN mfn);
PetscErrorCode MonitorsRemove(Solver *solver);

/* sai.c */
PetscErrorCode SAISetFromOptions(MFN mfn, OptionItems PetscOptionsObject);
PetscErrorCode SAIView(MFN mfn, PetscViewer viewer);

PetscErrorCode MFNCreate_KrylovRichardson(MFN mfn);
PetscErrorCode MFNCreate_SAIArnoldi(MFN mfn);
PetscErrorCode MFNCreate_Chebyshev(MFN mfn);
PetscErrorCode MFNCreate_ExpRichardson(MFN mfn);

#endif
