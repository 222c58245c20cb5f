/*
   A growing mode that b lacks by symmetry, so that only rounding errors feed it: an inverted pendulum between two equal flows.
   RANKS: 1 2
*/
#include "support/shell.h"
#include "support/trial.h"

#define WAVES 40
/* Ends the search for a remedy early, as there is none. */
#define CYCLE_LIMIT 60

/* y_j' = behind y_(j-1) + own y_j + ahead y_(j+1) on a ring */
typedef struct {
  const char *name;
  PetscReal   behind, own, ahead;
} Flow;

static const Flow flows[] = {{"diffusion", 300, -600, 300}, {"convection", 90, -120, 30}, {"wave", 80, -1, -80}};

/* The unknowns are a ring, its mirror image, and p and q with p' = y_0 - p + (rate + 1)(p - q)/2 and the same for q. */
typedef struct {
  const char *options;
  const Flow *flow;
  PetscInt    points;
} Job;

static PetscErrorCode CreateMatrix(const Job *job, PetscReal rate, Mat *A)
{
  const PetscInt    m = job->points, n = 2 * m + 2;
  const PetscScalar ring[] = {job->flow->behind, job->flow->own, job->flow->ahead}, pair[] = {1, (rate - 1) / 2, -(rate + 1) / 2};
  PetscInt          first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, 3, NULL, 3, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &first, &last));
  for (PetscInt row = first; row < last; row++) {
    const PetscInt j         = PetscMin(row, n - 1 - row);
    PetscInt       columns[] = {j < m ? (j + m - 1) % m : 0, j, j < m ? (j + 1) % m : m + 1};

    for (int k = 0; row > m && k < 3; k++) columns[k] = n - 1 - columns[k];
    PetscCall(MatSetValues(*A, 1, &row, 3, columns, j < m ? ring : pair, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A sum of the ring's eigenvectors, and p = q, which start at 1. */
static PetscReal ExactEntry(const Job *job, PetscInt j, PetscReal time)
{
  const Flow  *flow = job->flow;
  PetscComplex sum  = j < job->points ? 0 : PetscExpReal(-time);

  for (PetscInt k = 1; k <= WAVES; k++) {
    const PetscReal    angle = 2 * PETSC_PI * (PetscReal)k / (PetscReal)job->points;
    const PetscComplex value =
      PetscCMPLX(flow->own + (flow->ahead + flow->behind) * PetscCosReal(angle), (flow->ahead - flow->behind) * PetscSinReal(angle));

    if (j < job->points) sum += PetscExpComplex(time * value + PetscCMPLX(0, angle * (PetscReal)j)) / (PetscReal)k;
    else sum += (PetscExpComplex(time * value) - PetscExpReal(-time)) / (value + 1) / (PetscReal)k;
  }
  return PetscRealPartComplex(sum);
}

static PetscErrorCode FillExact(const Job *job, PetscReal time, Vec vector)
{
  PetscScalar *entry;
  PetscInt     first, last;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(vector, &first, &last));
  PetscCall(VecGetArray(vector, &entry));
  for (PetscInt row = first; row < last; row++) entry[row - first] = ExactEntry(job, PetscMin(row, 2 * job->points + 1 - row), time);
  PetscCall(VecRestoreArray(vector, &entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const Job *job, PetscReal rate, PetscReal tolerance, Vec b, Vec exact)
{
  /* Only where the mode lifts one rounding error above the tolerance. */
  const PetscBool    may_refuse = (PetscBool)(PETSC_MACHINE_EPSILON * PetscExpReal(rate) > tolerance);
  ProductCounter     counter;
  MFNConvergedReason reason;
  PetscReal          error, size;
  Mat                A, shell;
  Vec                x;
  MFN                mfn;
  FN                 fn;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(job, rate, &A));
  PetscCall(CountingShellCreate(A, &counter, &shell));
  PetscCall(VecDuplicate(b, &x));
  PetscCall(MFNCreate(PETSC_COMM_WORLD, &mfn));
  PetscCall(MFNSetOperator(mfn, shell));
  PetscCall(MFNGetFN(mfn, &fn));
  PetscCall(FNSetType(fn, FNEXP));
  PetscCall(MFNSetTolerances(mfn, tolerance, may_refuse ? CYCLE_LIMIT : PETSC_DEFAULT));
  PetscCall(MFNSetFromOptions(mfn));
  if (strstr(job->options, "sai")) PetscCall(MFNResSAISetPreconditioningMatrix(mfn, A));
  PetscCall(MFNSolve(mfn, b, x));
  PetscCall(MFNGetConvergedReason(mfn, &reason));
  PetscCall(VecAXPY(x, -1, exact));
  PetscCall(VecNorm(x, NORM_2, &error));
  PetscCall(VecNorm(b, NORM_2, &size));
  Expect(reason > 0 ? error <= tolerance * size : may_refuse, "rate %g, tolerance %g: reason %d, error %.2e", (double)rate,
         (double)tolerance, (int)reason, (double)(error / size));
  PetscCall(MFNDestroy(&mfn));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A stable or slowly growing pair must be answered. The other rates are those at which rounding errors come to pass the tolerance. */
static PetscErrorCode IsNeverWrong(const void *context)
{
  static const PetscReal tolerances[] = {1e-8, 1e-11};
  const Job             *job          = context;
  Vec                    b, exact;

  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions(job->options));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, 2 * job->points + 2, &b));
  PetscCall(VecDuplicate(b, &exact));
  PetscCall(FillExact(job, 0, b));
  PetscCall(FillExact(job, 1, exact));
  for (size_t k = 0; k < LENGTH(tolerances); k++) {
    PetscCall(Solve(job, -1, tolerances[k], b, exact));
    PetscCall(Solve(job, 3, tolerances[k], b, exact));
    for (int excess = 2; excess <= 8; excess += 3)
      PetscCall(Solve(job, PetscFloorReal(PetscLogReal(tolerances[k] / PETSC_MACHINE_EPSILON)) + excess, tolerances[k], b, exact));
  }
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static const char *const methods[][2] = {{"polynomial", "-mfn_type krylovrichardson -mfn_krylovrichardson_basis polynomial"},
                                           {"chebyshev", "-mfn_type chebyshev"},
                                           {"auto", "-mfn_type krylovrichardson"},
                                           {"sai", "-mfn_type krylovrichardson -mfn_krylovrichardson_basis sai"}};
  /* The Ritz estimate keeps its whole basis for the first, and not for the second. The search makes no such difference. */
  static const PetscInt points[] = {500, 3200};

  PetscCall(CasesInitialize(&argc, &argv));
  for (size_t i = 0; i < LENGTH(methods); i++)
    for (const Flow *flow = flows; flow < flows + LENGTH(flows); flow++)
      for (size_t k = 0; k < (strstr(methods[i][1], "sai") ? 1 : LENGTH(points)); k++)
        PetscCall(
          CaseRun(IsNeverWrong, &(Job){methods[i][1], flow, points[k]}, "%s/%s-%" PetscInt_FMT, methods[i][0], flow->name, points[k]));
  return CasesFinalize();
}
