/* What the driver is asked, and what it answers. Time is scaled so that y' = B y + g(s) runs over 0 <= s <= 1. */
#ifndef MFNRES_PROBLEM_H
#define MFNRES_PROBLEM_H

#include "method/method.h"

/* Optional: takes each result as soon as it is final. The driver has no further use for what the vector holds. */
typedef struct {
  PetscErrorCode (*deliver)(void *context, PetscInt output);
  PetscErrorCode (*measure)(void *context, Vec result, PetscReal *norm); /* of the part that the promise is about; NULL for all of it */
  void    *context;
  PetscInt vectors; /* if positive, the results repeat with this period */
} Sink;

typedef struct {
  Vec                initial; /* NULL for zero; never one of the results */
  PetscReal          initial_norm;
  Source             source;
  PetscInt           outputs;
  const PetscReal   *times; /* strictly ascending and positive; the last is 1 */
  const Vec         *results;
  Sink               sink;
  PetscReal          tolerance;
  PetscReal          negligible; /* the aim is an error within the tolerance times the larger of this and the solution's norm */
  PetscReal          floor;      /* the promise is the same with this, which is no less */
  PetscReal          size;       /* of the solution if nothing decayed; 0 if that is not known */
  PetscBool          relative_to_solution;
  MFNResStoppingRule rule;
  PetscInt           ncv;        /* 0 lets the method choose */
  PetscInt           max_cycles; /* PETSC_MAX_INT for no limit */
} Problem;

/* Other measures of the error at the final time, in the units of the tolerance. */
typedef struct {
  PetscBool has_bounds, has_continuation;
  PetscReal integral, maximum; /* from the integral of the residual norm, and from its largest value */
  PetscReal continuation;      /* from further steps of the same Krylov process */
} Appraisal;

typedef struct {
  MFNConvergedReason reason;
  char               failure[512];       /* cause and remedy; empty after success */
  PetscReal          estimate, residual; /* in the units of the tolerance */
  PetscReal          relative_estimate;  /* in the units of the aim */
  PetscBool          is_bound;
  Appraisal          appraisal;
  PetscReal          largest_norm; /* among the results */
  Growth             growth;
  PetscInt           cycles, count[COUNTS]; /* the driver counts steps, windows and the analysis */
  PetscInt           ncv;                   /* the restart length used last; 0 if there was none */
} Report;

typedef struct {
  PetscErrorCode (*step)(PetscObject object, const MFNResStep *step); /* NULL if nobody listens */
  PetscErrorCode (*cycle)(PetscObject object, PetscInt cycle, PetscReal estimate);
} Observer;

PetscErrorCode ReportFailure(Report *report, MFNConvergedReason reason, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);
void           ReportClearFailure(Report *report);

#endif
