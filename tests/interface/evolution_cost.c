/* What output times and repeated steps cost, and how bad requests for them end. RANKS: 1 2 */
#include "support/scenario.h"

static const Configuration automatic  = {.options = "-mfn_type krylovrichardson"};
static const Configuration polynomial = {.options = "-mfn_type krylovrichardson -mfn_krylovrichardson_basis polynomial"};
static const Configuration sai        = {.options = "-mfn_type krylovrichardson -mfn_krylovrichardson_basis sai"};

typedef struct {
  Trial    trial;
  PetscInt calls;
} Listener;

/* A is diagonal, so that each result has a closed form. */
static PetscErrorCode ExpectClosedForm(MFN mfn, PetscInt index, PetscReal time, Vec x, void *context)
{
  Listener *listener = context;
  PetscInt  first, end;
  PetscReal error;

  (void)mfn;
  PetscFunctionBeginUser;
  Expect(index == listener->calls++, "result %" PetscInt_FMT " is out of turn", index);
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  for (PetscInt i = first; i < end; i++)
    PetscCall(VecSetValue(listener->trial.x, i, PetscExpReal((PetscReal)(2 - i) * time), INSERT_VALUES));
  PetscCall(VecAssemblyBegin(listener->trial.x));
  PetscCall(VecAssemblyEnd(listener->trial.x));
  PetscCall(VecAXPY(listener->trial.x, -1, x));
  PetscCall(VecNorm(listener->trial.x, NORM_2, &error));
  Expect(error <= 1e-8 * PetscSqrtReal(48), "error %g at the time %g", (double)error, (double)time);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MoreTimesThanVectors(const void *context)
{
  enum {
    COUNT = 700
  };
  PetscReal times[COUNT];
  Listener  listener = {0};

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < COUNT; i++) times[i] = 0.5 * (PetscReal)(i + 1) / COUNT;
  PetscCall(TrialCreate(context, &(Problem){.family = FAMILY_DIAGONAL, .start = START_ONES, .alpha = 1}, &listener.trial));
  PetscCall(MFNResSolveWithCallback(listener.trial.mfn, 1, &listener.trial.b, COUNT, times, ExpectClosedForm, &listener));
  Expect(listener.calls == COUNT, "%" PetscInt_FMT " calls", listener.calls);
  PetscCall(ExpectCount(listener.trial.mfn, MFNRES_COUNT_VECTORS, 1, COUNT / 2));
  PetscCall(TrialDestroy(&listener.trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const Configuration *configuration;
  Problem              problem;
  PetscReal            excess; /* allowed, as a share of the products */
} Sampling;

static PetscErrorCode HundredTimes(const void *context)
{
  const Sampling    *sampling = context;
  PetscReal          times[100];
  PetscInt           alone;
  MFNConvergedReason reason;
  Trial              trial;
  Vec               *x;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < 100; i++) times[i] = (PetscReal)(i + 1) / 100;
  PetscCall(TrialCreate(sampling->configuration, &sampling->problem, &trial));
  PetscCall(TrialSolve(&trial));
  PetscCall(MFNResGetCount(trial.mfn, MFNRES_COUNT_PRODUCTS, &alone));
  PetscCall(MFNReset(trial.mfn));
  PetscCall(MFNSetOperator(trial.mfn, trial.A));
  PetscCall(VecDuplicateVecs(trial.b, 100, &x));
  PetscCall(MFNResSolveAtTimes(trial.mfn, 1, &trial.b, 100, times, x));
  PetscCall(MFNGetConvergedReason(trial.mfn, &reason));
  Expect(reason > 0, "reason %d", (int)reason);
  PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_PRODUCTS, 1, (PetscInt)((1 + sampling->excess) * (PetscReal)alone)));
  PetscCall(VecDestroyVecs(100, &x));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each term of a series joins each result of its window. Where products are cheap, that is most of the work unless windows are short. */
