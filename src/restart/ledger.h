/* The errors of finished time windows, and what has become of them at a later time. */
#ifndef MFNRES_LEDGER_H
#define MFNRES_LEDGER_H

#include "buffer.h"

typedef struct {
  PetscReal total;
  PetscReal unavoidable; /* the part that no tighter tolerance would remove */
} Error;

typedef struct {
  PetscReal end, norm; /* of the window, and of the solution there */
  Error     error;
} LedgerEntry;

typedef struct {
  LedgerEntry *entry;
  PetscInt     count;
  Buffer       storage;
} Ledger;

PetscErrorCode LedgerAppend(Ledger *ledger, LedgerEntry entry);
Error          LedgerCarry(const Ledger *ledger, PetscReal time, PetscReal rate, PetscReal norm);

#endif
