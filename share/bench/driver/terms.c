#include "sys/compat.h"
#include "terms.h"

#define MOST_FIELDS 4

/* Of one cell, whose first unknown has this index. The derivative is by rows, and zero on entry. */
typedef void CellFunction(PetscInt index, const PetscScalar x[], PetscScalar g[], PetscScalar derivative[]);

#define CELL(name) static void name(PETSC_UNUSED PetscInt index, const PetscScalar x[], PetscScalar g[], PetscScalar derivative[])

typedef enum {
  COUPLING_NONE,
  COUPLING_MASS,
  COUPLING_TRANSPORT, /* A */
  COUPLING_WIND       /* its skew part */
} Coupling;

struct TermKind {
  const char   *name;
  CellFunction *function;
  PetscInt      fields;
  Coupling      coupling;
  PetscReal     frequency;
  PetscReal     height; /* of the initial value; 0 leaves it as it is */
};

CELL(AllenCahn)
{
  g[0]          = x[0] * (1 - x[0] * x[0]);
  derivative[0] = 1 - 3 * x[0] * x[0];
}

CELL(Zeldovich)
{
  g[0]          = 600 * x[0] * x[0] * (1 - x[0]);
  derivative[0] = 600 * x[0] * (2 - 3 * x[0]);
}

CELL(Logistic)
{
  g[0]          = 0.1 * x[0] * (1 - x[0]);
  derivative[0] = 0.1 * (1 - 2 * x[0]);
}

CELL(PorousMedium)
{
  g[0]          = 100 * x[0] * x[0] * x[0];
  derivative[0] = 300 * x[0] * x[0];
}

CELL(Burgers)
{
  g[0]          = 10 * x[0] * x[0];
  derivative[0] = 20 * x[0];
}

/* The fourth species takes no part. */
CELL(Robertson)
{
  const PetscScalar rates[][4] = {{0.04 * x[0] - 1e4 * x[1] * x[2], 0.04, -1e4 * x[2], -1e4 * x[1]}, {3e7 * x[1] * x[1], 0, 6e7 * x[1], 0}};

  for (int k = 0; k < 4; k++) {
    PetscScalar *const to   = k ? derivative + k - 1 : g;
    const size_t       next = k ? MOST_FIELDS : 1;

    to[0]        = -rates[0][k];
    to[next]     = rates[0][k] - rates[1][k];
    to[2 * next] = rates[1][k];
  }
  g[3] = 0;
}

CELL(Tide)
{
  g[0]          = 2 * x[0];
  derivative[0] = 2;
}

#if defined(PETSC_USE_COMPLEX)
/* A staggered field along z; bit k of the index is spin k. */
CELL(StaggeredField)
{
  const unsigned long long state = (unsigned long long)index;

  derivative[0] = -PETSC_i * (__builtin_popcountll(state & 0x5555555555555555U) - __builtin_popcountll(state & 0xaaaaaaaaaaaaaaaaU));
  g[0]          = derivative[0] * x[0];
}
#endif

static const TermKind kinds[] = {
  {"allen_cahn", AllenCahn, .fields = 1},
  {"flame", Zeldovich, 1, .height = 0.2},
  {"logistic", Logistic, 1, COUPLING_MASS, .height = 1},
  {"porous", PorousMedium, 1, COUPLING_TRANSPORT, .height = 1},
  {"burgers", Burgers, 1, COUPLING_WIND, .height = 1},
  {"kinetics", Robertson, MOST_FIELDS, .height = 1},
  {"tide", Tide, 1, COUPLING_WIND, 300, 1},
#if defined(PETSC_USE_COMPLEX)
  {"driven_spins", StaggeredField, 1, .frequency = 3},
#endif
};

