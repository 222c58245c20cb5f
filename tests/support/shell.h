/* A shell matrix that offers MatMult() and nothing else. */
#ifndef TESTS_SHELL_H
#define TESTS_SHELL_H

#include <petscmat.h>

typedef struct {
  Mat      wrapped;
  PetscInt products;
} ProductCounter;

/* The counter and the wrapped matrix must outlive the shell. */
PetscErrorCode CountingShellCreate(Mat wrapped, ProductCounter *counter, Mat *shell);

#endif
