/* What the entries of B = alpha*A prove or suggest about exp(B), before any product is taken. */
#ifndef MFNRES_SURVEY_H
#define MFNRES_SURVEY_H

#include "compat.h"

/* Without entries to read, the three bounds are infinite and `available` is false. */
typedef struct {
  PetscBool available;
  PetscReal norm;          /* largest row sum; infinite if an entry is not finite */
  PetscReal growth;        /* |exp(sB)| <= exp(growth s) in the 2-norm */
  PetscReal growth_of_sum; /* the same in the 1-norm or the max norm, whichever is smaller */
  PetscReal frequency;     /* fastest lightly damped oscillation of any two coupled unknowns; 0 if none */
  PetscReal damping;       /* least damping among those oscillations */
} Survey;

#define NO_SURVEY ((Survey){.norm = INFINITY, .growth = INFINITY, .growth_of_sum = INFINITY})

PetscErrorCode SurveyEntries(Mat A, PetscScalar alpha, PetscBool hermitian, Survey *survey);
Survey         SurveyScaled(Survey survey, PetscReal factor);

#endif
