/* Random numbers that depend on the seed alone, so that all ranks and all machines draw the same. */
#ifndef TESTS_DRAW_H
#define TESTS_DRAW_H

#include <petscsys.h>
#include <stdint.h>

typedef struct {
  uint64_t state;
} Stream;

PetscReal   DrawUniform(Stream *stream, PetscReal low, PetscReal high);
PetscReal   DrawLogarithmic(Stream *stream, PetscReal low, PetscReal high);
PetscInt    DrawInteger(Stream *stream, PetscInt first, PetscInt last);
PetscBool   DrawChance(Stream *stream, PetscReal probability);
PetscScalar DrawScalar(Stream *stream); /* each part in (-1, 1) */
PetscScalar DrawPhase(Stream *stream);  /* of modulus 1 */

#endif
