/* A system of a few unknowns, M y' = f(t, y, p), from one plain function. Its unknowns are spread over the ranks. */
#ifndef TESTS_TS_SMALL_H
#define TESTS_TS_SMALL_H

#include "cases.h"

enum {
  SMALL_SIZE = 8
};

typedef struct Small Small;
typedef void         SmallFn(const Small *small, PetscReal time, const PetscReal y[], PetscReal result[]);

#define SYSTEM(name) \
  static void name(PETSC_UNUSED const Small *small, PETSC_UNUSED PetscReal t, PETSC_UNUSED const PetscReal y[], PetscReal f[])

typedef struct {
  const char *name;
  PetscInt    n;
  SmallFn    *f;
  PetscReal   initial[SMALL_SIZE], final[SMALL_SIZE]; /* the second is the exact solution at the end */
  PetscReal   end;
  PetscReal   p;
  PetscReal   mass[SMALL_SIZE][SMALL_SIZE]; /* all zero for an equation given by its right-hand side */
  PetscReal   mass_per_p;                   /* M is multiplied by 1 + this times p */
  const char *options;
} SmallSpec;

struct Small {
  SmallSpec  spec;
  TS         ts;
  Vec        y, whole;
  VecScatter gather;
  PetscInt   calls;   /* of the function, apart from those for the Jacobians */
  PetscReal  data[2]; /* for the test's own use */
};

/* Ready for TSSolve(small->ts, small->y), at tolerances of 1e-7. The Jacobians, that for p too, are central differences. */
PetscErrorCode SmallCreate(const SmallSpec *spec, Small *small);
PetscErrorCode SmallDestroy(Small *small);
PetscErrorCode SmallGather(const Small *small, Vec y, PetscReal entries[SMALL_SIZE]);

/* Each entry is within `bound` times its own size of the spec's final one. */
PetscErrorCode SmallSolveAndExpect(Small *small, PetscReal bound);

#endif
