/* What every MFN type of this library keeps, and the steps they share. */
#ifndef MFNRES_SOLVER_H
#define MFNRES_SOLVER_H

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
  const Method *method;
  void         *data; /* the type's own */
  Engine        engine;
  Report        report;
  PetscBool     relative_to_solution;
  PetscInt      default_ncv; /* the value we gave to an unset ncv; 0 if the user chose */
  Columns       copies;      /* of inputs that a result overwrites */
  StepMonitor   monitor[MAX_STEP_MONITORS];
  PetscInt      monitors;
  StepMonitor   option_monitor; /* the one that -mfn_monitor_residual sets */
};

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

/* solve.c */
PetscErrorCode SolverSolve(MFN mfn, Vec b, Vec x);
PetscErrorCode SolverRunEngine(Solver *solver, const Problem *problem);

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
