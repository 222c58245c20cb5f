/* Each refusal names its cause and a remedy, and the same solver is right once the remedy is followed. RANKS: 1 2 */
#include "support/trial.h"

#define AUTOMATIC "-mfn_type krylovrichardson"

typedef PetscErrorCode ActionFn(Trial *trial);

typedef struct {
  Problem     problem;
  ActionFn   *spoil; /* NULL if the problem is refused as it is */
  const char *cause, *remedy;
  ActionFn   *follow;
  const char *options; /* that follow the remedy, if no function does */
} Refusal;

/* To just above the accuracy that the refusal gives */
static PetscErrorCode RaiseTolerance(Trial *trial)
{
  PetscReal reached;

  PetscFunctionBeginUser;
  PetscCall(MFNResGetErrorEstimate(trial->mfn, &reached, NULL));
  PetscCall(MFNSetTolerances(trial->mfn, 2 * reached, PETSC_DEFAULT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReverseTime(Trial *trial)
{
  PetscScalar alpha, beta;

  PetscFunctionBeginUser;
  PetscCall(FNGetScale(trial->fn, &alpha, &beta));
  PetscCall(FNSetScale(trial->fn, -alpha, beta));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShortenTime(Trial *trial)
{
  return FNSetScale(trial->fn, 100, 1);
}

static PetscErrorCode ScaleStartUp(Trial *trial)
{
  return VecScale(trial->b, 1e250);
}

static PetscErrorCode ScaleBetaDown(Trial *trial)
{
  return FNSetScale(trial->fn, 10, 1);
}

static PetscErrorCode SetCorner(Mat A, PetscScalar value)
{
  PetscFunctionBeginUser;
  PetscCall(MatSetValue(A, 0, 0, value, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SpoilEntry(Trial *trial)
{
  return SetCorner(trial->A, NAN);
}

static PetscErrorCode MendEntry(Trial *trial)
{
  return SetCorner(trial->A, -2);
}

/* The identity, but for a zero in its corner */
static PetscErrorCode GiveSingularMass(Trial *trial)
{
  Mat M;

  PetscFunctionBeginUser;
  PetscCall(MatDuplicate(trial->A, MAT_DO_NOT_COPY_VALUES, &M));
  PetscCall(MatShift(M, 1));
  PetscCall(SetCorner(M, 0));
  PetscCall(MFNResSetMassMatrix(trial->mfn, M));
  PetscCall(MatDestroy(&M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MendMass(Trial *trial)
{
  Mat M;

  PetscFunctionBeginUser;
  PetscCall(MFNResGetMassMatrix(trial->mfn, &M));
  PetscCall(SetCorner(M, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Refusal refusals[] = {
  {{.name = "rounding", .n = 600, .tolerance = 1e-17, .options = AUTOMATIC}, NULL, "rounding", "tolerance", RaiseTolerance, NULL},
  {{.name = "stiff-rounding", .n = 600, .family = FAMILY_HEAT, .alpha = 1e5, .tolerance = 1e-16, .options = AUTOMATIC},
   NULL,
   "rounding",
   "tolerance",
   RaiseTolerance,
   NULL},
  {{.name = "limit", .n = 600, .alpha = 100, .options = AUTOMATIC " -mfn_ncv 10 -mfn_max_it 2"},
   NULL,
   "limit",
   "-mfn_max_it",
   NULL,
   "-mfn_max_it 1000"},
  {{.name = "wrong-sign", .n = 600, .family = FAMILY_HEAT, .alpha = -1000, .options = AUTOMATIC},
   NULL,
   "overflow",
   "sign of t",
   ReverseTime,
   NULL},
  {{.name = "growth", .n = 600, .family = FAMILY_GROWING, .alpha = 1000, .options = AUTOMATIC},
   NULL,
   "overflow",
   "shorter time",
   ShortenTime,
   NULL},
  {{.name                 = "underflow",
    .family               = FAMILY_DECAYING,
    .alpha                = 400,
    .start_unit           = 1e-150,
    .relative_to_solution = PETSC_TRUE,
    .options              = AUTOMATIC},
   NULL,
   "underflow",
   "scale b up",
   ScaleStartUp,
   NULL},
  {{.name = "beta", .start_unit = 1e100, .beta = 1e300, .options = AUTOMATIC}, NULL, "overflow", "beta down", ScaleBetaDown, NULL},
  {{.name = "not-finite", .options = AUTOMATIC}, SpoilEntry, "not finite", "check A", MendEntry, NULL},
  {{.name = "singular-mass", .options = AUTOMATIC " -mfn_krylovrichardson_basis polynomial"},
   GiveSingularMass,
   "mass matrix",
   "nonsingular",
   MendMass,
   NULL},
  {{.name = "singular-shift", .family = FAMILY_DIAGONAL, .alpha = 1, .options = "-mfn_type saiarnoldi -mfn_sai_gamma 0.5"},
   NULL,
   "inner solve",
   "-mfn_sai_gamma",
   NULL,
   "-mfn_sai_gamma 0.1"},
  {{.name    = "weak-inner-solver",
    .n       = 600,
    .family  = FAMILY_HEAT,
    .alpha   = 1e4,
    .options = "-mfn_type saiarnoldi -mfn_sai_ksp_type richardson -mfn_sai_pc_type none -mfn_sai_ksp_max_it 3"},
   NULL,
   "inner solve",
   "-mfn_sai_pc_type",
   NULL,
   "-mfn_sai_pc_type redundant"},
  {{.name    = "shift-invert-on-waves",
    .n       = 600,
    .family  = FAMILY_SKEW,
    .alpha   = 400,
    .options = "-mfn_type saiarnoldi -mfn_ncv 10 -mfn_max_it 100"},
   NULL,
   "limit",
   MFNKRYLOVRICHARDSON,
   NULL,
   AUTOMATIC},
  {{.name      = "polynomial-on-stiff",
    .n         = 600,
    .family    = FAMILY_STIFF,
    .alpha     = 100,
    .tolerance = 1e-6,
    .options   = AUTOMATIC " -mfn_krylovrichardson_basis polynomial -mfn_max_it 50"},
   NULL,
   "limit",
   "basis sai",
   NULL,
   "-mfn_krylovrichardson_basis sai"},
  {{.name    = "splitting-on-waves",
    .family  = FAMILY_SKEW,
    .alpha   = 300,
    .options = "-mfn_type exprichardson -mfn_exprichardson_splitting diagonal -mfn_max_it 100"},
   NULL,
   "limit",
   MFNKRYLOVRICHARDSON,
   NULL,
   AUTOMATIC},
};

static PetscErrorCode RemedyWorks(const void *context)
{
  const Refusal *refusal = context;
  const char    *failure;
  Trial          trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(&(Configuration){0}, &refusal->problem, &trial));
  if (refusal->spoil) PetscCall(refusal->spoil(&trial));
  PetscCall(TrialSolve(&trial));
  PetscCall(ExpectRefusal(&trial));
  PetscCall(MFNResGetFailure(trial.mfn, &failure));
  Expect(failure && strstr(failure, refusal->cause) && strstr(failure, refusal->remedy), "\"%s\" or \"%s\" is not in: %s", refusal->cause,
         refusal->remedy, failure ? failure : "");
  if (refusal->follow) PetscCall(refusal->follow(&trial));
  else {
    PetscCall(CaseAddOptions(refusal->options));
    PetscCall(MFNSetFromOptions(trial.mfn));
  }
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesInitialize(&argc, &argv));
  for (size_t i = 0; i < LENGTH(refusals); i++) PetscCall(CaseRun(RemedyWorks, &refusals[i], "%s", refusals[i].problem.name));
  return CasesFinalize();
}
