/* One problem on its way through the interval: the user's, or the random vector that measures growth. */
#ifndef MFNRES_COURSE_H
#define MFNRES_COURSE_H

#include "march.h"

/* One attempt at the whole interval. */
typedef struct {
  PetscInt  first_output, outputs; /* those of the problem that fall in the window */
  PetscReal unspent;               /* share of the tolerance */
  PetscReal solution_rate;         /* over the last window */
  PetscReal slowest_decay;
  PetscBool is_bound; /* so far */
  PetscBool is_over;  /* an output has missed the tolerance, and another pass may meet it */
  struct {
    PetscInt  first_cycle, first_product, cycles;
    PetscReal time;
  } milestone;
} Pass;

/* What has been tried against an error above the tolerance. */
typedef struct {
  PetscInt  tightenings;
  PetscReal miss;              /* the error that called for the last of them */
  PetscInt  run;               /* among those that measure rounding errors, from 1; 0 for none */
  PetscReal cost_of_pass;      /* before those runs */
  PetscInt  best, best_output; /* the candidate that has come nearest, where it missed, and its error */
  PetscReal best_error;
  PetscBool are_spent;
} Remedies;

typedef struct {
  March         *march;
  const Problem *problem;
  Report        *report;
  Stores        *stores;
  PetscBool      is_probe;
  Pass           pass;
  PetscInt       delivered; /* outputs that this or an earlier pass has finished */
  PetscReal      worst;     /* their largest error */
  Remedies       remedies;
  PetscReal      tightening;         /* of the tolerance, after a pass has missed it */
  PetscReal      longest, expansion; /* limit on the length of a window, and its growth after a success */
  Window         window;
  Budget         budget;
  Outcome        outcome; /* the latest */
} Course;

/* march.c */
PetscErrorCode CourseRun(Course *course);
PetscErrorCode StoresFree(Stores *stores);

/* window.c */
PetscErrorCode CoursePlaceWindow(Course *course);
PetscErrorCode CourseLeaveWindow(Course *course);

/* errors.c */
Error          CourseWindowError(const Course *course, const Estimate *estimate);
Error          CourseTotalError(const Course *course, const Estimate *estimate, PetscReal time, PetscReal norm);
PetscErrorCode CourseCertifyOutputs(Course *course);

/* remedy.c */
PetscErrorCode CourseJitterState(Course *course);
PetscErrorCode CourseSampleOutput(Course *course, PetscInt k, PetscReal *spread);
void           CourseDoubtDecay(Course *course, PetscReal norm);
PetscErrorCode CourseSeekRemedy(Course *course, Error error);
PetscErrorCode CourseCheckSampling(Course *course);
PetscErrorCode CourseFallBack(Course *course, const char why[], PetscReal most, PetscBool *has_switched);

/* probe.c */
PetscErrorCode CourseSettleGrowth(Course *course, PetscBool *has_changed);
PetscErrorCode CourseSeekHiddenMode(Course *course);

/* choice.c */
PetscErrorCode ChoiceBegin(Course *course);
PetscErrorCode ChoiceMake(Course *course);
PetscErrorCode ChoiceReview(Course *course, PetscBool *has_switched);
PetscErrorCode ChoiceFallBack(Course *course, const char why[], PetscReal most, PetscBool *has_switched);
PetscErrorCode ChoiceSwitch(Course *course, PetscInt next, const char why[]);
PetscErrorCode ChoiceFindMeasurer(Course *course, PetscReal most, PetscInt *found);

/* progress.c */
StepListenerFn CourseHearStep;
PetscErrorCode CourseEndCycle(Course *course);
PetscErrorCode CourseCheckPace(Course *course);
void           CourseAppraiseWindow(const Course *course);

#endif
