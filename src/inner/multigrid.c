#include "multigrid.h"
#include "iterative/types.h"
#include <petsc/private/kspimpl.h>

#define RADIUS 10
/* Halving the radius divides a ball by about 3.6 on a plane mesh, and by 6.8 on a solid one. */
#define SOLID_GROWTH 5

/* How many unknowns lie within each number of edges of three scattered ones. */
static PetscErrorCode MeasureBalls(Mat matrix, PetscReal reached[RADIUS + 1])
{
  PetscInt first, last, size;
  Vec      ball[2];

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(matrix, &ball[0], &ball[1]));
  PetscCall(MatGetSize(matrix, &size, NULL));
  PetscCall(MatGetOwnershipRange(matrix, &first, &last));
  for (int step = 0; step <= RADIUS; step++) {
    PetscScalar *entry;

    if (step) PetscCall(MatMult(matrix, ball[(step + 1) % 2], ball[step % 2]));
    PetscCall(VecGetArray(ball[step % 2], &entry));
    reached[step] = 0;
    for (PetscInt i = first; i < last; i++) {
      const int is_inside = step ? entry[i - first] != 0 : i % (size / 3 + 1) == size / 7;

      entry[i - first] = is_inside ? 1 + (PetscReal)(i % 61) / 67 : 0; /* unlike, so that they do not cancel */
      reached[step] += is_inside;
    }
    PetscCall(VecRestoreArray(ball[step % 2], &entry));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, reached, RADIUS + 1, MPIU_REAL, MPI_SUM, PetscObjectComm((PetscObject)matrix)));
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&ball[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int IsSmallWorld(const PetscReal reached[], PetscInt size)
{
  return reached[RADIUS] >= (PetscReal)size / 4;
}

PetscErrorCode MultigridSuits(Mat matrix, PetscBool *suits)
{
  PetscReal reached[RADIUS + 1];
  PetscInt  size;

  PetscFunctionBegin;
  PetscCall(MatGetSize(matrix, &size, NULL));
  PetscCall(MeasureBalls(matrix, reached));
  *suits = (PetscBool)!IsSmallWorld(reached, size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsBoomerAMG(PC pc, PetscBool *is_boomer)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCHYPRE, is_boomer));
#if defined(PETSC_HAVE_HYPRE)
  if (*is_boomer) {
    const char *type;

    PetscCall(PCHYPREGetType(pc, &type));
    *is_boomer = (PetscBool)(!type || !strcmp(type, "boomeramg"));
  }
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
   One sweep forward on the way down, and one backward on the way up, make a cycle a third cheaper than symmetric sweeps do, and add a tenth to their number. On a plane
   mesh a low threshold thins the coarse levels at no loss. Elsewhere the classical ones are far denser than the matrix, and aggressive
   coarsening repays its weaker cycles. PETSc takes these settings only as options.
*/
PetscErrorCode MultigridTune(KSP ksp, Mat matrix)
{
  static const struct {
    const char *name, *overruled_by, *value[2]; /* for a plane mesh, and for any other */
  } settings[] = {
    {"relax_type_down", "relax_type_all", {"SOR/Jacobi", "SOR/Jacobi"}},
    {"relax_type_up", "relax_type_all", {"backward-SOR/Jacobi", "backward-SOR/Jacobi"}},
    {"keeptranspose", "restriction_type", {"true", "true"}},
    {"strong_threshold", "coarsen_type", {"0.1", NULL}},
    {"coarsen_type", "nodal_coarsen", {NULL, "HMIS"}},
    {"interp_type", "coarsen_type", {NULL, "ext+i"}},
    {"P_max", "interp_type", {NULL, "4"}},
    {"agg_nl", "coarsen_type", {NULL, "1"}},
    {"no_CF", "coarsen_type", {NULL, "true"}},
  };
  PC                pc     = ksp->pc;
  const PetscObject object = (PetscObject)pc;
  PetscOptions      users  = object->options, ours;
  PetscReal         reached[RADIUS + 1];
  PetscBool         is_boomer, is_solid, takes_unsymmetric;
  PetscInt          size;

  PetscFunctionBegin;
  PetscCall(IsBoomerAMG(pc, &is_boomer));
  if (!is_boomer) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MeasureBalls(matrix, reached));
  PetscCall(MatGetSize(matrix, &size, NULL));
  is_solid = (PetscBool)(reached[RADIUS] >= SOLID_GROWTH * reached[RADIUS / 2] || IsSmallWorld(reached, size));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &takes_unsymmetric, KSPFGMRES, KSPGMRES, KSPLGMRES, KSPGCR, KSPBCGS, KSPBCGSL,
                                      KSPMFNRESBCGS, ""));
  PetscCall(PetscOptionsCreate(&ours));
  for (size_t k = 0; k < sizeof(settings) / sizeof(settings[0]); k++) {
    const char *value = settings[k].value[is_solid];
    PetscBool   skip  = (PetscBool)(!value || (!takes_unsymmetric && strstr(settings[k].name, "relax")));
    char        option[512];

    for (int own = 0; own < 2 && !skip; own++) {
      PetscCall(PetscSNPrintf(option, sizeof(option), "-%spc_hypre_boomeramg_%s", object->prefix ? object->prefix : "",
                              own ? settings[k].name : settings[k].overruled_by));
      PetscCall(PetscOptionsHasName(users, NULL, option, &skip));
    }
    if (!skip) PetscCall(PetscOptionsSetValue(ours, option, value));
  }
  PetscCall(PetscObjectSetOptions(object, ours));
  PetscCall(PCSetFromOptions(pc));
  PetscCall(PetscObjectSetOptions(object, users));
  PetscCall(PetscOptionsDestroy(&ours));
  PetscFunctionReturn(PETSC_SUCCESS);
}