static PetscErrorCode ShortWindows(const void *context)
{
  PetscReal times[100], distance, norm;
  PetscInt  alone, products, windows;
  Trial     trial;
  Vec      *x;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < 100; i++) times[i] = (PetscReal)(i + 1) / 100;
  PetscCall(TrialCreate(context, &(Problem){.family = FAMILY_HEAT, .n = 2000, .alpha = 100}, &trial));
  PetscCall(TrialSolve(&trial));
  PetscCall(MFNResGetCount(trial.mfn, MFNRES_COUNT_PRODUCTS, &alone));
  PetscCall(VecDuplicateVecs(trial.b, 100, &x));
  PetscCall(MFNResSolveAtTimes(trial.mfn, 1, &trial.b, 100, times, x));
  PetscCall(MFNResGetCount(trial.mfn, MFNRES_COUNT_PRODUCTS, &products));
  PetscCall(MFNResGetCount(trial.mfn, MFNRES_COUNT_WINDOWS, &windows));
  Expect(products + 100 * products / windows < (alone + 100 * alone) / 2, "%" PetscInt_FMT " products in %" PetscInt_FMT " windows",
         products, windows);
  PetscCall(VecAXPY(x[99], -1, trial.x));
  PetscCall(VecNorm(x[99], NORM_2, &distance));
  PetscCall(VecNorm(trial.x, NORM_2, &norm));
  Expect(distance <= 2e-8 * norm, "the last result is off by %g", (double)(distance / norm));
  PetscCall(VecDestroyVecs(100, &x));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HundredSteps(const void *context)
{
  PetscInt setups = 0, count;
  Trial    trial;
  Mat      M;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(&sai, &(Problem){.family = FAMILY_STIFF}, &trial));
  PetscCall(MassCreate(MASS_ELEMENTS, trial.A, &M));
  if (context) PetscCall(MFNResSetMassMatrix(trial.mfn, M));
  PetscCall(VecCopy(trial.b, trial.x));
  for (PetscInt step = 0; step < 100; step++) {
    MFNConvergedReason reason;

    PetscCall(FNSetScale(trial.fn, 1e-3 * (1 + 0.5 * PetscSinReal((PetscReal)step)), 1));
    PetscCall(MFNResSolveCombination(trial.mfn, 2, (Vec[]){trial.x, trial.b}, trial.x));
    PetscCall(MFNGetConvergedReason(trial.mfn, &reason));
    PetscCall(MFNResGetCount(trial.mfn, MFNRES_COUNT_INNER_SETUPS, &count));
    Expect(reason > 0, "reason %d in step %" PetscInt_FMT, (int)reason, step);
    setups += count;
  }
  Expect(setups == 1, "%" PetscInt_FMT " set-ups", setups);
  PetscCall(MatDestroy(&M));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With M = 2 I, and then 4 I, the time is a half and a quarter. */
