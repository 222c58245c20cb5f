/* Errors as the user of a program wants them: one line, once. */
#ifndef MFNRES_ERRORS_H
#define MFNRES_ERRORS_H

#include "compat.h"
#include "formats/reader.h"

enum {
  EXIT_NOT_CONVERGED = 1,
  EXIT_ERROR         = 2
};

PetscErrorCode ErrorsSetUp(void);
PetscErrorCode ErrorsTearDown(void);
int            ErrorsExit(PetscErrorCode code);
PetscErrorCode ShareError(PetscErrorCode code, char message[MESSAGE_SIZE]);
PetscBool      IsFirstRank(void);
void           Complain(const char format[], ...) __attribute__((format(printf, 1, 2)));

#endif
