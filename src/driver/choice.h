/* The methods that a type offers, and the choice among them. */
#ifndef MFNRES_CHOICE_H
#define MFNRES_CHOICE_H

#include "problem.h"

enum {
  MAX_METHODS = 4,
  /* Rounding errors are measured by up to this many runs that round differently. */
  PERTURBED_RUNS = 4
};

typedef struct {
  Method   *method;
  Cost      cost;  /* forecast for the whole interval */
  PetscReal least; /* what it has been seen to need at least, in this solve */
  PetscBool has_failed;
} Candidate;

typedef struct {
  Candidate  candidate[MAX_METHODS]; /* the first needs no knowledge of B */
  PetscInt   count, current;
  Question   question;      /* that the forecasts answer */
  PetscReal  spent, review; /* by the current method on this attempt, and that at which the forecasts are made again */
  PetscInt   solves;        /* with this version of the operator, the present one included: they share a set-up */
  PetscInt64 version;
  char       reason[512];
} Choice;

void           ChoiceOffer(Choice *choice, PetscInt count, Method *const methods[]);
PetscErrorCode ChoiceBegin(Choice *choice, const Problem *problem, const Budget *budget);
PetscErrorCode ChoiceMake(Choice *choice, const Budget *budget);
PetscErrorCode ChoiceReview(Choice *choice, const Budget *budget, const Outcome *outcome, PetscReal remaining);
PetscErrorCode ChoiceFallBack(Choice *choice, const Budget *budget, const char why[], PetscReal most, PetscBool *has_switched);
PetscErrorCode ChoiceSwitch(Choice *choice, PetscInt next, const char why[]);
PetscReal      ChoiceAlternative(const Choice *choice);
void           ChoiceRestartCount(Choice *choice);

static inline Method *ChoiceMethod(const Choice *choice)
{
  return choice->candidate[choice->current].method;
}

#endif