static PetscErrorCode MassChanges(const void *context)
{
  Trial trial;
  Mat   M, given;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.phi = PETSC_TRUE, .phi_index = 2}, &trial));
  PetscCall(MatDuplicate(trial.A, MAT_DO_NOT_COPY_VALUES, &M));
  PetscCall(MFNResSetMassMatrix(trial.mfn, M));
  PetscCall(MFNResGetMassMatrix(trial.mfn, &given));
  Expect(given == M, "another mass matrix came back");
  for (PetscInt factor = 2; factor <= 4; factor += 2) {
    PetscCall(MatShift(M, 2));
    PetscCall(FNSetScale(trial.fn, 10 * (PetscReal)factor, 1));
    PetscCall(TrialSolve(&trial));
    PetscCall(FNSetScale(trial.fn, 10, 1));
    PetscCall(ExpectPromise(&trial));
  }
  PetscCall(MFNResSetMassMatrix(trial.mfn, NULL));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(MatDestroy(&M));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SingularMass(const void *context)
{
  static const Family families[] = {FAMILY_DIAGONAL, FAMILY_MARKOV};
  Trial               trial;
  Mat                 M;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){0}, &trial));
  for (size_t i = 0; i < LENGTH(families); i++) {
    const char *failure;

    PetscCall(OperatorCreate(families[i], 48, trial.problem.layout, &M));
    PetscCall(MFNResSetMassMatrix(trial.mfn, M));
    PetscCall(MatDestroy(&M));
    PetscCall(TrialSolve(&trial));
    PetscCall(ExpectRefusal(&trial));
    PetscCall(MFNResGetFailure(trial.mfn, &failure));
    Expect(strstr(failure, "mass matrix") != NULL, "the cause is: %s", failure);
  }
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y' = 1 - 2t from y(0) = 0 is back at zero at t = 1, where no relative accuracy is possible. */
static PetscErrorCode AbsoluteTolerance(const void *context)
{
  MFNConvergedReason reason;
  PetscReal          norm;
  Trial              trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){.family = FAMILY_ZERO, .alpha = 1, .options = "-mfn_atol 1e-9"}, &trial));
  PetscCall(MFNResGetAbsoluteTolerance(trial.mfn, &norm));
  Expect(norm == 1e-9, "the absolute tolerance is %g", (double)norm);
  PetscCall(VecAXPBY(trial.x, -2, 0, trial.b));
  PetscCall(MFNResSolveCombination(trial.mfn, 3, (Vec[]){NULL, trial.b, trial.x}, trial.x));
  PetscCall(MFNGetConvergedReason(trial.mfn, &reason));
  PetscCall(VecNorm(trial.x, NORM_2, &norm));
  Expect(reason > 0 && norm <= 1e-9, "reason %d with the norm %g", (int)reason, (double)norm);
  PetscCall(VecZeroEntries(trial.b));
  PetscCall(MFNResSetAbsoluteTolerance(trial.mfn, 0));
  PetscCall(MFNResSolveCombination(trial.mfn, 2, (Vec[]){trial.b, trial.b}, trial.x));
  PetscCall(MFNGetConvergedReason(trial.mfn, &reason));
  PetscCall(VecNorm(trial.x, NORM_2, &norm));
  Expect(reason > 0 && norm == 0, "zero inputs give the reason %d and the norm %g", (int)reason, (double)norm);
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadRequests(const void *context)
{
  Trial trial;
  Mat   M;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(context, &(Problem){0}, &trial));
  ExpectError(MFNResSolveCombination(trial.mfn, 0, &trial.b, trial.x), "number of terms");
  ExpectError(MFNResSolveAtTimes(trial.mfn, 1, &trial.b, 1, (PetscReal[]){INFINITY}, &trial.x), "not finite");
  ExpectError(MFNResSolveAtTimes(trial.mfn, 1, &trial.b, 2, (PetscReal[]){1, 2}, (Vec[]){trial.x, trial.x}), "same vector");
  ExpectError(MFNResSolveWithCallback(trial.mfn, 1, &trial.b, 1, (PetscReal[]){1}, NULL, NULL), "callback");
  PetscCall(FNSetType(trial.fn, FNPHI));
  ExpectError(MFNResSolveCombination(trial.mfn, 2, (Vec[]){trial.b, trial.b}, trial.x), "needs the FN type exp");
  PetscCall(OperatorCreate(FAMILY_HEAT, 47, trial.problem.layout, &M));
  PetscCall(MFNResSetMassMatrix(trial.mfn, M));
  ExpectError(MFNResSolveCombination(trial.mfn, 1, &trial.b, trial.x), "mass matrix has the size 47");
  PetscCall(MFNResSetMassMatrix(trial.mfn, NULL));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(MFNSetType(trial.mfn, MFNKRYLOV));
  ExpectError(MFNResSetMassMatrix(trial.mfn, M), "needs a type of MFNRes");
  ExpectError(MFNResSolveCombination(trial.mfn, 1, &trial.b, trial.x), "needs a type of MFNRes");
  PetscCall(MatDestroy(&M));
  PetscCall(TrialDestroy(&trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static const Sampling samplings[] = {
    {&polynomial, {.name = "convection", .n = 2000, .alpha = 200}, 0.1},
    {&polynomial, {.name = "wave", .family = FAMILY_SKEW, .n = 2000, .alpha = 300}, 0.1},
    {&polynomial, {.name = "heat", .family = FAMILY_HEAT, .n = 2000, .alpha = 100}, 0.1},
    /* One shift must serve times that differ a hundredfold, which doubles the degree of the rational approximation. */
    {&sai, {.name = "stiff", .family = FAMILY_STIFF, .n = 2000, .alpha = 1e3}, 1.2},

  };
  const Configuration *const bases[] = {&polynomial, &sai};

  PetscCall(CasesInitialize(&argc, &argv));
  for (size_t i = 0; i < LENGTH(samplings); i++)
    PetscCall(CaseRun(HundredTimes, &samplings[i], "hundred-times/%s", samplings[i].problem.name));
  PetscCall(CaseRun(ShortWindows, &automatic, "hundred-times/short-windows"));
  PetscCall(CaseRun(HundredSteps, NULL, "hundred-steps"));
  PetscCall(CaseRun(HundredSteps, "with a mass matrix", "hundred-steps-with-mass"));
  for (size_t i = 0; i < LENGTH(bases); i++) {
    const char *name = bases[i] == &sai ? "sai" : "polynomial";

    PetscCall(CaseRun(MoreTimesThanVectors, bases[i], "%s/more-times-than-vectors", name));
    PetscCall(CaseRun(MassChanges, bases[i], "%s/mass-changes", name));
    PetscCall(CaseRun(SingularMass, bases[i], "%s/singular-mass", name));
    PetscCall(CaseRun(AbsoluteTolerance, bases[i], "%s/absolute-tolerance", name));
  }
  PetscCall(CaseRun(BadRequests, &automatic, "bad-requests"));
  return CasesFinalize();
}
