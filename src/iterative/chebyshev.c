/*
   The inverse of a mass matrix M by the Chebyshev series of 1/z in D^-1 M, where D is the diagonal of M.

   A. J. Wathen, "Realistic eigenvalue bounds for the Galerkin mass matrix", 1987.

   The spectrum of D^-1 M depends on the kind of element and not on the mesh: [1/2, 2] for linear triangles, [1/2, 5/2] for tetrahedra.
   So the number of terms is known beforehand, no step needs a reduction, and the steps share sweeps over the matrix.
   Under KSPRICHARDSON the series goes to that KSP's tolerance at once.
*/
#include "mat/matrices.h"
#include "mat/vectors.h"
#include "product/product.h"
#include "types.h"
#include <petsc/private/pcimpl.h>

/* The set-up fails for a spectrum that reaches higher, or whose ends have a larger ratio: an ILU is faster there. */
#define HIGHEST_END  3.0
#define WIDEST_RATIO 16
/* A search for the lower end stays above it, by about this factor. */
#define END_MARGIN 1.08
/* Of one application as a preconditioner */
#define FIXED_TOLERANCE 1e-2

enum {
  SEARCH_ROUNDS = 3,
  SEARCH_STEPS  = 8,
  MOST_TERMS    = 128
};

typedef struct {
  Mat       scaled;
  Product   product;
  Vec       inverse_diagonal, level[2];
  PetscReal low, high;
} Inverse;

/* Collective. Steps from the polynomial of this degree, in level[0]. With `weights`, each polynomial that is left behind joins x. */
static PetscErrorCode Recur(Inverse *inverse, PetscInt degree, PetscInt steps, PetscScalar weights[], Vec x)
{
  const Segment segment    = {.centre = (inverse->high + inverse->low) / 2, .radius = (inverse->high - inverse->low) / 2};
  ThreeTerm     recurrence = ThreeTermOfSegment(segment, 1, steps, (PetscBool)!degree);
  PetscBool     done;

  PetscFunctionBegin;
  recurrence.last    = inverse->level[0];
  recurrence.before  = inverse->level[1];
  recurrence.results = &x;
  if (weights) recurrence.weights = DenseWrap(weights + degree, steps, 1);
  PetscCall(ProductRecur(&inverse->product, &recurrence, &done));
  inverse->level[0] = recurrence.last;
  inverse->level[1] = recurrence.before;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Modes below the segment outgrow the rest, at a rate that tells where they lie. Each round moves its end there. */
static PetscErrorCode FindLowerEnd(Inverse *inverse)
{
  PetscFunctionBegin;
  inverse->low = inverse->high / 2;
  PetscCall(VectorFillPseudoRandom(inverse->level[0], 0));
  for (int round = 0; round < SEARCH_ROUNDS && WIDEST_RATIO * inverse->low > inverse->high; round++) {
    PetscReal last, before;

    PetscCall(Recur(inverse, 0, 1, NULL, NULL));
    PetscCall(Recur(inverse, 1, SEARCH_STEPS - 1, NULL, NULL));
    PetscCall(VecNorm(inverse->level[1], NORM_2, &before));
    PetscCall(VecNormalize(inverse->level[0], &last));
    if (!(last <= 2 || last <= before)) inverse->low -= (inverse->high - inverse->low) / 2 * ((last / before + before / last) / 2 - 1);
  }
  inverse->low /= END_MARGIN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Gershgorin's bound, which for linear elements is the eigenvalue of the constant vector. */
static PetscErrorCode FindUpperEnd(Mat aij, Inverse *inverse)
{
  const PetscScalar *scale;
  Rows               parts[2];

  PetscFunctionBegin;
  PetscCall(PartsOpen(aij, parts));
  PetscCall(VecGetArrayRead(inverse->inverse_diagonal, &scale));
  inverse->high = 1;
  for (PetscInt i = 0; i < parts[0].rows; i++) {
    PetscReal sum = 0;

    for (int part = 0; part < 2 && parts[part].matrix; part++)
      for (PetscInt k = parts[part].start[i]; k < parts[part].start[i + 1]; k++) sum += PetscAbsScalar(parts[part].value[k]);
    inverse->high = scale[i] != 0 && isfinite(sum) ? PetscMax(inverse->high, sum * PetscAbsScalar(scale[i])) : INFINITY;
  }
  PetscCall(VecRestoreArrayRead(inverse->inverse_diagonal, &scale));
  PetscCall(PartsClose(parts));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &inverse->high, 1, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)aij)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCReset_Chebyshev(PC pc)
{
  Inverse *inverse = (Inverse *)pc->data;

  PetscFunctionBegin;
  PetscCall(ProductReset(&inverse->product));
  PetscCall(MatDestroy(&inverse->scaled));
  PetscCall(VecDestroy(&inverse->inverse_diagonal));
  for (int k = 0; k < 2; k++) PetscCall(VecDestroy(&inverse->level[k]));
  *inverse = (Inverse){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_Chebyshev(PC pc)
{
  Inverse  *inverse = (Inverse *)pc->data;
  PetscBool is_plain;

  PetscFunctionBegin;
  PetscCall(PCReset_Chebyshev(pc));
  pc->failedreason = PC_SETUP_ERROR;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc->pmat, &is_plain, MATSEQAIJ, MATMPIAIJ, ""));
  if (is_plain) PetscCall(MatrixIsOnHost(pc->pmat, &is_plain));
  if (!is_plain) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(pc->pmat, &inverse->inverse_diagonal, NULL));
  PetscCall(MatGetDiagonal(pc->pmat, inverse->inverse_diagonal));
  PetscCall(VecReciprocal(inverse->inverse_diagonal));
  PetscCall(FindUpperEnd(pc->pmat, inverse));
  if (inverse->high > HIGHEST_END) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDuplicate(pc->pmat, MAT_COPY_VALUES, &inverse->scaled));
  PetscCall(MatDiagonalScale(inverse->scaled, inverse->inverse_diagonal, NULL));
  PetscCall(ProductSetMatrix(&inverse->product, inverse->scaled, inverse->scaled, 1));
  PetscCall(ProductForecast(&inverse->product, 0, PETSC_MAX_INT));
  if (!inverse->product.has_copy) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDestroy(&inverse->scaled));
  inverse->product.A = pc->pmat; /* only for the log */
  for (int k = 0; k < 2; k++) PetscCall(VecDuplicate(inverse->inverse_diagonal, &inverse->level[k]));
  PetscCall(FindLowerEnd(inverse));
  if (WIDEST_RATIO * inverse->low > inverse->high) pc->failedreason = PC_NOERROR;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. x = about M^-1 rhs, with a relative residual of `tolerance` unless that takes more than `terms`, which become those taken. */
