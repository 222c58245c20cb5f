#include "ledger.h"

PetscErrorCode LedgerAppend(Ledger *ledger, LedgerEntry entry)
{
  PetscFunctionBegin;
  PetscCall(BufferReserve(&ledger->storage, ledger->count + 1, &ledger->entry));
  ledger->entry[ledger->count++] = entry;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each error grows at `rate`, and at least as much as the solution has on its way to `norm`; pass 0 to leave that out. */
Error LedgerCarry(const Ledger *ledger, PetscReal time, PetscReal rate, PetscReal norm)
{
  Error sum = {0};

  for (const LedgerEntry *entry = ledger->entry; entry < ledger->entry + ledger->count; entry++) {
    const PetscReal weight = PetscMax(PetscExpReal(rate * (time - entry->end)), entry->norm > 0 ? norm / entry->norm : 0);

    if (entry->error.total == 0) continue;
    sum.total += weight * entry->error.total;
    sum.unavoidable += weight * entry->error.unavoidable;
  }
  return sum;
}
