/*
   Which scheme takes the next step. Each is judged by its cost for a unit of time, from counts of its work. At intervals the present
   one is compared with a hopeful forecast for the others, and one that might be cheaper gets a trial. If it loses, it waits for a multiple
   of what the trial has cost, so trials take a small share of a run.
*/
#ifndef MFNRES_TS_CHOICE_H
#define MFNRES_TS_CHOICE_H

#include "ts/scheme/scheme.h"

enum {
  SCHEMES = 5
};

/* A rate is a cost for a unit of time. */
typedef struct {
  const Scheme *rival;        /* which the present scheme has to beat; NULL unless it is on trial */
  PetscReal     rate, length; /* of the rival and its steps */
  PetscReal     spent, time;  /* at the start of the trial */
} Trial;

typedef struct {
  PetscReal barred_until; /* so much has been spent */
  PetscReal rate;         /* at which it last lost */
  int       losses;       /* in a row */
} Record;

typedef struct {
  PetscReal start, first_end; /* of the run */
  PetscReal radius;           /* of the Jacobian's spectrum, at the last review */
  Vec       direction;        /* of the power method that has found it */
  PetscInt  steps;            /* that the present scheme has taken in a row */
  struct {                    /* at the last review */
    PetscInt  steps;
    PetscReal time, spent, rate;
    Vec       y;
  } mark;
  PetscReal shortest;               /* step since then */
  PetscReal restarted, restart_gap; /* the time of the last restart, and that between two which the program has caused; 0 for none */
  PetscInt  interval;               /* in steps, to the next review */
  PetscBool has_been_held;          /* an explicit step, by its stability */
  Trial     trial;
  Record    record[SCHEMES];
} SchemeChoice;

/* All are collective. */
PetscErrorCode SchemeBeginStep(Stepper *stepper, PetscBool is_restart);
PetscErrorCode SchemeGiveUp(Stepper *stepper, PetscBool *has_switched);
PetscErrorCode SchemeUse(Stepper *stepper, const Scheme *scheme);
PetscErrorCode SchemeReset(Stepper *stepper);

/* estimates.c; VECTOR_SLOPE holds f at the start of the step. */
PetscErrorCode EstimateIsLinear(Stepper *stepper, PetscBool *is_linear);
PetscErrorCode EstimateRadius(Stepper *stepper);
PetscErrorCode EstimateLinearTime(Stepper *stepper, PetscReal *time);

#endif
