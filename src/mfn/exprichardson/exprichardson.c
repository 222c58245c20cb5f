#include "inner/child.h"
#include "mfn/interface/solver.h"

#define MAX_SAMPLES 100000
#define KSP_PREFIX  "mfn_exprichardson_"

const char *const MFNExpRichardsonSplittings[] = {
  "DIAGONAL", "TRIDIAGONAL", "USER", "MFNExpRichardsonSplitting", "MFN_EXPRICHARDSON_SPLITTING_", NULL};

static Splitting *SplittingOf(MFN mfn)
{
  return &SolverOf(mfn)->splitting;
}

static Corrector *CorrectorOf(MFN mfn)
{
  return &SplittingOf(mfn)->waveform.corrector;
}

static PetscErrorCode MFNSetFromOptions_ExpRichardson(MFN mfn, OptionItems PetscOptionsObject)
{
  const Corrector *corrector = CorrectorOf(mfn);
  PetscEnum        splitting;
  PetscInt         samples;
  PetscBool        given;

  PetscFunctionBegin;
  PetscCall(PetscOptionsEnum("-mfn_exprichardson_splitting", "The matrix M of the correction equation", "MFNExpRichardsonSetSplitting",
                             MFNExpRichardsonSplittings, (PetscEnum)corrector->splitting, &splitting, &given));
  if (given) PetscCall(MFNExpRichardsonSetSplitting(mfn, (MFNExpRichardsonSplitting)splitting));
  PetscCall(PetscOptionsInt("-mfn_exprichardson_samples", "Vectors that hold the residual over a time window", "MFNExpRichardsonSetSamples",
                            SplittingOf(mfn)->samples, &samples, &given));
  if (given) PetscCall(MFNExpRichardsonSetSamples(mfn, samples));
  PetscCall(ChildKSPFollowPrefix((PetscObject)mfn, KSP_PREFIX, corrector->ksp));
  PetscCall(KSPSetFromOptions(corrector->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MFNView_ExpRichardson(MFN mfn, PetscViewer viewer)
{
  return SplittingOf(mfn)->method.ops->view(&SplittingOf(mfn)->method, viewer);
}

static PetscErrorCode MFNDestroy_ExpRichardson(MFN mfn)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&CorrectorOf(mfn)->ksp));
  PetscCall(MatDestroy(&CorrectorOf(mfn)->user_matrix));
  PetscCall(WatchReset(&CorrectorOf(mfn)->watch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Offer(Solver *solver)
{
  ChoiceOffer(&solver->driver.context.choice, 1, (Method *[]){&solver->splitting.method});
}

static const SolverType type = {.offer               = Offer,
                                .set_from_options    = MFNSetFromOptions_ExpRichardson,
                                .view                = MFNView_ExpRichardson,
                                .destroy             = MFNDestroy_ExpRichardson,
                                .takes_only_exp_of_a = PETSC_TRUE};

/*MC
   MFNEXPRICHARDSON = "exprichardson" - The preconditioned exponential Richardson iteration. Each iteration adds to y the solution of
   e' = M e + r, where r = A y - y' is the residual and M is a matrix close to A that is easy to solve with.

   Options Database Keys:
+  -mfn_exprichardson_splitting <diagonal,tridiagonal,user> - the matrix M
.  -mfn_exprichardson_samples <samples>                     - vectors that hold the residual over a time window
-  -mfn_exprichardson_pc_type <type>                        - the inner solver takes all options of a KSP under this prefix

   Reference:
   M. A. Botchev, "Residual, restarting and Richardson iteration for the matrix exponential, revised".

   Level: advanced
M*/
PetscErrorCode MFNCreate_ExpRichardson(MFN mfn)
{
  PetscFunctionBegin;
  PetscCall(SolverCreate(mfn, &type));
  PetscCall(ChildKSPCreate((PetscObject)mfn, KSP_PREFIX, &CorrectorOf(mfn)->ksp));
  PetscCall(KSPSetType(CorrectorOf(mfn)->ksp, KSPPREONLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNExpRichardsonSetSplitting - Chooses the matrix M, close to A, of the correction equation e' = M e + r.

   Logically Collective

   Input Parameters:
+  mfn       - the matrix function context
-  splitting - the choice

   Options Database Key:
.  -mfn_exprichardson_splitting <diagonal,tridiagonal,user> - sets it

   Note:
   Without this call M is the tridiagonal part of A; or its diagonal, or zero, if A gives no more. MFNView() tells which.
   After this call, a part that A does not give is an error.

   Level: intermediate
@*/
PetscErrorCode MFNExpRichardsonSetSplitting(MFN mfn, MFNExpRichardsonSplitting splitting)
{
  Corrector *corrector;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(mfn, splitting, 2);
  PetscCheck((unsigned)splitting <= MFN_EXPRICHARDSON_SPLITTING_USER, PetscObjectComm((PetscObject)mfn), PETSC_ERR_ARG_OUTOFRANGE,
             "%d is not a value of MFNExpRichardsonSplitting", (int)splitting);
  if (!SolverHasType(mfn, &type)) PetscFunctionReturn(PETSC_SUCCESS);
  corrector = CorrectorOf(mfn);
  if (splitting != corrector->splitting || !corrector->is_requested) PetscCall(CorrectorReset(corrector));
  corrector->splitting    = splitting;
  corrector->is_requested = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNExpRichardsonGetSplitting - Gets the setting of MFNExpRichardsonSetSplitting().

   Not Collective

   Level: intermediate
@*/
PetscErrorCode MFNExpRichardsonGetSplitting(MFN mfn, MFNExpRichardsonSplitting *splitting)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscAssertPointer(splitting, 2);
  PetscCall(SolverRequireType(mfn, MFNEXPRICHARDSON, __func__));
  *splitting = CorrectorOf(mfn)->splitting;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNExpRichardsonSetMatrix - Gives the matrix M of the correction equation, and selects the splitting that uses it.

   Collective

   Input Parameters:
+  mfn - the matrix function context
-  M   - an assembled matrix close to A itself, without the factor alpha, and with the layout of A

   Note:
   Any M gives the right answer; a good one gives it in few iterations. By default a solve with I - shift*M is one application
   of ILU(0) on each rank's block, which for a general M is inexact. See MFNExpRichardsonGetKSP().

   Level: intermediate
@*/
PetscErrorCode MFNExpRichardsonSetMatrix(MFN mfn, Mat M)
{
  PetscBool has_entries;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscValidHeaderSpecific(M, MAT_CLASSID, 2);
  PetscCheckSameComm(mfn, 1, M, 2);
  if (!SolverHasType(mfn, &type)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatrixHasEntries(M, &has_entries));
  PetscCheck(has_entries, PetscObjectComm((PetscObject)mfn), PETSC_ERR_SUP, "M must give its entries; pass an assembled matrix");
  PetscCall(PetscObjectReference((PetscObject)M));
  PetscCall(MatDestroy(&CorrectorOf(mfn)->user_matrix));
  CorrectorOf(mfn)->user_matrix = M;
  PetscCall(MFNExpRichardsonSetSplitting(mfn, MFN_EXPRICHARDSON_SPLITTING_USER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNExpRichardsonGetMatrix - Gets the matrix given to MFNExpRichardsonSetMatrix(), or NULL.

   Not Collective

   Level: intermediate
@*/
PetscErrorCode MFNExpRichardsonGetMatrix(MFN mfn, Mat *M)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscAssertPointer(M, 2);
  PetscCall(SolverRequireType(mfn, MFNEXPRICHARDSON, __func__));
  *M = CorrectorOf(mfn)->user_matrix;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNExpRichardsonSetSamples - Sets the number of vectors that hold the residual over a time window.

   Logically Collective

   Input Parameters:
+  mfn     - the matrix function context
-  samples - at least 3; the default is 18

   Options Database Key:
.  -mfn_exprichardson_samples <samples> - sets it

   Note:
   Up to 9 samples hold one polynomial in time. More hold one of degree 8 on each of several panels, so only a multiple of 9
   is used. Too few samples cost time but not accuracy, since the interval is split into windows as needed.

   Level: intermediate
@*/
PetscErrorCode MFNExpRichardsonSetSamples(MFN mfn, PetscInt samples)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscValidLogicalCollectiveInt(mfn, samples, 2);
  PetscCheck(samples >= FEWEST_TERMS && samples <= MAX_SAMPLES, PetscObjectComm((PetscObject)mfn), PETSC_ERR_ARG_OUTOFRANGE,
             "The number of samples is %" PetscInt_FMT "; give %d to %d", samples, FEWEST_TERMS, MAX_SAMPLES);
  if (SolverHasType(mfn, &type)) SplittingOf(mfn)->samples = samples;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNExpRichardsonGetSamples - Gets the setting of MFNExpRichardsonSetSamples().

   Not Collective

   Level: intermediate
@*/
PetscErrorCode MFNExpRichardsonGetSamples(MFN mfn, PetscInt *samples)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscAssertPointer(samples, 2);
  PetscCall(SolverRequireType(mfn, MFNEXPRICHARDSON, __func__));
  *samples = SplittingOf(mfn)->samples;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNExpRichardsonGetKSP - Gets the solver for the systems with I - shift*M in the correction equation.

   Not Collective

   Input Parameter:
.  mfn - the matrix function context

   Output Parameter:
.  ksp - the solver, whose options prefix is that of the MFN followed by mfn_exprichardson_

   Note:
   The default is KSPPREONLY with PETSc's default preconditioner. An inexact solve costs iterations but not accuracy.

   Level: advanced
@*/
PetscErrorCode MFNExpRichardsonGetKSP(MFN mfn, KSP *ksp)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscAssertPointer(ksp, 2);
  PetscCall(SolverRequireType(mfn, MFNEXPRICHARDSON, __func__));
  *ksp = CorrectorOf(mfn)->ksp;
  PetscFunctionReturn(PETSC_SUCCESS);
}
