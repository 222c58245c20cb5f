/*
   Relaxed ILU(0) of each rank's diagonal block, as L D U with the triangles in single precision.

   O. Axelsson and G. Lindskog, "On the eigenvalue distribution of a class of preconditioning methods", 1986.

   Most of the fill that ILU(0) drops is added to the pivot instead, so that the factors are nearly exact for smooth vectors. For diffusion
   that takes about the root of the condition number.
*/
#include "sys/aligned.h"
#include "triangle.h"
#include "types.h"
#include <petsc/private/pcimpl.h>

/* The share of the dropped fill that goes to the pivot, and the most by which that lowers one. With all of it, stiff matrices converge
   more slowly. */
#define RELAXATION  0.95
#define LEAST_PIVOT 0.25
/* A row of U that is longer than the row at hand by this is searched and not scanned, or a hub would cost the square of its degree. */
#define LONG_ROW_RATIO 8

typedef struct {
  Triangle     lower, upper;
  PetscScalar *inverse; /* of the pivots */
  PetscReal    entries, relaxation;
} ILU;

/* The dropped fill may lower a pivot only as far as the rest of its row, which keeps the substitution stable. */
static PetscScalar RelaxPivot(PetscScalar pivot, PetscScalar moved, PetscReal rest)
{
  const PetscReal size = PetscAbsScalar(pivot), share = PetscRealPart(moved / pivot);

  return share > 0 && size > rest ? pivot * PetscMax(PetscMax(1 - share, rest / size), LEAST_PIVOT) : pivot;
}

/* The factors in double precision, on the pattern of the matrix. Rows of U are stored over their pivots. */
typedef struct {
  const Rows  *rows;
  PetscInt    *diagonal;        /* its place in each row */
  PetscInt    *place;           /* of each column in the row at hand, or -1 */
  PetscScalar *value, *inverse; /* of the pivots */
  PetscScalar *upper_sum;
  PetscReal    relaxation;
} Elimination;

/* Takes a multiple of row j of U from the places of row i, and returns the sum of the entries for which that has none. */
static inline PetscScalar SubtractRow(const Elimination *elimination, PetscInt i, PetscInt j, PetscScalar multiple)
{
  const Rows    *rows  = elimination->rows;
  const PetscInt begin = elimination->diagonal[j] + 1, end = rows->start[j + 1];
  const int      is_long = end - begin > LONG_ROW_RATIO * (rows->start[i + 1] - rows->start[i]);
  PetscScalar   *value = elimination->value, dropped = elimination->upper_sum[j];

  for (PetscInt k = is_long ? rows->start[i] : begin; k < (is_long ? rows->start[i + 1] : end); k++) {
    const PetscInt from = is_long ? RowsFind(rows, j, rows->column[k]) : k, to = elimination->place[rows->column[k]];

    if (from < begin || to < 0) continue;
    value[to] -= multiple * value[from];
    dropped -= value[from];
  }
  return dropped;
}

static void EliminateRow(const Elimination *elimination, PetscInt i)
{
  const Rows     *rows   = elimination->rows;
  const PetscInt *column = rows->column, begin = rows->start[i], middle = elimination->diagonal[i], end = rows->start[i + 1];
  PetscScalar    *value = elimination->value, dropped = 0, sum = 0;
  PetscReal       rest = 0;

  for (PetscInt k = begin; k < end; k++) {
    elimination->place[column[k]] = k;
    value[k]                      = rows->value[k];
  }
  for (PetscInt k = begin; k < middle; k++) {
    dropped += value[k] * SubtractRow(elimination, i, column[k], value[k]);
    value[k] *= elimination->inverse[column[k]];
  }
  for (PetscInt k = middle + 1; k < end; k++) rest += PetscAbsScalar(value[k]);
  elimination->inverse[i] = 1 / RelaxPivot(value[middle], elimination->relaxation * dropped, rest);
  for (PetscInt k = middle + 1; k < end; k++) sum += value[k] *= elimination->inverse[i];
  elimination->upper_sum[i] = sum;
  for (PetscInt k = begin; k < end; k++) elimination->place[column[k]] = -1;
}

