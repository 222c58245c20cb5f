/* The errors of finished time windows, and what has become of them at a later time. */
#ifndef MFNRES_LEDGER_H
#define MFNRES_LEDGER_H

#include "projected/dense.h"

typedef struct {
  PetscReal total;
  PetscReal unavoidable; /* the part that no tighter tolerance would remove */
  PetscReal truncation;  /* the part that is not due to rounding */
} Error;

typedef struct {
  PetscReal end, norm; /* of the window, and of the solution there */
  Error     error;
} LedgerEntry;

typedef struct {
  LedgerEntry *entry;
  PetscInt     count;
  Buffer       storage;
  Error        relative; /* the sum of the errors, each over the norm of the solution then */
  PetscReal    rate;     /* at which the first `summed` have grown to `sum`, at the end of the last of them */
  PetscInt     summed;
  Error        sum;
} Ledger;

Error          ErrorRelative(Error error, PetscReal floor, PetscReal norm);
Error          ErrorPlus(Error sum, PetscReal weight, Error error);
void           LedgerClear(Ledger *ledger);
PetscErrorCode LedgerAppend(Ledger *ledger, LedgerEntry entry);
Error          LedgerCarry(Ledger *ledger, PetscReal time, PetscReal rate, PetscReal norm);

#endif
