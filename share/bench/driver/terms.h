/* What makes a TS problem nonlinear, or its coefficients depend on time: a term cos(frequency t) B g(x), where g acts cell by cell. */
#ifndef BENCH_TERMS_H
#define BENCH_TERMS_H

#include <petscmat.h>

typedef struct TermKind TermKind;

typedef struct {
  const TermKind *kind;      /* NULL for no term */
  Mat             B, scaled; /* NULL for the identity; else with the pattern of A */
  Vec             work;
} Term;

/* All are collective. Reads -term, and fits A and the initial value to it. */
PetscErrorCode TermCreateFromOptions(Mat A, Mat M, Vec initial, Term *term);
PetscErrorCode TermAdd(const Term *term, PetscReal time, Vec x, Vec sum);
PetscErrorCode TermAddDerivative(const Term *term, PetscReal factor, PetscReal time, Vec x, Mat sum);
PetscErrorCode TermDestroy(Term *term);

#endif
