#include "configurations.h"

const Configuration configurations[] = {
  {.name = "default", .options = "-mfn_type krylovrichardson", .inner_solver = INNER_SOLVER_CHOSEN},
  {.name         = "polynomial",
   .options      = "-mfn_type krylovrichardson -mfn_krylovrichardson_basis polynomial",
   .inner_solver = INNER_SOLVER_NEVER},
  {.name         = "sai",
   .options      = "-mfn_type krylovrichardson -mfn_krylovrichardson_basis sai",
   .inner_solver = INNER_SOLVER_ALWAYS,
   .is_variant   = PETSC_TRUE},
  {.name         = "full-arnoldi",
   .options      = "-mfn_type krylovrichardson -mfn_krylovrichardson_full_arnoldi",
   .inner_solver = INNER_SOLVER_CHOSEN,
   .is_variant   = PETSC_TRUE},
  {.name = "saiarnoldi", .options = "-mfn_type saiarnoldi", .inner_solver = INNER_SOLVER_ALWAYS},
  {.name = "chebyshev", .options = "-mfn_type chebyshev", .inner_solver = INNER_SOLVER_NEVER},
  {.name             = "exprichardson",
   .options          = "-mfn_type exprichardson",
   .inner_solver     = INNER_SOLVER_CHOSEN,
   .not_for_stiff    = PETSC_TRUE,
   .takes_no_mass    = PETSC_TRUE,
   .finest_tolerance = 1e-6},
};
const size_t configuration_count = LENGTH(configurations);

PetscErrorCode CaseRunConfigurations(CaseFn *function, const char *name)
{
  PetscFunctionBeginUser;
  for (size_t i = 0; i < configuration_count; i++) PetscCall(CaseRun(function, &configurations[i], "%s/%s", configurations[i].name, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}
