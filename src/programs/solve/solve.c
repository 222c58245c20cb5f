#include "solve.h"
#include "progress.h"

static const char *const count_labels[] = {
  [MFNRES_COUNT_STEPS]            = "Steps",
  [MFNRES_COUNT_PRODUCTS]         = "Products",
  [MFNRES_COUNT_RESTARTS]         = "Restarts",
  [MFNRES_COUNT_WINDOWS]          = "Time windows",
  [MFNRES_COUNT_INNER_ITERATIONS] = "Inner iterations",
  [MFNRES_COUNT_INNER_SETUPS]     = "Inner set-ups",
  [MFNRES_COUNT_VECTORS]          = "Work vectors",
};

enum {
  COUNTS            = PETSC_STATIC_ARRAY_LENGTH(count_labels),
  MOST_HELD_OUTPUTS = 10000000
};

typedef struct {
  const Options *options;
  const Model   *model;
  Output        *output;
  Vec            observed;   /* C times a result */
  PetscInt       column;     /* of b, which is being solved for */
  PetscBool      is_ours;    /* SLEPc's own types have no estimate and no counts */
  PetscReal     *norms;      /* of the results, for one time after the other */
  PetscReal     *logarithms; /* of their norms before -mfn_normalize, or NULL */
  PetscInt       done;
  const char    *failure;  /* NULL while every solve has converged */
  PetscReal      estimate; /* the largest */
  PetscBool      is_bound;
  PetscInt       counts[COUNTS];
} Results;

