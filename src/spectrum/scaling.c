/*
   Unknowns in unlike units make B look far larger, and far less stable, than it is. Positive weights w undo that: errors are then
   judged in the norm |w*y|, in which B acts as W B W^-1. The least weight is 1, so a bound in that norm is one in the user's too.
*/
#include "spectrum.h"

/* All weights move at once, so the two ends of a coupling would overshoot with Osborne's exponent of 1/2. */
#define EXPONENT   (1.0 / 3)
#define MAX_SWEEPS 100
#define BALANCED   1e-4

/* The entries of B/alpha under some weights are diag(left) aij diag(right). With a mass matrix that is not diagonal they show the size of B,
   but prove nothing. */
typedef struct {
  Mat aij;
  Vec left, right; /* NULL for none */
} Entries;

/* Collective. For A or a preconditioning matrix. The weights, if any, are for A untransposed. */
static PetscErrorCode EntriesOpen(Operator *op, Mat matrix, Vec weight, Entries *entries)
{
  PetscFunctionBegin;
  *entries = (Entries){0};
  PetscCall(matrix == op->A ? OperatorGetAIJ(op, &entries->aij) : MatrixGetAIJ(matrix, PETSC_FALSE, &entries->aij));
  if (!op->mass && !weight) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(entries->aij, &entries->right, &entries->left));
  PetscCall(weight ? VecCopy(weight, entries->left) : VecSet(entries->left, 1));
  PetscCall(VecCopy(entries->left, entries->right));
  PetscCall(VecReciprocal(entries->right));
  if (op->mass) PetscCall(MassDivideByDiagonal(op->mass, entries->left));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EntriesClose(Entries *entries)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&entries->aij));
  PetscCall(VecDestroy(&entries->left));
  PetscCall(VecDestroy(&entries->right));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The moduli of the entries of B. */
