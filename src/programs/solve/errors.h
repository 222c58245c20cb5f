/* Errors as the user of a program wants them: one line, once. */
#ifndef MFNRES_ERRORS_H
#define MFNRES_ERRORS_H

#include "sys/compat.h"
#include "formats/reader.h"

#define STANDARD_OUTPUT_FAILURE "standard output cannot be written; it is closed, or its disk is full"

enum {
  EXIT_NOT_CONVERGED = 1,
  EXIT_ERROR         = 2
};

PetscErrorCode ErrorsSetUp(void);
PetscErrorCode ErrorsTearDown(void);
int            ErrorsExit(PetscErrorCode code);
PetscErrorCode ShareError(PetscErrorCode code, char message[MESSAGE_SIZE]);
bool           StandardOutputFailed(void);
PetscBool      IsFirstRank(void);
void           Complain(const char format[], ...) __attribute__((format(printf, 1, 2)));

#endif
