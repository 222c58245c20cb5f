#include "fields.h"
#include "sys/compat.h"
#include "operators.h"
#include "oracle.h"

static PetscReal Profile(const Fields *fields, PetscInt node)
{
  const PetscReal index = (PetscReal)(node + 1);

  return fields->is_rough ? PetscSinReal(index * index) : PetscExpReal(-PetscSqr((index / (PetscReal)(fields->nodes + 1) - 0.4) / 0.08));
}

static PetscErrorCode Assemble(const Fields *fields, PetscBool of_mass, Mat *A)
{
  const PetscInt  count = fields->count, n = count * fields->nodes;
  const PetscReal stiffness = PetscSqr((PetscReal)(fields->nodes + 1)), side = fields->has_elements ? 1.0 / 6 : 0;
  PetscInt        first, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, 3 * count, NULL, 3 * count, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt i = first; i < end; i++)
    for (PetscInt j = PetscMax(i / count - 1, 0) * count; j < PetscMin((i / count + 2) * count, n); j++) {
      const PetscBool same_node = (PetscBool)(i / count == j / count);
      const PetscReal weight = same_node ? 1 - 2 * side : side, difference = same_node ? -2 * stiffness : stiffness;
      const PetscReal value = of_mass ? weight * (i % count == j % count)
                                      : weight * fields->R[i % count][j % count] + difference * fields->D[i % count][j % count];

      if (value != 0) PetscCall(MatSetValue(*A, i, j, value, INSERT_VALUES));
    }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldsCreate(const Fields *fields, Mat *A, Mat *M, Vec *b)
{
  PetscInt     first, end;
  PetscScalar *values;

  PetscFunctionBeginUser;
  *M = NULL;
  PetscCall(Assemble(fields, PETSC_FALSE, A));
  if (fields->has_elements) PetscCall(Assemble(fields, PETSC_TRUE, M));
  PetscCall(MatCreateVecs(*A, b, NULL));
  PetscCall(VecGetOwnershipRange(*b, &first, &end));
  PetscCall(VecGetArrayWrite(*b, &values));
  for (PetscInt i = first; i < end; i++) values[i - first] = fields->start[i % fields->count] * Profile(fields, i / fields->count);
  PetscCall(VecRestoreArrayWrite(*b, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What becomes of the start in the sine mode with this number of half waves */
static PetscErrorCode EvolveMode(const Fields *fields, PetscInt mode, PetscReal t, PetscInt k, OracleEntry result[])
{
  static Specimen specimen;
  const PetscReal cells = (PetscReal)(fields->nodes + 1), fall = 4 * PetscSqr(PetscSinReal(PETSC_PI * (PetscReal)mode / (2 * cells)));
  const PetscReal eigenvalue = -cells * cells * fall / (fields->has_elements ? 1 - fall / 6 : 1);

  PetscFunctionBeginUser;
  specimen.n = fields->count;
  for (PetscInt f = 0; f < fields->count; f++) {
    specimen.b[f]    = fields->start[f];
    specimen.M[f][1] = 1;
    for (PetscInt g = 0; g < fields->count; g++) specimen.B[f][g] = fields->R[f][g] + eigenvalue * fields->D[f][g];
  }
  PetscCall(OracleCompute(&specimen, 1, t, k, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sine transform is orthogonal, so the norms are taken among the modes. */
PetscErrorCode FieldsError(const Fields *fields, PetscReal t, PetscInt k, Vec x, PetscReal *error)
{
  const PetscInt nodes = fields->nodes, count = fields->count, period = 2 * (nodes + 1);
  PetscReal     *sine, *profile, start = 0, exact = 0, distance = 0;
  PetscScalar   *whole;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc3(period, &sine, nodes, &profile, count * nodes, &whole));
  PetscCall(VectorReplicate(x, whole));
  for (PetscInt i = 0; i < period; i++) sine[i] = PetscSinReal(2 * PETSC_PI * (PetscReal)i / (PetscReal)period);
  for (PetscInt i = 0; i < nodes; i++) profile[i] = Profile(fields, i);
  for (PetscInt mode = 1; mode <= nodes; mode++) {
    PetscScalar found[MOST_FIELDS] = {0};
    PetscReal   amplitude          = 0;
    OracleEntry result[MOST_FIELDS];

    for (PetscInt i = 0; i < nodes; i++) {
      const PetscReal weight = sine[mode * (i + 1) % period];

      amplitude += weight * profile[i];
      for (PetscInt f = 0; f < count; f++) found[f] += weight * whole[i * count + f];
    }
    PetscCall(EvolveMode(fields, mode, t, k, result));
    for (PetscInt f = 0; f < count; f++) {
      const PetscScalar value = amplitude * (PetscScalar)result[f].exact;

      start += PetscSqr(amplitude * fields->start[f]);
      exact += PetscSqr(PetscAbsScalar(value));
      distance += PetscSqr(PetscAbsScalar(found[f] - value));
    }
  }
  *error = PetscSqrtReal(distance / PetscMax(start, exact));
  PetscCall(PetscFree3(sine, profile, whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}
