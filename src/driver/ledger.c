#include "ledger.h"

Error ErrorPlus(Error sum, PetscReal weight, Error error)
{
  if (error.total == 0) return sum;
  return (Error){sum.total + weight * error.total, sum.unavoidable + weight * error.unavoidable,
                 sum.truncation + weight * error.truncation};
}

/* Over the larger of the floor and the norm of the exact solution, which may be smaller than ours by the error. */
Error ErrorRelative(Error error, PetscReal floor, PetscReal norm)
{
  const PetscReal scale = PetscMax(floor, PetscMax(norm - error.total, norm / 2));

  if (error.total == 0) return error;
  if (isnan(error.total / scale)) return (Error){INFINITY, INFINITY, INFINITY};
  return (Error){error.total / scale, error.unavoidable / scale, error.truncation / scale};
}

void LedgerClear(Ledger *ledger)
{
  *ledger = (Ledger){.storage = ledger->storage};
}

PetscErrorCode LedgerAppend(Ledger *ledger, LedgerEntry entry)
{
  PetscFunctionBegin;
  PetscCall(BufferReserve(&ledger->storage, ledger->count + 1, &ledger->entry));
  ledger->entry[ledger->count++] = entry;
  if (entry.norm > 0) ledger->relative = ErrorPlus(ledger->relative, 1 / entry.norm, entry.error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The errors grow at `rate`, and at least as much as the solution has on its way to `norm`; pass 0 to leave that out. */
Error LedgerCarry(Ledger *ledger, PetscReal time, PetscReal rate, PetscReal norm)
{
  Error carried;

  if (!ledger->count) return (Error){0};
  if (rate != ledger->rate) *ledger = (Ledger){ledger->entry, ledger->count, ledger->storage, ledger->relative, rate, 0, {0, 0, 0}};
  for (; ledger->summed < ledger->count; ledger->summed++) {
    const LedgerEntry *entry = &ledger->entry[ledger->summed];

    ledger->sum = ErrorPlus(entry->error, ledger->summed ? PetscExpReal(rate * (entry->end - entry[-1].end)) : 0, ledger->sum);
  }
  carried = ErrorPlus((Error){0}, PetscExpReal(rate * (time - ledger->entry[ledger->count - 1].end)), ledger->sum);
  return norm * ledger->relative.total > carried.total ? ErrorPlus((Error){0}, norm, ledger->relative) : carried;
}