static PetscErrorCode Factor(const Rows *rows, ILU *ilu, PCFailedReason *failure)
{
  const PetscInt size        = rows->rows;
  Elimination    elimination = {.rows = rows, .relaxation = ilu->relaxation};
  Rows           factors     = *rows;

  PetscFunctionBegin;
  ilu->entries = (PetscReal)rows->start[size];
  PetscCall(PetscMalloc1(size, &ilu->inverse));
  PetscCall(PetscMalloc4(size, &elimination.diagonal, size, &elimination.place, size, &elimination.upper_sum, rows->start[size],
                         &elimination.value));
  AdviseHugePages(elimination.value, (size_t)rows->start[size] * sizeof(PetscScalar));
  elimination.inverse = ilu->inverse;
  for (PetscInt i = 0; i < size; i++) elimination.place[i] = -1;
  *failure = PC_NOERROR;
  for (PetscInt i = 0; i < size && !*failure; i++) {
    elimination.diagonal[i] = RowsFind(rows, i, i);
    if (elimination.diagonal[i] < 0) *failure = PC_FACTOR_STRUCT_ZEROPIVOT;
    else EliminateRow(&elimination, i);
    if (!*failure && PetscIsInfOrNanScalar(ilu->inverse[i])) *failure = PC_FACTOR_NUMERIC_ZEROPIVOT;
  }
  factors.value = elimination.value;
  if (!*failure) PetscCall(TriangleCreate(&factors, elimination.diagonal, PETSC_FALSE, &ilu->lower));
  if (!*failure) PetscCall(TriangleCreate(&factors, elimination.diagonal, PETSC_TRUE, &ilu->upper));
  PetscCall(PetscFree4(elimination.diagonal, elimination.place, elimination.upper_sum, elimination.value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCReset_RelaxedILU(PC pc)
{
  ILU *ilu = (ILU *)pc->data;

  PetscFunctionBegin;
  PetscCall(TriangleDestroy(&ilu->lower));
  PetscCall(TriangleDestroy(&ilu->upper));
  PetscCall(PetscFree(ilu->inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_RelaxedILU(PC pc)
{
  PetscBool is_aij;
  Mat       block;
  Rows      rows;
  int       failure;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)pc->pmat, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
  PetscCheck(is_aij, PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
             "The preconditioner " PCMFNRESILU
             " needs an AIJ matrix, not one of type %s; give a preconditioning matrix, or choose another type",
             ((PetscObject)pc->pmat)->type_name);
  PetscCall(PCReset_RelaxedILU(pc));
  PetscCall(MatGetDiagonalBlock(pc->pmat, &block));
  PetscCall(RowsOpen(block, &rows));
  PetscCall(Factor(&rows, (ILU *)pc->data, &pc->failedreason));
  PetscCall(RowsClose(&rows));
  failure = (int)pc->failedreason;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &failure, 1, MPI_INT, MPI_MAX, PetscObjectComm((PetscObject)pc)));
  pc->failedreason = (PCFailedReason)failure;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_RelaxedILU(PC pc, Vec rhs, Vec x)
{
  const ILU         *ilu = (ILU *)pc->data;
  const PetscScalar *from;
  PetscScalar       *to;

  PetscFunctionBegin;
  if (pc->failedreason) {
    PetscCall(VecCopy(rhs, x));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetArrayRead(rhs, &from));
  PetscCall(VecGetArrayWrite(x, &to));
  TriangleSolveLower(&ilu->lower, from, to);
  TriangleSolveUpper(&ilu->upper, ilu->inverse, to);
  PetscCall(VecRestoreArrayWrite(x, &to));
  PetscCall(VecRestoreArrayRead(rhs, &from));
  PetscCall(PetscLogFlops(2 * ilu->entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_RelaxedILU(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCReset_RelaxedILU(pc));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Plain ILU(0), for a smoother: relaxed pivots overshoot on rough vectors. */
void RelaxedILUKeepPivots(PC pc)
{
  ((ILU *)pc->data)->relaxation = 0;
}

PetscErrorCode PCCreate_RelaxedILU(PC pc)
{
  ILU *ilu;

  PetscFunctionBegin;
  PetscCall(PetscNew(&ilu));
  ilu->relaxation  = RELAXATION;
  pc->data         = ilu;
  pc->ops->setup   = PCSetUp_RelaxedILU;
  pc->ops->apply   = PCApply_RelaxedILU;
  pc->ops->reset   = PCReset_RelaxedILU;
  pc->ops->destroy = PCDestroy_RelaxedILU;
  PetscFunctionReturn(PETSC_SUCCESS);
}
