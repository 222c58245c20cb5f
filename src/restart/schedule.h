/* When to solve the projected problem: often enough to stop in mid-cycle, seldom enough to cost little. */
#ifndef MFNRES_SCHEDULE_H
#define MFNRES_SCHEDULE_H

#include "basis/basis.h"

/* Steps are counted from the start of the window. */
typedef struct {
  PetscInt  steps;
  PetscInt  next_check; /* 0 while the leading Taylor term decides */
  PetscInt  last_check;
  PetscReal last_error;
  PetscReal log_leading_term, diagonal_sum;
} Schedule;

void      ScheduleBegin(Schedule *schedule, const Basis *basis, PetscReal length);
PetscBool ScheduleStep(Schedule *schedule, const Basis *basis, PetscReal length, PetscReal target);
void      ScheduleNextCheck(Schedule *schedule, const Basis *basis, PetscReal length, PetscInt levels, PetscReal error, PetscReal target);

#endif
