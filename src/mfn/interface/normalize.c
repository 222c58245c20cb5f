/*
   The direction of the result and the logarithm of its length. Where the length is out of range, exp(alpha A) = e^s exp(alpha (A - s/alpha))
   brings it near 1. Loose solves find s as the power method would. The result still comes from one solve from b, under the usual promise.
*/
#include "solver.h"
#include "mat/sum.h"

#define SEARCH_TOLERANCE 1e-3
/* Of the logarithm of the length over one step of the search: what calls for a new shift, and what the next step aims at. */
#define NOTABLE_CHANGE 20
#define WANTED_CHANGE  100
#define STEP_FACTOR    16
#define SEARCH_STEPS   200

typedef struct {
  MFN         mfn;
  const Task *given;
  Task        task; /* from the unit vector along b, without beta */
  PetscScalar shift;
  Mat         approximation; /* the user's */
  PetscBool   has_entries;
  PetscInt   *index; /* into the user's arrays, of the times being solved for */
  PetscReal  *times;
  Vec        *results, state, next, work;
  PetscInt    count[COUNTS], cycles;
} Normalizer;

static PetscErrorCode MultiplyEitherWay(Mat shell, PetscErrorCode (*multiply)(Mat, Vec, Vec), Vec x, Vec y)
{
  Normalizer *normalizer;
  Mat         M;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &normalizer));
  M = SolverOf(normalizer->mfn)->mass.M;
  PetscCall(multiply(normalizer->mfn->A, x, y));
  if (M) PetscCall(multiply(M, x, normalizer->work));
  PetscCall(VecAXPY(y, -normalizer->shift, M ? normalizer->work : x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat shell, Vec x, Vec y)
{
  return MultiplyEitherWay(shell, MatMult, x, y);
}

static PetscErrorCode MultiplyTranspose(Mat shell, Vec x, Vec y)
{
  return MultiplyEitherWay(shell, MatMultTranspose, x, y);
}

/* matrix - shift M. The entries of M are those that the last solve has used. */
static PetscErrorCode Subtract(const Normalizer *normalizer, Mat matrix, Mat *difference)
{
  const Mass *mass = &SolverOf(normalizer->mfn)->mass;
  Mat         aij, M = NULL;

  PetscFunctionBegin;
  PetscCall(MatrixGetAIJ(matrix, PETSC_FALSE, &aij));
  if (mass->M) PetscCall(MatrixGetAIJ(mass->entries, mass->transposed, &M));
  PetscCall(MatrixSumTerms(2, (Term[]){{1, aij}, {-normalizer->shift, M}}, difference));
  PetscCall(MatDestroy(&aij));
  PetscCall(MatDestroy(&M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropShift(Normalizer *normalizer)
{
  Shifted *shifted = &SolverOf(normalizer->mfn)->shifted;

  PetscFunctionBegin;
  normalizer->shift = 0;
  PetscCall(MatDestroy(&normalizer->task.matrix));
  if (shifted->approximation != normalizer->approximation) PetscCall(MatDestroy(&shifted->approximation));
  shifted->approximation = normalizer->approximation;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. After a solve. */
static PetscErrorCode SetShift(Normalizer *normalizer, PetscScalar shift)
{
  Solver   *solver = SolverOf(normalizer->mfn);
  Mat      *matrix = &normalizer->task.matrix;
  PetscBool is_known, is_hermitian;

  PetscFunctionBegin;
  if (!*matrix) normalizer->has_entries = (PetscBool)(solver->op.watch.has_entries && (!solver->mass.M || solver->mass.has_entries));
  PetscCall(DropShift(normalizer));
  normalizer->shift = shift;
  if (normalizer->has_entries) PetscCall(Subtract(normalizer, normalizer->mfn->A, matrix));
  else {
    PetscCall(MatrixCreateShell(normalizer->work, normalizer, Multiply, matrix));
    PetscCall(MatShellSetOperation(*matrix, MATOP_MULT_TRANSPOSE, (ShellOperation)MultiplyTranspose));
  }
  PetscCall(MatIsHermitianKnown(normalizer->mfn->A, &is_known, &is_hermitian));
  if (is_known && is_hermitian && !solver->mass.M && PetscImaginaryPart(shift) == 0)
    PetscCall(MatSetOption(*matrix, MAT_HERMITIAN, PETSC_TRUE));
  if (!normalizer->approximation || !solver->shifted.watch.has_entries) PetscFunctionReturn(PETSC_SUCCESS);
  solver->shifted.approximation = NULL;
  PetscCall(Subtract(normalizer, normalizer->approximation, &solver->shifted.approximation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The report gets the work of all solves so far. */
static PetscErrorCode Compute(Normalizer *normalizer, Vec initial, const Request *request)
{
  Report *report = &SolverOf(normalizer->mfn)->report;
  Task    task   = normalizer->task;

  PetscFunctionBegin;
  task.request = request;
  task.initial = initial;
  PetscCall(OutputsCompute(normalizer->mfn, &task));
  for (int which = 0; which < COUNTS; which++) report->count[which] = normalizer->count[which] += report->count[which];
  report->cycles = normalizer->cycles += report->cycles;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Leaves the shift under which the length at this time is about 1, or the last that was tried. */
static PetscErrorCode FindShift(Normalizer *normalizer, PetscReal time)
{
  const PetscScalar alpha   = normalizer->task.alpha;
  PetscReal         reached = 0, step = time / STEP_FACTOR, logarithm = 0, norm;

  PetscFunctionBegin;
  PetscCall(VecCopy(normalizer->task.initial, normalizer->state));
  for (int k = 0; k < SEARCH_STEPS && reached / time < 1 - PETSC_SQRT_MACHINE_EPSILON; k++) {
    PetscReal change, rate;

    PetscCall(Compute(normalizer, normalizer->state, &(Request){.terms = 1, .count = 1, .times = &step, .x = &normalizer->next}));
    PetscCall(VectorSafeNorm(normalizer->next, &norm));
    change = PetscLogReal(norm);
    if (!(SolverOf(normalizer->mfn)->report.estimate < 1 && isfinite(change))) {
      step /= STEP_FACTOR;
      if (reached + step == reached || step / time < PETSC_MACHINE_EPSILON) PetscFunctionReturn(PETSC_SUCCESS);
      continue;
    }
    PetscCall(VectorScaledCopy(1 / norm, normalizer->next, normalizer->state));
    rate = change / step + PetscRealPart(alpha * normalizer->shift);
    logarithm += rate * step;
    reached += step;
    if (PetscAbsReal(change) > NOTABLE_CHANGE) PetscCall(SetShift(normalizer, rate / alpha));
    step *= PetscMin(PetscClipInterval(WANTED_CHANGE / PetscAbsReal(change), 2, STEP_FACTOR), (time - reached) / step);
  }
  if (normalizer->shift != 0 || PetscAbsReal(logarithm) > NOTABLE_CHANGE) PetscCall(SetShift(normalizer, logarithm / reached / alpha));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
static PetscErrorCode Normalize(const Normalizer *normalizer, PetscInt index, Vec x)
{
  const Task       *given   = normalizer->given;
  const PetscScalar beta    = given->beta;
  Lengths          *lengths = &SolverOf(normalizer->mfn)->lengths;
  PetscReal         norm;

  PetscFunctionBegin;
  PetscCall(VectorSafeNorm(x, &norm));
  if (norm >= DBL_MIN) PetscCall(VecScale(x, beta / PetscAbsScalar(beta) / norm));
  lengths->logarithm[lengths->first + index] = PetscLogReal(norm) + PetscLogReal(given->initial_norm) + PetscLogReal(PetscAbsScalar(beta)) +
                                               given->request->times[index] * PetscRealPart(given->alpha * normalizer->shift);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PassOn(MFN mfn, PetscInt k, PetscReal time, Vec x, void *context)
{
  const Normalizer *normalizer = context;
  const Request    *request    = normalizer->given->request;

  PetscFunctionBegin;
  PetscCall(Normalize(normalizer, normalizer->index[k], x));
  PetscCall(request->output(mfn, normalizer->index[k], time, x, request->context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. For the times on one side of 0. Vectors can be filled twice, so for them a solve without a shift is tried first. */
static PetscErrorCode SolveOneWay(Normalizer *normalizer, PetscBool is_backward)
{
  MFN             mfn       = normalizer->mfn;
  const Request  *given     = normalizer->given->request;
  const PetscReal tolerance = mfn->tol;
  Request         request   = {1, NULL, 0, normalizer->times, given->x ? normalizer->results : NULL, PassOn, normalizer};
  PetscReal       furthest  = 0;
  PetscErrorCode  code;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < given->count; i++) {
    if ((given->times[i] < 0) != is_backward) continue;
    if (PetscAbsReal(given->times[i]) > PetscAbsReal(furthest)) furthest = given->times[i];
    normalizer->index[request.count]   = i;
    normalizer->results[request.count] = given->x ? given->x[i] : NULL;
    normalizer->times[request.count++] = given->times[i];
  }
  if (!request.count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DropShift(normalizer));
  if (request.x) PetscCall(Compute(normalizer, normalizer->task.initial, &request));
  if (!request.x || !(SolverOf(mfn)->report.estimate < 1)) {
    mfn->tol = PetscMax(tolerance, SEARCH_TOLERANCE);
    code     = furthest != 0 && normalizer->task.initial ? FindShift(normalizer, furthest) : PETSC_SUCCESS;
    mfn->tol = tolerance;
    PetscCall(code);
    PetscCall(Compute(normalizer, normalizer->task.initial, &request));
  }
  for (PetscInt k = 0; request.x && k < request.count; k++) PetscCall(Normalize(normalizer, normalizer->index[k], request.x[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveBothWays(Normalizer *normalizer)
{
  const Task *given  = normalizer->given;
  Report     *report = &SolverOf(normalizer->mfn)->report, forward;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(given->like, &normalizer->state));
  PetscCall(VecDuplicate(given->like, &normalizer->next));
  PetscCall(VecDuplicate(given->like, &normalizer->work));
  if (given->initial) {
    PetscCall(VecDuplicate(given->like, &normalizer->task.initial));
    PetscCall(VectorScaledCopy(1 / given->initial_norm, given->initial, normalizer->task.initial));
  }
  *report = (Report){.reason = MFN_CONVERGED_TOL, .is_bound = PETSC_TRUE};
  PetscCall(SolveOneWay(normalizer, PETSC_FALSE));
  forward = *report;
  if (report->reason > 0) PetscCall(SolveOneWay(normalizer, PETSC_TRUE));
  report->estimate          = MaxOrNaN(report->estimate, forward.estimate);
  report->relative_estimate = report->estimate;
  report->is_bound          = (PetscBool)(report->is_bound && forward.is_bound);
  report->largest_norm      = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. In place of OutputsCompute(). */
PetscErrorCode NormalizedCompute(MFN mfn, const Task *task)
{
  Lengths       *lengths    = &SolverOf(mfn)->lengths;
  const PetscInt count      = task->request->count;
  Normalizer     normalizer = {mfn,
                               task,
                               {.alpha = task->alpha, .beta = 1, .like = task->like, .initial_norm = task->initial ? 1 : 0},
                               .approximation = SolverOf(mfn)->shifted.approximation};
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscCheck(task->function == FUNCTION_EXP && !task->phi_index && task->request->terms == 1, PetscObjectComm((PetscObject)mfn),
             PETSC_ERR_SUP, "Only exp(tA)b can be normalized, without sources; turn off -mfn_normalize");
  lengths->count = lengths->first + count;
  PetscCall(BufferReserve(&lengths->storage, lengths->count, &lengths->logarithm));
  for (PetscInt i = lengths->first; i < lengths->count; i++) lengths->logarithm[i] = NAN;
  PetscCall(PetscMalloc3(count, &normalizer.index, count, &normalizer.times, count, &normalizer.results));
  code = SolveBothWays(&normalizer);
  PetscCall(DropShift(&normalizer));
  PetscCall(PetscFree3(normalizer.index, normalizer.times, normalizer.results));
  PetscCall(VecDestroy(&normalizer.task.initial));
  PetscCall(VecDestroy(&normalizer.state));
  PetscCall(VecDestroy(&normalizer.next));
  PetscCall(VecDestroy(&normalizer.work));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResSetNormalize - Makes solves give the direction of exp(tA)b, even if its length would overflow or underflow.

   Logically Collective

   Input Parameters:
+  mfn       - the matrix function context
-  normalize - whether to do so

   Options Database Key:
.  -mfn_normalize - sets the flag

   Notes:
   Each result has the 2-norm 1, and MFNResGetLogNorm() gives the logarithm of the norm that it would have had. The tolerance bounds
   the error of both, and -mfn_atol is ignored. A zero b gives zero. There can be no sources, and the FN must be FNEXP.

   Level: intermediate

.seealso: MFNResGetLogNorm()
@*/
PetscErrorCode MFNResSetNormalize(MFN mfn, PetscBool normalize)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscValidLogicalCollectiveBool(mfn, normalize, 2);
  if (SolverIsOurs(mfn)) SolverOf(mfn)->normalizes = normalize;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResGetNormalize - Gets the flag of MFNResSetNormalize().

   Not Collective

   Level: intermediate
@*/
PetscErrorCode MFNResGetNormalize(MFN mfn, PetscBool *normalize)
{
  PetscFunctionBegin;
  CheckGetter(mfn, normalize);
  *normalize = SolverOf(mfn)->normalizes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResGetLogNorm - Gets the natural logarithm of the 2-norm that a result of the last solve had before it was normalized.

   Not Collective

   Input Parameters:
+  mfn   - the matrix function context
-  index - of the output time, or of the column for MFNResMatSolve(); 0 after MFNSolve()

   Output Parameter:
.  logarithm - minus infinity for a zero result, and NaN for one that was not reached

   Note:
   An output callback may call it for the result at hand.

   Level: intermediate

.seealso: MFNResSetNormalize()
@*/
PetscErrorCode MFNResGetLogNorm(MFN mfn, PetscInt index, PetscReal *logarithm)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscAssertPointer(logarithm, 3);
  PetscCall(SolverRequire(mfn, __func__));
  PetscCheck(index >= 0 && index < SolverOf(mfn)->lengths.count, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "The last solve has no normalized result %" PetscInt_FMT "; call MFNResSetNormalize() before it, and count from 0", index);
  *logarithm = SolverOf(mfn)->lengths.logarithm[index];
  PetscFunctionReturn(PETSC_SUCCESS);
}
