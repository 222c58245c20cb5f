/* The kinds of specimen that applications bring, from KIND_PRECESSION to KIND_CHAIN. */
#ifndef TESTS_APPLIED_H
#define TESTS_APPLIED_H

#include "specimen.h"

/* Fills B, b and the units of a specimen of at least two unknowns. Returns whether a unitary change of basis keeps its point. */
PetscBool AppliedDraw(Stream *stream, Kind kind, Specimen *specimen);

#endif
