/* Runs many small named cases in one program and reports each on a line that tests/run.py counts. */
#ifndef TESTS_CASES_H
#define TESTS_CASES_H

#include <mfnres.h>
#include "sys/compat.h"

#define LENGTH(array) (sizeof(array) / sizeof((array)[0]))

typedef PetscErrorCode CaseFn(const void *context);

PetscErrorCode CasesInitialize(int *argc, char ***argv);
PetscErrorCode CasesFinalize(void);

/* Collective. Prints "ok NAME" or "FAIL NAME: why"; a PETSc error or a case without an expectation is a failure. */
PetscErrorCode CaseRun(CaseFn *function, const void *context, const char *name_format, ...) PETSC_ATTRIBUTE_FORMAT(3, 4);

/* Adds options that last until the case ends; NULL adds none. */
PetscErrorCode CaseAddOptions(const char *options);

/* Records a failure and carries on, so that ranks that disagree still meet in the next collective call. */
void Expect(int condition, const char *why_format, ...) PETSC_ATTRIBUTE_FORMAT(2, 3);

/* Takes the result of a call made without PetscCall(): every rank must have raised an error that contains the words. */
void ExpectError(PetscErrorCode code, const char *words);

#endif
