/* A matrix is changed between two solves in a way that PETSc's state counter may not show. The second answer must be right. RANKS: 1 2 */
#include "support/scenario.h"
#include "support/shell.h"

#define FACTOR 1.5

/* What the solver gets in place of the AIJ matrix `original`, which stays as it is */
typedef struct {
  Mat            original, given, part;
  ProductCounter counter;
} Subject;

typedef PetscErrorCode ActionFn(Subject *subject);

typedef struct {
  const char *name;
  ActionFn   *prepare, *change;
  PetscReal   factor; /* after the change, `given` acts as this multiple of `original` */
  PetscBool   before_first_solve;
} Change;

typedef enum {
  ROLE_OPERATOR,
  ROLE_OPERATOR_OF_COSINE,
  ROLE_OPERATOR_BESIDE_MASS,
  ROLE_MASS,
  ROLE_DIAGONAL_MASS,
  ROLE_COUNT
} Role;
static const char *const role_names[ROLE_COUNT] = {"A", "A-of-cosine", "A-beside-M", "M", "diagonal-M"};

typedef struct {
  const Configuration *configuration;
  const Change        *change;
  Role                 role;
} Job;

static PetscErrorCode Copy(Subject *subject)
{
  PetscFunctionBeginUser;
  PetscCall(MatDuplicate(subject->original, MAT_COPY_VALUES, &subject->given));
  PetscCall(MatDuplicate(subject->original, MAT_COPY_VALUES, &subject->part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyAsDense(Subject *subject)
{
  PetscFunctionBeginUser;
  PetscCall(MatConvert(subject->original, MATDENSE, MAT_INITIAL_MATRIX, &subject->given));
  PetscCall(MatConvert(subject->original, MATDENSE, MAT_INITIAL_MATRIX, &subject->part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddPart(Subject *subject)
{
  return MatAXPY(subject->given, FACTOR - 1, subject->part, SAME_NONZERO_PATTERN);
}

static PetscErrorCode StoreOtherValues(Subject *subject)
{
  PetscFunctionBeginUser;
  PetscCall(Copy(subject));
  PetscCall(MatScale(subject->given, FACTOR));
  PetscCall(MatSetOption(subject->given, MAT_NEW_NONZERO_LOCATIONS, PETSC_FALSE));
  PetscCall(MatStoreValues(subject->given));
  PetscCall(MatScale(subject->given, 1 / FACTOR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RetrieveValues(Subject *subject)
{
  return MatRetrieveValues(subject->given);
}

static PetscErrorCode WrapInNest(Subject *subject)
{
  PetscFunctionBeginUser;
  PetscCall(MatDuplicate(subject->original, MAT_COPY_VALUES, &subject->part));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 1, NULL, 1, NULL, &subject->part, &subject->given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WrapInShell(Subject *subject)
{
  PetscFunctionBeginUser;
  PetscCall(MatDuplicate(subject->original, MAT_COPY_VALUES, &subject->part));
  PetscCall(CountingShellCreate(subject->part, &subject->counter, &subject->given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScalePart(Subject *subject)
{
  return MatScale(subject->part, FACTOR);
}

static PetscErrorCode MultiplyByPart(Mat given, Vec x, Vec y)
{
  PetscObject part;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectQuery((PetscObject)given, "part", &part));
  PetscCall(MatMult((Mat)part, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReplaceProduct(Subject *subject)
{
  PetscFunctionBeginUser;
  PetscCall(ScalePart(subject));
  PetscCall(PetscObjectCompose((PetscObject)subject->given, "part", (PetscObject)subject->part));
  PetscCall(MatSetOperation(subject->given, MATOP_MULT, (ShellOperation)MultiplyByPart));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if defined(PETSC_USE_COMPLEX)
static PetscErrorCode AddImaginaryPart(Subject *subject)
{
  PetscFunctionBeginUser;
  PetscCall(Copy(subject));
  PetscCall(MatScale(subject->given, PetscCMPLX(1, 0.25)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeRealPart(Subject *subject)
{
  return MatRealPart(subject->given);
}
#endif

#if PETSC_VERSION_GE(3, 20, 0)
/* Within each rank's own columns, and beyond them */
static PetscErrorCode StoreZeros(Subject *subject)
{
  PetscInt n, first, end;

  PetscFunctionBeginUser;
  PetscCall(Copy(subject));
  PetscCall(MatGetSize(subject->given, &n, NULL));
  PetscCall(MatGetOwnershipRange(subject->given, &first, &end));
  PetscCall(MatSetOption(subject->given, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  for (PetscInt i = first; i < end; i++)
    PetscCall(MatSetValues(subject->given, 1, &i, 2, (PetscInt[]){(i + n - 3) % n, (i + n / 2) % n}, (PetscScalar[]){0, 0}, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(subject->given, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(subject->given, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EliminateZeros(Subject *subject)
{
  return MatEliminateZeros(subject->given, PETSC_TRUE);
}
#endif

static const Change changes[] = {
  {"axpy", Copy, AddPart, FACTOR, PETSC_FALSE},
  {"dense-axpy", CopyAsDense, AddPart, FACTOR, PETSC_FALSE},
  {"retrieve-values", StoreOtherValues, RetrieveValues, FACTOR, PETSC_FALSE},
  {"block-of-nest", WrapInNest, ScalePart, FACTOR, PETSC_FALSE},
  {"context-of-shell", WrapInShell, ScalePart, FACTOR, PETSC_FALSE},
  {"set-operation", Copy, ReplaceProduct, FACTOR, PETSC_FALSE},
  {"set-operation-first", Copy, ReplaceProduct, FACTOR, PETSC_TRUE},
#if defined(PETSC_USE_COMPLEX)
  {"real-part", AddImaginaryPart, TakeRealPart, 1, PETSC_FALSE},
#endif
#if PETSC_VERSION_GE(3, 20, 0)
  {"eliminate-zeros", StoreZeros, EliminateZeros, 1, PETSC_FALSE},
#endif
};

/* The solver gets M and M*trial.A, so that trial.A still gives the exact answer. */
static PetscErrorCode GiveMatrices(const Job *job, const Trial *trial, Subject *subject)
{
  const PetscBool is_mass = (PetscBool)(job->role >= ROLE_MASS);
  Mat             A, M = NULL;

  PetscFunctionBeginUser;
  if (job->role >= ROLE_OPERATOR_BESIDE_MASS)
    PetscCall(MassCreate(job->role == ROLE_DIAGONAL_MASS ? MASS_DIAGONAL : MASS_ELEMENTS, trial->A, &M));
  PetscCall(M ? MatMatMult(M, trial->A, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &A) : MatDuplicate(trial->A, MAT_COPY_VALUES, &A));
  subject->original = is_mass ? M : A;
  PetscCall(job->change->prepare(subject));
  PetscCall(MFNSetOperator(trial->mfn, is_mass ? A : subject->given));
  if (M) PetscCall(MFNResSetMassMatrix(trial->mfn, is_mass ? subject->given : M));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Its entries span six orders of magnitude, and hidden behind a product they need a preconditioner. */
static PetscBool Applies(const Job *job)
{
  if (job->role == ROLE_DIAGONAL_MASS && (job->change->prepare == WrapInShell || job->change->change == ReplaceProduct)) return PETSC_FALSE;
  return (PetscBool)(job->role == ROLE_OPERATOR || !job->configuration->takes_no_mass);
}

static PetscErrorCode ChangeIsSeen(const void *context)
{
  const Job *job     = context;
  Subject    subject = {0};
  Trial      trial;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(
    job->configuration,
    &(Problem){.family = job->role == ROLE_OPERATOR_OF_COSINE ? FAMILY_HEAT_UNFLAGGED : FAMILY_CONVECTION_DIFFUSION, .n = 32, .alpha = 2},
    &trial));
  if (job->role == ROLE_OPERATOR_OF_COSINE) PetscCall(FNSetType(trial.fn, FNCOSINE));
  PetscCall(GiveMatrices(job, &trial, &subject));
  if (!job->change->before_first_solve) PetscCall(TrialSolve(&trial));
  PetscCall(job->change->change(&subject));
  PetscCall(MatScale(trial.A, job->role >= ROLE_MASS ? 1 / job->change->factor : job->change->factor));
  PetscCall(TrialSolveAndExpectPromise(&trial));
  PetscCall(TrialDestroy(&trial));
  PetscCall(MatDestroy(&subject.given));
  PetscCall(MatDestroy(&subject.part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It does not enter the answer, but a stale one would cost iterations. */
static PetscErrorCode PreconditioningMatrix(const void *context)
{
  ProductCounter counter;
  Subject        subject;
  Trial          trial;
  Mat            shell;

  PetscFunctionBeginUser;
  PetscCall(TrialCreate(&(Configuration){.options = "-mfn_type saiarnoldi"}, &(Problem){0}, &trial));
  subject = (Subject){.original = trial.A};
  PetscCall(((const Change *)context)->prepare(&subject));
  PetscCall(CountingShellCreate(trial.A, &counter, &shell));
  PetscCall(MFNSetOperator(trial.mfn, shell));
  PetscCall(MFNResSAISetPreconditioningMatrix(trial.mfn, subject.given));
  for (int solve = 0; solve < 3; solve++) {
    if (solve == 2) PetscCall(((const Change *)context)->change(&subject));
    PetscCall(TrialSolveAndExpectPromise(&trial));
    PetscCall(ExpectCount(trial.mfn, MFNRES_COUNT_INNER_SETUPS, solve != 1, solve != 1));
  }
  PetscCall(TrialDestroy(&trial));
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&subject.given));
  PetscCall(MatDestroy(&subject.part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Vouching for A saves the one probing product of a repeated solve. A change that PETSc itself records is still seen. */
static PetscErrorCode Vouching(const void *context)
{
  ProductCounter counter;
  PetscInt       products[2];
  PetscBool      detect;
  Trial          trial;
  Mat            shell;

  PetscFunctionBeginUser;
  for (int vouch = 0; vouch < 2; vouch++) {
    PetscCall(TrialCreate(context, &(Problem){.options = vouch ? "-mfn_detect_changes false" : NULL}, &trial));
    PetscCall(MFNResGetDetectChanges(trial.mfn, &detect));
    Expect(detect == !vouch, "the getter gives %d", (int)detect);
    PetscCall(CountingShellCreate(trial.A, &counter, &shell));
    PetscCall(MFNSetOperator(trial.mfn, shell));
    PetscCall(TrialSolve(&trial));
    counter.products = 0;
    PetscCall(TrialSolveAndExpectPromise(&trial));
    products[vouch] = counter.products;
    PetscCall(MFNSetOperator(trial.mfn, trial.A));
    PetscCall(TrialSolve(&trial));
    PetscCall(MatScale(trial.A, FACTOR));
    PetscCall(TrialSolveAndExpectPromise(&trial));
    PetscCall(MatDestroy(&shell));
    PetscCall(TrialDestroy(&trial));
  }
  Expect(products[0] == products[1] + 1, "%" PetscInt_FMT " products with the probe, %" PetscInt_FMT " without", products[0], products[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(CasesInitialize(&argc, &argv));
  for (int role = 0; role < ROLE_COUNT; role++)
    for (size_t k = 0; k < LENGTH(changes); k++)
      for (size_t i = 0; i < configuration_count; i++) {
        const Job job = {&configurations[i], &changes[k], (Role)role};

        if (Applies(&job) && !configurations[i].is_variant)
          PetscCall(CaseRun(ChangeIsSeen, &job, "%s/%s/%s", configurations[i].name, changes[k].name, role_names[role]));
      }
  for (size_t k = 0; k < LENGTH(changes); k++)
    if (changes[k].change == AddPart || changes[k].change == RetrieveValues)
      PetscCall(CaseRun(PreconditioningMatrix, &changes[k], "%s/preconditioning", changes[k].name));
  PetscCall(CaseRun(Vouching, &configurations[1], "vouching"));
  return CasesFinalize();
}