static PetscErrorCode SumSeries(Inverse *inverse, Vec rhs, PetscReal tolerance, Vec x, PetscInt *terms)
{
  const PetscReal root = PetscSqrtReal(inverse->low * inverse->high), width = inverse->high - inverse->low;
  const PetscReal ratio  = (inverse->high + inverse->low - 2 * root) / width;
  const PetscReal wanted = PetscLogReal(tolerance * 2 * root / width) / PetscLogReal(ratio);
  PetscScalar     weights[MOST_TERMS];

  PetscFunctionBegin;
  *terms     = (PetscInt)PetscClipInterval(PetscCeilReal(wanted), 2, PetscClipInterval(*terms, 2, MOST_TERMS));
  weights[0] = 1 / root;
  for (PetscInt k = 1; k < *terms; k++) weights[k] = 2 / root * PetscPowRealInt(-ratio, k);
  PetscCall(VecPointwiseMult(inverse->level[0], inverse->inverse_diagonal, rhs));
  PetscCall(VectorScaledCopy(weights[0], inverse->level[0], x));
  PetscCall(Recur(inverse, 0, 1, NULL, NULL));
  PetscCall(Recur(inverse, 1, *terms - 1, weights, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_Chebyshev(PC pc, Vec rhs, Vec x)
{
  return pc->failedreason ? VecCopy(rhs, x) : SumSeries((Inverse *)pc->data, rhs, FIXED_TOLERANCE, x, &(PetscInt){MOST_TERMS});
}

static PetscErrorCode PCApplyRichardson_Chebyshev(PC pc, Vec rhs, Vec x, PETSC_UNUSED Vec work, PetscReal rtol, PETSC_UNUSED PetscReal atol,
                                                  PETSC_UNUSED PetscReal divtol, PetscInt most, PETSC_UNUSED PetscBool is_zero,
                                                  PetscInt *terms, PCRichardsonConvergedReason *reason)
{
  PetscFunctionBegin;
  *terms  = pc->failedreason ? 0 : most;
  *reason = pc->failedreason ? PCRICHARDSON_DIVERGED_DTOL : PCRICHARDSON_CONVERGED_ITS;
  if (!pc->failedreason) PetscCall(SumSeries((Inverse *)pc->data, rhs, rtol, x, terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_Chebyshev(PC pc, PetscViewer viewer)
{
  const Inverse *inverse = (Inverse *)pc->data;
  PetscBool      is_text;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &is_text));
  if (is_text)
    PetscCall(
      PetscViewerASCIIPrintf(viewer, "  for a diagonally scaled spectrum in [%.3g, %.3g]\n", (double)inverse->low, (double)inverse->high));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_Chebyshev(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCReset_Chebyshev(pc));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCCreate_Chebyshev(PC pc)
{
  Inverse *inverse;

  PetscFunctionBegin;
  PetscCall(PetscNew(&inverse));
  pc->data                 = inverse;
  pc->ops->setup           = PCSetUp_Chebyshev;
  pc->ops->apply           = PCApply_Chebyshev;
  pc->ops->applyrichardson = PCApplyRichardson_Chebyshev;
  pc->ops->view            = PCView_Chebyshev;
  pc->ops->reset           = PCReset_Chebyshev;
  pc->ops->destroy         = PCDestroy_Chebyshev;
  PetscFunctionReturn(PETSC_SUCCESS);
}