static PetscErrorCode IsOurs(MFN mfn, PetscBool *is_ours)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)mfn, is_ours, MFNKRYLOVRICHARDSON, MFNSAIARNOLDI, MFNCHEBYSHEV, MFNEXPRICHARDSON, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CreateSolver(const Options *options, MFN *mfn)
{
  FN        function;
  PetscBool is_ours;

  PetscFunctionBegin;
  PetscCall(MFNCreate(PETSC_COMM_WORLD, mfn));
  PetscCall(MFNSetType(*mfn, MFNKRYLOVRICHARDSON));
  PetscCall(MFNGetFN(*mfn, &function));
  PetscCall(FNSetType(function, FNEXP));
  PetscCall(MFNSetFromOptions(*mfn));
  PetscCall(IsOurs(*mfn, &is_ours));
  PetscCheck(is_ours || !options->file[ROLE_MASS][0], PETSC_COMM_WORLD, PETSC_ERR_SUP,
             "SLEPc's own types take no mass matrix; drop -mfn_type or -M");
  PetscCheck(is_ours || !options->file[ROLE_TABLE][0], PETSC_COMM_WORLD, PETSC_ERR_SUP, "SLEPc's own types take no inputs; drop -mfn_type");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* VecNorm() squares the entries, which may overflow or underflow. */
static PetscErrorCode SafeNorm(Vec x, PetscReal *norm)
{
  const PetscScalar *values;
  PetscInt           count;
  PetscReal          largest, sum = 0;

  PetscFunctionBegin;
  PetscCall(VecNorm(x, NORM_INFINITY, &largest));
  largest = PetscMax(largest, DBL_MIN);
  PetscCall(VecGetLocalSize(x, &count));
  PetscCall(VecGetArrayRead(x, &values));
  for (PetscInt i = 0; i < count; i++) sum += PetscSqr(PetscAbsScalar(values[i]) / largest);
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &sum, 1, MPIU_REAL, MPI_SUM, PETSC_COMM_WORLD));
  *norm = largest * PetscSqrtReal(sum);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeOutput(Results *results, PetscInt index, PetscReal time, Vec output)
{
  const PetscInt vectors = results->model->vectors, place = index * vectors + results->column;

  PetscFunctionBegin;
  PetscCall(SafeNorm(output, &results->norms[place]));
  if (results->output) PetscCall(OutputWrite(results->output, place, results->options->direction * time, output));
  results->done++;
  ProgressShow("%" PetscInt_FMT " of %" PetscInt_FMT " results done", results->done, results->options->count * vectors);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeResult(MFN mfn, PetscInt index, PetscReal time, Vec x, void *context)
{
  Results     *results = (Results *)context;
  const Model *model   = results->model;

  PetscFunctionBegin;
  if (results->logarithms) PetscCall(MFNResGetLogNorm(mfn, index, &results->logarithms[index * model->vectors + results->column]));
  if (model->C) PetscCall(MatMult(model->C, x, results->observed));
  PetscCall(TakeOutput(results, index, time, model->C ? results->observed : x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TallySolve(MFN mfn, Results *results)
{
  MFNConvergedReason reason;
  PetscReal          estimate;
  PetscBool          is_bound;
  PetscInt           count;

  PetscFunctionBegin;
  PetscCall(MFNGetConvergedReason(mfn, &reason));
  if (reason <= 0) results->failure = MFNConvergedReasons[reason];
  if (!results->is_ours) PetscFunctionReturn(PETSC_SUCCESS);
  if (reason <= 0) PetscCall(MFNResGetFailure(mfn, &results->failure));
  PetscCall(MFNResGetErrorEstimate(mfn, &estimate, &is_bound));
  results->estimate = PetscMax(results->estimate, estimate);
  if (!is_bound) results->is_bound = PETSC_FALSE;
  for (int which = 0; which < COUNTS; which++) {
    PetscCall(MFNResGetCount(mfn, (MFNResCount)which, &count));
    results->counts[which] = which == MFNRES_COUNT_VECTORS ? PetscMax(results->counts[which], count) : results->counts[which] + count;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveOneByOne(MFN mfn, Vec b, PetscReal norm, Results *results)
{
  const Options *options = results->options;
  FN             function;
  PetscScalar    alpha, beta, at_zero;
  Vec            x;

  PetscFunctionBegin;
  PetscCall(MFNGetFN(mfn, &function));
  PetscCall(FNGetScale(function, &alpha, &beta));
  PetscCall(VecDuplicate(b, &x));
  for (PetscInt i = 0; !results->failure && i < options->count; i++) {
    if (options->times[i] == 0) {
      PetscCall(FNEvaluateFunction(function, 0, &at_zero));
      PetscCall(VecAXPBY(x, at_zero, 0, b));
    } else {
      PetscCall(FNSetScale(function, alpha * options->times[i], beta));
      PetscCall(norm == 0 && results->is_ours ? MFNResSolveCombination(mfn, 1, &b, x) : MFNSolve(mfn, b, x));
      PetscCall(TallySolve(mfn, results));
    }
    PetscCall(TakeResult(mfn, i, options->times[i], x, results));
  }
  PetscCall(FNSetScale(function, alpha, beta));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintNorms(const Results *results)
{
  const Options *options = results->options;
  const PetscInt vectors = results->model->vectors;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < options->count * vectors; i++)
    PetscCheck(isfinite(results->norms[i]), PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "not converged: a result is not finite");
  for (PetscInt i = 0; i < options->count * vectors; i++) {
    const PetscScalar time          = options->direction * options->times[i / vectors];
    char              imaginary[32] = "", column[48] = "";

    if (PetscImaginaryPart(time) != 0) snprintf(imaginary, sizeof(imaginary), "%+.10gi", (double)PetscImaginaryPart(time));
    if (vectors > 1) snprintf(column, sizeof(column), " of column %" PetscInt_FMT, i % vectors + 1);
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Norm%s%s at t = %.10g%s: %.10e\n", results->model->C ? " of C y" : "", column,
                          (double)PetscRealPart(time) + 0.0, imaginary, (double)results->norms[i]));
    if (results->logarithms)
      PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  logarithm of the norm before normalizing: %.15g\n", (double)results->logarithms[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(MFN mfn, const Results *results)
{
  MFNType   type;
  PetscReal tolerance;

  PetscFunctionBegin;
  ProgressClear();
  PetscCall(MFNGetType(mfn, &type));
  PetscCall(MFNGetTolerances(mfn, &tolerance, NULL));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Type: %s\n", type));
  if (tolerance > 0) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Tolerance: %.2e\n", (double)tolerance));
  if (results->is_ours)
    PetscCall(
      PetscPrintf(PETSC_COMM_WORLD, "Error estimate: %.2e%s\n", (double)results->estimate, results->is_bound ? " (a proved bound)" : ""));
  for (int which = 0; results->is_ours && which < COUNTS; which++)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s: %" PetscInt_FMT "\n", count_labels[which], results->counts[which]));
  PetscCheck(!results->failure, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "not converged: %s%s", results->failure,
             results->output ? " (no file was written)" : "");
  PetscCall(PrintNorms(results));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solver need not form the states if it knows C. */
static PetscErrorCode SolveForOutputs(MFN mfn, Vec b, Results *results)
{
  const Options *options = results->options;
  PetscInt       rows;
  Mat            Y;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(results->observed, &rows));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, rows, PETSC_DECIDE, PETSC_DETERMINE, options->count, NULL, &Y));
  PetscCall(MFNResDrivenSolve(mfn, results->model->start, b, options->count, options->times, results->model->C, Y));
  PetscCall(TallySolve(mfn, results));
  for (PetscInt i = 0; i < options->count && !results->failure; i++) {
    PetscCall(MatGetColumnVector(Y, results->observed, i));
    PetscCall(TakeOutput(results, i, options->times[i], results->observed));
  }
  PetscCall(MatDestroy(&Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One solve serves all times, unless the type or the function cannot. A single time goes to MFNSolve(), which has more viewers. */
static PetscErrorCode SolveForVector(MFN mfn, FN function, Vec b, Results *results)
{
  const Options *options = results->options;
  PetscBool      takes_times;
  PetscInt       outputs = 0;
  PetscReal      norm; /* MFNSolve() refuses a b for which this is 0 */

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)function, &takes_times, FNEXP, FNCOSINE, FNSINE, ""));
  PetscCall(VecNorm(b, NORM_2, &norm));
  if (results->observed) PetscCall(VecGetSize(results->observed, &outputs));
  if (results->model->is_driven && outputs && (double)outputs * (double)options->count <= MOST_HELD_OUTPUTS)
    PetscCall(SolveForOutputs(mfn, b, results));
  else if (results->model->is_driven) {
    PetscCall(MFNResDrivenSolveWithCallback(mfn, results->model->start, b, options->count, options->times, TakeResult, results));
    PetscCall(TallySolve(mfn, results));
  } else if (results->is_ours && takes_times && (options->count > 1 || options->times[0] == 0 || norm == 0)) {
    PetscCall(MFNResSolveWithCallback(mfn, 1, &b, options->count, options->times, TakeResult, results));
    PetscCall(TallySolve(mfn, results));
  } else PetscCall(SolveOneByOne(mfn, b, norm, results));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Overwrites the block with its results, which is worth doing if there is one time. */
static PetscErrorCode SolveForBlock(MFN mfn, FN function, Results *results)
{
  PetscScalar alpha, beta;

  PetscFunctionBegin;
  PetscCall(FNGetScale(function, &alpha, &beta));
  PetscCall(FNSetScale(function, alpha * results->options->times[0], beta));
  PetscCall(MFNResMatSolve(mfn, results->model->block, results->model->block));
  PetscCall(TallySolve(mfn, results));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveAll(MFN mfn, FN function, Results *results)
{
  const Options *options = results->options;
  const Model   *model   = results->model;
  const bool     as_block =
    results->is_ours && !results->logarithms && !model->is_driven && model->vectors > 1 && options->count == 1 && options->times[0] != 0;
  Vec column;

  PetscFunctionBegin;
  if (as_block) PetscCall(SolveForBlock(mfn, function, results));
  PetscCall(MatCreateVecs(model->block, NULL, &column));
  for (results->column = 0; !results->failure && results->column < model->vectors; results->column++) {
    PetscCall(MatGetColumnVector(model->block, column, results->column));
    PetscCall(as_block ? TakeResult(mfn, 0, options->times[0], column, results) : SolveForVector(mfn, function, column, results));
  }
  PetscCall(VecDestroy(&column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveAndReport(MFN mfn, const Options *options, const Model *model, Output *output)
{
  Results     results    = {.options = options, .model = model, .output = output, .is_bound = PETSC_TRUE};
  PetscBool   normalizes = PETSC_FALSE;
  FN          function;
  PetscScalar alpha, beta;

  PetscFunctionBegin;
  PetscCall(IsOurs(mfn, &results.is_ours));
  PetscCall(PetscCalloc1(options->count * model->vectors, &results.norms));
  if (results.is_ours) PetscCall(MFNResGetNormalize(mfn, &normalizes));
  if (normalizes) PetscCall(PetscCalloc1(options->count * model->vectors, &results.logarithms));
  if (model->C) PetscCall(MatCreateVecs(model->C, NULL, &results.observed));
  PetscCall(MFNGetFN(mfn, &function));
  PetscCall(FNGetScale(function, &alpha, &beta));
  PetscCall(FNSetScale(function, alpha * options->direction, beta));
  PetscCall(ProgressWatch(mfn));
  PetscCall(SolveAll(mfn, function, &results));
  PetscCall(Report(mfn, &results));
  PetscCall(VecDestroy(&results.observed));
  PetscCall(PetscFree(results.norms));
  PetscCall(PetscFree(results.logarithms));
  PetscFunctionReturn(PETSC_SUCCESS);
}