static PetscErrorCode CreateCoupling(Mat A, Mat M, Term *term)
{
  const Coupling coupling = term->kind->coupling;

  PetscFunctionBeginUser;
  if (coupling == COUPLING_NONE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDuplicate(coupling == COUPLING_MASS ? M : A, MAT_COPY_VALUES, &term->B));
  PetscCall(MatTranspose(A, MAT_INITIAL_MATRIX, &term->scaled));
  if (coupling != COUPLING_WIND) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatAXPY(term->B, -1, term->scaled, SAME_NONZERO_PATTERN));
  PetscCall(MatScale(term->B, 0.5));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TermCreateFromOptions(Mat A, Mat M, Vec initial, Term *term)
{
  char      name[PETSC_MAX_OPTION_NAME];
  PetscBool given;
  PetscReal height;

  PetscFunctionBeginUser;
  *term = (Term){0};
  PetscCall(PetscOptionsGetString(NULL, NULL, "-term", name, sizeof(name), &given));
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(kinds); k++)
    if (!strcmp(name, kinds[k].name)) term->kind = &kinds[k];
  PetscCheck(term->kind, PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_UNKNOWN_TYPE, "Unknown term '%s'", name);
  PetscCall(VecDuplicate(initial, &term->work));
  PetscCall(CreateCoupling(A, M, term));
  PetscCall(VecNorm(initial, NORM_INFINITY, &height));
  if (term->kind->height > 0) PetscCall(VecScale(initial, term->kind->height / height));
#if defined(PETSC_USE_COMPLEX)
  if (term->kind->function == StaggeredField) PetscCall(MatScale(A, -PETSC_i));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TermAdd(const Term *term, PetscReal time, Vec x, Vec sum)
{
  const TermKind    *kind   = term->kind;
  const PetscReal    factor = PetscCosReal(kind->frequency * time);
  const PetscScalar *entries;
  PetscScalar       *result, g[MOST_FIELDS], derivative[MOST_FIELDS * MOST_FIELDS];
  PetscInt           first, end;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArrayRead(x, &entries));
  PetscCall(VecGetArray(term->B ? term->work : sum, &result));
  for (PetscInt i = 0; i < end - first; i += kind->fields) {
    kind->function(first + i, entries + i, g, derivative);
    for (PetscInt k = 0; k < kind->fields; k++) result[i + k] = factor * g[k] + (term->B ? 0 : result[i + k]);
  }
  PetscCall(VecRestoreArray(term->B ? term->work : sum, &result));
  PetscCall(VecRestoreArrayRead(x, &entries));
  if (term->B) PetscCall(MatMultAdd(term->B, term->work, sum, sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TermAddDerivative(const Term *term, PetscReal factor, PetscReal time, Vec x, Mat sum)
{
  const TermKind    *kind = term->kind;
  const PetscScalar *entries;
  PetscScalar       *diagonal;
  PetscInt           first, end;

  PetscFunctionBeginUser;
  factor *= PetscCosReal(kind->frequency * time);
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArrayRead(x, &entries));
  PetscCall(VecGetArrayWrite(term->work, &diagonal));
  for (PetscInt i = 0; i < end - first; i += kind->fields) {
    PetscScalar g[MOST_FIELDS], derivative[MOST_FIELDS * MOST_FIELDS] = {0};

    kind->function(first + i, entries + i, g, derivative);
    for (PetscInt k = 0; k < kind->fields * kind->fields; k++) derivative[k] *= factor;
    diagonal[i] = derivative[0];
    if (kind->fields > 1)
      PetscCall(MatSetValuesBlocked(sum, 1, &(PetscInt){(first + i) / kind->fields}, 1, &(PetscInt){(first + i) / kind->fields}, derivative,
                                    ADD_VALUES));
  }
  PetscCall(VecRestoreArrayWrite(term->work, &diagonal));
  PetscCall(VecRestoreArrayRead(x, &entries));
  if (kind->fields > 1) {
    PetscCall(MatAssemblyBegin(sum, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(sum, MAT_FINAL_ASSEMBLY));
  } else if (term->B) {
    PetscCall(MatCopy(term->B, term->scaled, SAME_NONZERO_PATTERN));
    PetscCall(MatDiagonalScale(term->scaled, NULL, term->work));
    PetscCall(MatAXPY(sum, 1, term->scaled, SAME_NONZERO_PATTERN));
  } else PetscCall(MatDiagonalSet(sum, term->work, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TermDestroy(Term *term)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&term->B));
  PetscCall(MatDestroy(&term->scaled));
  PetscCall(VecDestroy(&term->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
