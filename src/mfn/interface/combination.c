/* Solves with source terms and with many output times. */
#include "batch.h"

static PetscErrorCode CheckArguments(MFN mfn, const Request *request)
{
  const MPI_Comm comm      = PetscObjectComm((PetscObject)mfn);
  PetscBool      has_input = PETSC_FALSE;

  PetscFunctionBegin;
  PetscValidLogicalCollectiveInt(mfn, request->terms, 2);
  PetscValidLogicalCollectiveInt(mfn, request->count, 4);
  PetscCheck(1 <= request->terms && request->terms <= MAX_SOURCE_TERMS + 1, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The number of terms is %" PetscInt_FMT "; give 1 to %d vectors", request->terms, MAX_SOURCE_TERMS + 1);
  PetscCheck(request->count >= 0, comm, PETSC_ERR_ARG_OUTOFRANGE, "The number of output times is %" PetscInt_FMT "; it cannot be negative",
             request->count);
  PetscCheck(request->b && (!request->count || (request->times && (request->x || request->output))), comm, PETSC_ERR_ARG_NULL,
             "The array of inputs, the array of times, and the output vectors or the callback must all be given");
  for (PetscInt k = 0; k < request->terms; k++) {
    if (!request->b[k]) continue;
    PetscValidHeaderSpecific(request->b[k], VEC_CLASSID, 3);
    PetscCheckSameComm(mfn, 1, request->b[k], 3);
    has_input = PETSC_TRUE;
  }
  PetscCheck(has_input || request->x, comm, PETSC_ERR_ARG_NULL, "Every b[k] is NULL; give at least one vector, even if it is zero");
  for (PetscInt i = 0; i < request->count; i++) {
    PetscValidLogicalCollectiveReal(mfn, request->times[i], 5);
    if (!request->x) continue;
    PetscCheck(request->x[i], comm, PETSC_ERR_ARG_NULL, "Output vector %" PetscInt_FMT " is NULL; give one for each time", i);
    PetscValidHeaderSpecific(request->x[i], VEC_CLASSID, 6);
    PetscCheckSameComm(mfn, 1, request->x[i], 6);
    PetscCall(VecSetErrorIfLocked(request->x[i], 6));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveOnce(Batch *batch, void *request)
{
  PetscFunctionBegin;
  PetscCall(SolverServe(batch->mfn, request));
  batch->total = SolverOf(batch->mfn)->report;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(MFN mfn, const char function[], Request *request)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscCall(SolverRequire(mfn, function));
  PetscCall(CheckArguments(mfn, request));
  PetscCall(BatchRun(mfn, SolveOnce, request));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
   MFNResSolveCombination - Computes x = beta * (sum over k of t^k phi_k(tA) b[k]) in one solve, where t is alpha.

   Collective

   Input Parameters:
+  mfn   - the matrix function context, whose FN is FNEXP
.  terms - the length of b, at most 17
-  b     - the vectors; any may be zero, or NULL for zero

   Output Parameter:
.  x - the result; it may be one of the b[k]

   Notes:
   The sum is y(t) for M y' = A y + b[1] + b[2] t + b[3] t^2/2! + ... with y(0) = b[0], where M is the mass matrix, if any.
   The tolerance is relative to the larger of |b[0]| and |y(t)|. Where both can vanish, set an absolute tolerance too.

   Level: beginner

.seealso: MFNResSolveAtTimes(), MFNResSetMassMatrix(), MFNResSetAbsoluteTolerance()
@*/
PetscErrorCode MFNResSolveCombination(MFN mfn, PetscInt terms, const Vec b[], Vec x)
{
  const PetscReal end = 1;

  PetscFunctionBegin;
  PetscCall(Solve(mfn, __func__, &(Request){.terms = terms, .b = b, .count = 1, .times = &end, .x = &x}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
   MFNResSolveAtTimes - Computes the result of MFNResSolveCombination() at many times, for about the products of the last alone.

   Collective

   Input Parameters:
+  mfn   - the matrix function context
.  terms - the length of b; 1 for exp(tA)b, or for the cosine or the sine
.  b     - the vectors
.  count - the number of times
-  times - result i is for t = times[i]*alpha; in any order, and with zero, negative and repeated values allowed

   Output Parameter:
.  x - a vector for each time

   Note:
   A converged solve has every result within the tolerance, and the error estimate is the largest of theirs.

   Level: beginner

.seealso: MFNResSolveWithCallback()
@*/
PetscErrorCode MFNResSolveAtTimes(MFN mfn, PetscInt terms, const Vec b[], PetscInt count, const PetscReal times[], const Vec x[])
{
  PetscFunctionBegin;
  PetscCall(Solve(mfn, __func__, &(Request){.terms = terms, .b = b, .count = count, .times = times, .x = x}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
   MFNResSolveWithCallback - Does what MFNResSolveAtTimes() does, but passes each result to a function.

   Collective

   Input Parameters:
+  mfn     - the matrix function context
.  terms   - the length of b
.  b       - the vectors, which the callback must leave alone
.  count   - the number of times
.  times   - result i is for t = times[i]*alpha
.  output  - called on every rank as output(mfn, i, times[i], x, context); x is valid only during the call
-  context - passed on to it

   Notes:
   The calls come for zero, then for the positive times upwards, then for the negative times downwards. Check the converged
   reason afterwards: a solve that fails stops calling, and one limited by rounding passes on the best it can do.

   The solver holds at most 256 results, or 1 GB of them on a rank, at a time.

   Level: intermediate
@*/
PetscErrorCode MFNResSolveWithCallback(MFN mfn, PetscInt terms, const Vec b[], PetscInt count, const PetscReal times[],
                                       MFNResOutputFn *output, void *context)
{
  PetscFunctionBegin;
  PetscCall(Solve(mfn, __func__, &(Request){.terms = terms, .b = b, .count = count, .times = times, .output = output, .context = context}));
  PetscFunctionReturn(PETSC_SUCCESS);
}