static PetscErrorCode CreateModuli(Operator *op, Mat entries, Mat *moduli)
{
  Entries   scaled;
  Mat       blocks[2] = {NULL, NULL};
  PetscBool is_parallel;

  PetscFunctionBegin;
  PetscCall(EntriesOpen(op, entries, NULL, &scaled));
  PetscCall(MatDuplicate(scaled.aij, MAT_COPY_VALUES, moduli));
  if (scaled.left) PetscCall(MatDiagonalScale(*moduli, scaled.left, NULL));
  PetscCall(EntriesClose(&scaled));
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)*moduli, MATMPIAIJ, &is_parallel));
  if (is_parallel) PetscCall(MatMPIAIJGetSeqAIJ(*moduli, &blocks[0], &blocks[1], NULL));
  else blocks[0] = *moduli;
  for (int k = 0; k < 2 && blocks[k]; k++) {
    PetscScalar *value;
    MatInfo      info;

    PetscCall(MatGetInfo(blocks[k], MAT_LOCAL, &info));
    PetscCall(MatSeqAIJGetArray(blocks[k], &value));
    for (size_t i = 0; i < (size_t)info.nz_used; i++) value[i] = op->scale * PetscAbsScalar(value[i]);
    PetscCall(MatSeqAIJRestoreArray(blocks[k], &value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The sums hold the diagonal, and 1 for the length of the interval: a coupling weaker than those does no harm. */
static PetscErrorCode Sweep(Mat moduli, Vec weight, Vec work[2], PetscReal *imbalance)
{
  const PetscScalar *row, *column;
  PetscScalar       *w;
  PetscInt           rows;
  PetscReal          most = 1;

  PetscFunctionBegin;
  PetscCall(VecCopy(weight, work[1]));
  PetscCall(VecReciprocal(work[1]));
  PetscCall(MatMult(moduli, work[1], work[0]));
  PetscCall(MatMultTranspose(moduli, weight, work[1]));
  PetscCall(VecGetLocalSize(weight, &rows));
  PetscCall(VecGetArrayRead(work[0], &row));
  PetscCall(VecGetArrayRead(work[1], &column));
  PetscCall(VecGetArray(weight, &w));
  for (PetscInt i = 0; i < rows; i++) {
    const PetscReal ratio = (PetscRealPart(column[i]) / PetscRealPart(w[i]) + 1) / (PetscRealPart(row[i]) * PetscRealPart(w[i]) + 1);

    w[i] *= PetscPowReal(ratio, EXPONENT);
    most = PetscMax(most, PetscMax(ratio, 1 / ratio));
  }
  PetscCall(VecRestoreArray(weight, &w));
  PetscCall(VecRestoreArrayRead(work[0], &row));
  PetscCall(VecRestoreArrayRead(work[1], &column));
  *imbalance = PetscLogReal(most);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, imbalance, 1, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)moduli)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Osborne's iteration. It stops once it is slow and the rest is mild: to go on would grade the weights along a flow. */
static PetscErrorCode Balance(Operator *op, Mat entries, Vec weight)
{
  PetscReal imbalance = INFINITY, before;
  Mat       moduli;
  Vec      *work;

  PetscFunctionBegin;
  PetscCall(CreateModuli(op, entries, &moduli));
  PetscCall(VecDuplicateVecs(weight, 2, &work));
  for (PetscInt sweep = 0; sweep < MAX_SWEEPS && imbalance > BALANCED; sweep++) {
    before = imbalance;
    PetscCall(Sweep(moduli, weight, work, &imbalance));
    if (imbalance < PetscLogReal(2) && imbalance > 0.8 * before) break;
  }
  PetscCall(VecDestroyVecs(2, &work));
  PetscCall(MatDestroy(&moduli));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BoundWithWeights(Operator *op, Mat entries, Vec weight, Gershgorin *bounds)
{
  Entries scaled;

  PetscFunctionBegin;
  PetscCall(EntriesOpen(op, entries, weight, &scaled));
  PetscCall(GershgorinCompute(scaled.aij, scaled.left, scaled.right, op->alpha, op->hermitian, bounds));
  PetscCall(EntriesClose(&scaled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool ProvesStability(const Gershgorin *bounds)
{
  return (PetscBool)(GershgorinGrowth(bounds) <= FREE_RATE);
}

/* Collective. Takes over the candidate if it proves stability, or clearly shrinks the norm or the bound on growth. Else destroys it. */
static PetscErrorCode Compete(Operator *op, Mat entries, Vec candidate, Vec *weight, Gershgorin *bounds)
{
  PetscReal  least, most;
  Gershgorin found = NO_BOUNDS;
  PetscBool  is_better_bound;

  PetscFunctionBegin;
  PetscCall(VecMin(candidate, NULL, &least));
  PetscCall(VecMax(candidate, NULL, &most));
  if (least > 0 && most < WIDEST_WEIGHTS * least) PetscCall(BoundWithWeights(op, entries, candidate, &found));
  /* Couplings that are hardly larger than their diagonal, as beside a tiny cell, do no harm. Weights that grade them do. */
  is_better_bound =
    (PetscBool)(PetscSqr(LEAST_IMBALANCE) * BoxGrowth(found.box) < BoxGrowth(bounds->box) && bounds->excess > LEAST_IMBALANCE);
  if (found.norm <= LEAST_IMBALANCE * bounds->norm &&
      (ProvesStability(&found) || LEAST_IMBALANCE * found.norm < bounds->norm || is_better_bound)) {
    PetscCall(VecDestroy(weight));
    *weight = candidate;
    *bounds = found;
  } else PetscCall(VecDestroy(&candidate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Bounds B by its entries, under the weights that suit them best. Those are NULL if none are needed or wanted. */
PetscErrorCode ScalingFind(Operator *op, Mat entries, PetscBool is_wanted, Vec *weight, Gershgorin *bounds)
{
  Vec candidate;

  PetscFunctionBegin;
  *weight = NULL;
  PetscCall(BoundWithWeights(op, entries, NULL, bounds));
  if (!is_wanted || op->hermitian || !isfinite(bounds->norm)) PetscFunctionReturn(PETSC_SUCCESS);
  /* In the norm of M, a dissipative A makes M^-1 A so. */
  if (op->mass && BoxGrowth(bounds->box) > FREE_RATE) {
    PetscCall(MatCreateVecs(op->mass->entries, NULL, &candidate));
    PetscCall(MatGetDiagonal(op->mass->entries, candidate));
    PetscCall(VecSqrtAbs(candidate));
    PetscCall(Compete(op, entries, candidate, weight, bounds));
  }
  if (ProvesStability(bounds) || bounds->imbalance < LEAST_IMBALANCE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(entries, NULL, &candidate));
  PetscCall(*weight ? VecCopy(*weight, candidate) : VecSet(candidate, 1));
  PetscCall(Balance(op, entries, candidate));
  PetscCall(Compete(op, entries, candidate, weight, bounds));
  PetscFunctionReturn(PETSC_SUCCESS);
}
