/* The exponential of the whole matrix, by scaling and squaring, for a problem small enough for every rank to hold. */
#ifndef MFNRES_SQUARING_H
#define MFNRES_SQUARING_H

#include "method/method.h"

typedef struct {
  Method method;
  Buffer matrices, vectors, counts;
} Squaring;

void SquaringCreate(Squaring *squaring, Method common);

#endif
