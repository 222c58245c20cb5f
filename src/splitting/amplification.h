/* How much exp(sB) can magnify an error: proved from the entries, or judged by what it does to random vectors. */
#ifndef MFNRES_AMPLIFICATION_H
#define MFNRES_AMPLIFICATION_H

#include "operator/operator.h"
#include "restart/ledger.h"

enum {
  PROBES = 2
};

typedef struct {
  const Operator *op;
  PetscBool       is_proved; /* else the probes are consulted, if there are any */
  PetscInt        probes;
  Ledger          probe[PROBES]; /* for each window, the largest norm that a random unit vector has had so far */
  PetscInt64      stamp;         /* what the probes belong to */
  PetscScalar     alpha;
  PetscBool       transposed;
} Amplification;

void AmplificationBegin(Amplification *amplification, const Operator *op);
void AmplificationKeepProbe(Amplification *amplification);

PetscReal AmplificationProbeTolerance(const Amplification *amplification);
PetscReal AmplificationBetween(const Amplification *amplification, PetscReal shortest, PetscReal longest);
PetscReal AmplificationMargin(const Amplification *amplification);

PetscErrorCode AmplificationReset(Amplification *amplification);

#endif
