/* The one driver: takes a problem through its passes and time windows, with whichever methods it is given. */
#ifndef MFNRES_MARCH_H
#define MFNRES_MARCH_H

#include "ledger.h"
#include "method/method.h"
#include "problem.h"

enum {
  MAX_METHODS = 4
};

typedef struct {
  Method   *method;
  Cost      cost;    /* forecast for the whole interval */
  PetscReal penalty; /* a factor on that, where it has fallen behind */
  PetscBool has_failed;
  PetscBool has_disappointed; /* the hope in its cost */
} Candidate;

/* The methods that the type offers, and the choice among them. What is learnt carries over to the next solve with the same matrix. */
typedef struct {
  Candidate   candidate[MAX_METHODS]; /* the first needs no set-up, and shows what the state excites */
  PetscInt    count, current;
  PetscBool   is_tentative; /* the first is only having a look */
  PetscBool   is_sighted;   /* the first forecasts rest on a scout */
  PetscInt64  version;
  PetscScalar phase;
  PetscReal   scale;
  PetscReal   norm, frequency;         /* on which the forecasts rest */
  PetscReal   forgone, forgone_before; /* what a set-up would have saved: with and without this solve */
  PetscReal   spent;                   /* by the present method since it took over */
  char        reason[512];
} Choice;

/* What a run through the interval keeps from one solve to the next, so as to allocate nothing. */
typedef struct {
  Ledger  ledger;
  Columns checkpoint;
  Buffer  times, results, sketches;
} Stores;

typedef struct {
  Operator    *op;
  Spectrum     spectrum;
  Choice       choice;
  Observer     observer;
  Declarations declared;       /* of this B */
  PetscBool    skips_scouting; /* for callers with an error control of their own */
  Stores       stores;
} March;

void           MarchOffer(March *march, PetscInt count, Method *const methods[]);
PetscErrorCode MarchSolve(March *march, const Problem *problem, Report *report);
PetscErrorCode MarchReset(March *march);

static inline Method *MarchMethod(const March *march)
{
  return march->choice.candidate[march->choice.current].method;
}

#endif
