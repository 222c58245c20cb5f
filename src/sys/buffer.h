/* Storage that only grows, so that repeated solves allocate nothing. */
#ifndef MFNRES_BUFFER_H
#define MFNRES_BUFFER_H

#include "compat.h"

typedef struct {
  void  *data;
  size_t bytes;
} Buffer;

/* Makes room for `count` items, keeps the contents, and points *items at them. */
#define BufferReserve(buffer, count, items) BufferReserveBytes(buffer, (size_t)(count) * sizeof(__typeof__(**(items))), (void **)(items))

static inline PetscErrorCode BufferReserveBytes(Buffer *buffer, size_t bytes, void **items)
{
  const size_t grown = 2 * bytes + PETSC_MEMALIGN;

  PetscFunctionBegin;
  *items = buffer->data;
  if (buffer->data && bytes <= buffer->bytes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMallocA(1, PETSC_FALSE, __LINE__, __func__, __FILE__, grown, items));
  if (buffer->data) PetscCall(PetscMemcpy(*items, buffer->data, buffer->bytes));
  PetscCall(PetscFree(buffer->data));
  *buffer = (Buffer){*items, grown};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode BufferFree(Buffer *buffer)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(buffer->data));
  buffer->bytes = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
