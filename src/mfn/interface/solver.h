/* What every MFN type of this library keeps, and the steps they share. */
#ifndef MFNRES_SOLVER_H
#define MFNRES_SOLVER_H

#include "fn/pair.h"
#include "restart/engine.h"
#include <slepc/private/mfnimpl.h>

enum {
  MAX_STEP_MONITORS = 5
};

typedef struct {
  MFNResMonitorFn *function;
  void            *context;
  MFNResDestroyFn *destroy;
} StepMonitor;

typedef struct Solver Solver;

/* What sets one type apart. */
typedef struct {
  PetscErrorCode (*solve)(Solver *solver, const Problem *problem);
  PetscErrorCode (*set_from_options)(MFN mfn, OptionItems PetscOptionsObject);
  PetscErrorCode (*view)(MFN mfn, PetscViewer viewer);
  /* For a type with data of its own; else NULL */
  PetscErrorCode (*reset)(MFN mfn);
  PetscErrorCode (*destroy)(MFN mfn);
  PetscErrorCode (*add_count)(MFN mfn, MFNResCount which, PetscInt *count);
} Method;

struct Solver {
  const Method      *method;
  void              *data; /* the type's own */
  Engine             engine;
  Report             report;
  PetscBool          has_read_options, relative_to_solution;
  PetscReal          absolute_tolerance;
  MFNResStoppingRule rule;
  PetscInt           default_ncv; /* the value we gave to an unset ncv; 0 if the user chose */
  PetscObjectId      operator_id; /* of the matrix at the last set-up; 0 after a reset */
  Columns            copies;      /* of inputs that a result overwrites */
  Columns            pool;        /* for results that have no vector of the user's */
  Columns            handout;     /* what the callback sees */
  Pair               pair;        /* for cosine and sine */
  PetscInt           products_per_step;
  Buffer             times, results, order;
  StepMonitor        monitor[MAX_STEP_MONITORS];
  PetscInt           monitors;
  StepMonitor        option_monitor; /* the one that -mfn_monitor_residual sets */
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

typedef enum {
  FUNCTION_EXP, /* and phi */
  FUNCTION_COSINE,
  FUNCTION_SINE
} Function;

/* A request that has been checked, with its inputs safe from being overwritten. */
typedef struct {
  const Request *request;
  Function       function;
  PetscScalar    alpha, beta;
  Vec            like, initial; /* the second is NULL for zero */
  PetscReal      initial_norm;
  Source         source; /* without its weights */
  PetscInt       phi_index;
  PetscReal      phi_norm; /* of the vector that phi acts on */
} Task;

static inline Solver *SolverOf(MFN mfn)
{
  return (Solver *)mfn->data;
}

/* solver.c */
PetscErrorCode SolverCreate(MFN mfn, const Method *method);
PetscBool      SolverIsOurs(MFN mfn);
PetscBool      SolverHasMethod(MFN mfn, const Method *method);
PetscErrorCode SolverRequireType(MFN mfn, MFNType type, const char function[]);
PetscErrorCode SolverRequire(MFN mfn, const char function[], Solver **solver);

/* accuracy.c */
PetscErrorCode AccuracySetFromOptions(MFN mfn, OptionItems PetscOptionsObject);
PetscErrorCode AccuracyView(MFN mfn, PetscViewer viewer);

/* product.c */
PetscErrorCode ProductSetFromOptions(MFN mfn, OptionItems PetscOptionsObject);
PetscErrorCode ProductView(MFN mfn, PetscViewer viewer);

/* mass.c */
PetscErrorCode MassView(MFN mfn, PetscViewer viewer);

/* task.c */
PetscErrorCode TaskPrepare(MFN mfn, const Request *request, Task *task);

/* outputs.c */
PetscErrorCode OutputsCompute(MFN mfn, const Task *task);

/* solve.c */
PetscErrorCode SolverSolve(MFN mfn, Vec b, Vec x);
PetscErrorCode SolverServe(MFN mfn, const Request *request);
PetscErrorCode SolverIntegrate(MFN mfn, const Task *task, PetscReal span, Problem *problem);
PetscErrorCode SolverRunEngine(Solver *solver, const Problem *problem);

static inline PetscBool SolverUsesEngine(const Solver *solver)
{
  return (PetscBool)(solver->method->solve == SolverRunEngine);
}

/* results.c */
PetscErrorCode SolverViewResults(MFN mfn, PetscViewer viewer);

/* monitor.c */
PetscErrorCode MonitorsSetFromOptions(MFN mfn, OptionItems PetscOptionsObject);
PetscErrorCode MonitorsObserve(MFN mfn, Observer *observer);

/* sai.c */
PetscErrorCode SAISetFromOptions(MFN mfn, OptionItems PetscOptionsObject);
PetscErrorCode SAIView(MFN mfn, PetscViewer viewer);

PetscErrorCode MFNCreate_KrylovRichardson(MFN mfn);
PetscErrorCode MFNCreate_SAIArnoldi(MFN mfn);
PetscErrorCode MFNCreate_Chebyshev(MFN mfn);
PetscErrorCode MFNCreate_ExpRichardson(MFN mfn);

#endif
