/*
   exp(tA) B for a small dense A, by Taylor's series in steps, with no PETSc object: creating a solver takes longer than all of this.
   The series runs to rounding level. A result counts only if a bound on its error, rounding included, is within the tolerance.
*/
#include "small.h"
#include "projected/dense.h"
#include "sys/costs.h"
#include <petscblaslapack.h>

/* The norm of one step, and the terms that then reach rounding level */
#define STEP_NORM  3
#define MOST_TERMS 30

typedef struct {
  Dense       X; /* A, less the mean of its diagonal */
  PetscScalar mean;
  PetscReal   norm;        /* bounds the 2-norm of |X| */
  PetscReal   rates[2][2]; /* forwards and backwards: Gershgorin's bounds on the logarithmic 2-norm, and on the 1- or max norm */
  Dense       term, next;
  PetscReal  *error; /* of each column */
} Taylor;

static PetscReal Modulus(PetscScalar value)
{
  return PetscDefined(USE_COMPLEX) ? PetscSqrtReal(SquaredModulus(value)) : PetscAbsScalar(value);
}

static void BoundNorms(Taylor *taylor)
{
  const Dense X          = taylor->X;
  PetscReal   largest[2] = {0, 0}, rates[2][3] = {{-INFINITY, -INFINITY, -INFINITY}, {-INFINITY, -INFINITY, -INFINITY}};

  for (PetscInt j = 0; j < X.rows; j++) {
    PetscReal sums[3] = {0, 0, 0}; /* of the column, the row and the Hermitian part, off the diagonal */

    for (PetscInt i = 0; i < X.rows; i++) {
      if (i == j) continue;
      sums[0] += Modulus(At(X, i, j));
      sums[1] += Modulus(At(X, j, i));
      sums[2] += Modulus(At(X, i, j) + PetscConj(At(X, j, i))) / 2;
    }
    for (int k = 0; k < 2; k++) largest[k] = MaxOrNaN(largest[k], sums[k] + Modulus(At(X, j, j)));
    for (int k = 0; k < 6; k++)
      rates[k / 3][k % 3] = PetscMax(rates[k / 3][k % 3], sums[k % 3] + (k < 3 ? 1 : -1) * PetscRealPart(At(X, j, j)));
  }
  taylor->norm = PetscSqrtReal(largest[0]) * PetscSqrtReal(largest[1]);
  for (int k = 0; k < 2; k++) {
    taylor->rates[k][0] = rates[k][2];
    taylor->rates[k][1] = PetscMin(rates[k][0], rates[k][1]);
  }
}

/* The extreme eigenvalues of the Hermitian part, for which Gershgorin's bounds are poor if the signs of the entries are mixed. */
static PetscErrorCode SharpenRates(Taylor *taylor)
{
  const Dense  X = taylor->X;
  PetscBLASInt n = (PetscBLASInt)X.rows, size = 8 * n, info;
  Dense        part = DenseWrap(NULL, n, n);
  PetscScalar *work;
  PetscReal   *values;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(X.rows * X.rows, &part.entry, size, &work, 4 * n, &values));
  for (PetscInt j = 0; j < n; j++)
    for (PetscInt i = 0; i < n; i++) At(part, i, j) = (At(X, i, j) + PetscConj(At(X, j, i))) / 2;
#if defined(PETSC_USE_COMPLEX)
  LAPACKsyev_("N", "L", &n, part.entry, &n, values, work, &size, values + n, &info);
#else
  LAPACKsyev_("N", "L", &n, part.entry, &n, values, work, &size, &info);
#endif
  if (!info) taylor->rates[0][0] = values[n - 1];
  if (!info) taylor->rates[1][0] = -values[0];
  PetscCall(PetscFree3(part.entry, work, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x = exp(hA) x. Each column's error rises by a bound on the new one, discounted by its growth from time 0 to the end of the step. */
static void Step(const Taylor *taylor, PetscReal h, PetscReal discount, Dense x)
{
  const PetscReal   norm   = PetscAbsReal(h) * taylor->norm;
  const PetscScalar factor = PetscExpScalar(h * taylor->mean);
  const PetscReal   rounding =
    PETSC_MACHINE_EPSILON * PetscExpReal(norm) * (MOST_TERMS + (PetscReal)(x.rows + 4) * norm + 2 * PetscAbsScalar(h * taylor->mean));
  Dense     term = taylor->term, next = taylor->next;
  PetscReal size = 1;

  for (PetscInt j = 0; j < x.columns; j++)
    taylor->error[j] += discount * rounding * PetscAbsScalar(factor) * DenseVectorNorm(x.rows, &At(x, 0, j));
  DenseCopy(factor, x, x);
  DenseCopy(1, x, term);
  for (int k = 1; size > PETSC_MACHINE_EPSILON; k++) {
    const Dense last = term;

    DenseMultiply(1, taylor->X, term, 0, next);
    for (PetscInt i = 0; i < x.rows * x.columns; i++) x.entry[i] += next.entry[i] *= h / k;
    size *= norm / k;
    term = next;
    next = last;
  }
}

/* Under one of the two bounds on the growth. Each time goes on from the last, if that lies on its way from 0. */
static PetscBool Propagate(const Taylor *taylor, int bound, const SmallProblem *problem)
{
  const PetscInt n = problem->size, columns = problem->columns;
  const Dense    B = DenseWrap((PetscScalar *)problem->B, n, columns), results = DenseWrap(problem->results, n, columns * problem->count);
  PetscReal      now = 0;

  for (PetscInt i = 0; i < problem->count; i++) {
    const PetscReal time = problem->times[i], rate = taylor->rates[time < 0][bound] + (time < 0 ? -1 : 1) * PetscRealPart(taylor->mean);
    const PetscBool goes_on = (PetscBool)(now != 0 && time / now >= 1);
    const PetscReal start = goes_on ? now : 0, span = time - start;
    const PetscInt  steps  = span == 0 ? 0 : 1 + (PetscInt)(PetscAbsReal(span) * taylor->norm / STEP_NORM);
    const PetscReal growth = (bound ? PetscSqrtReal((PetscReal)n) : 1) * PetscExpReal(rate * PetscAbsReal(time));
    const Dense     x      = DenseColumns(results, i * columns, columns);

    DenseCopy(1, goes_on ? DenseColumns(results, (i - 1) * columns, columns) : B, x);
    for (PetscInt j = 0; j < columns && !goes_on; j++) taylor->error[j] = 0;
    for (PetscInt k = 1; k <= steps; k++)
      Step(taylor, span / (PetscReal)steps, PetscExpReal(-rate * PetscAbsReal(start + span * (PetscReal)k / (PetscReal)steps)), x);
    for (PetscInt j = 0; j < columns; j++) {
      const PetscReal norm = DenseVectorNorm(n, &At(x, 0, j));

      if (DenseVectorNorm(n, &At(B, 0, j)) == 0) continue;
      if (!(PetscAbsReal(rate * time) < 200 && norm > 1e-100 && norm < 1e100 && growth * taylor->error[j] <= problem->tolerance / 2 * norm))
        return PETSC_FALSE;
    }
    now = time;
  }
  return PETSC_TRUE;
}

static PetscBool IsCheaperThanSolver(const Taylor *taylor, const SmallProblem *problem)
{
  const PetscReal entries = (PetscReal)problem->size * (PetscReal)problem->size, columns = (PetscReal)problem->columns;
  PetscReal       steps = 0;

  for (PetscInt i = 0; i < problem->count; i++) {
    const PetscReal time = problem->times[i], last = i ? problem->times[i - 1] : 0;

    steps += 0.5 + PetscAbsReal(last != 0 && time / last >= 1 ? time - last : time) * taylor->norm / STEP_NORM;
  }
  return (PetscBool)(steps * MOST_TERMS * (COST_DENSE_CALL + COST_DENSE_ENTRY * entries * (3 + columns) / 4) <
                     COST_SOLVER +
                       columns * (COST_MFN_CALL + COST_SOLVER_OUTPUT * (PetscReal)problem->count + 100 * COST_DENSE_ENTRY * entries));
}

static PetscErrorCode Solve(Taylor *taylor, const SmallProblem *problem, int *is_solved)
{
  const PetscInt n = problem->size;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < n; j++) {
    for (PetscInt i = 0; i < n; i++) At(taylor->X, i, j) = problem->A[i * n + j];
    taylor->mean += At(taylor->X, j, j) / (PetscReal)n;
  }
  DenseShift(taylor->X, -taylor->mean);
  BoundNorms(taylor);
  if (!IsCheaperThanSolver(taylor, problem)) PetscFunctionReturn(PETSC_SUCCESS);
  *is_solved = Propagate(taylor, 0, problem) || Propagate(taylor, 1, problem);
  if (*is_solved) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SharpenRates(taylor));
  *is_solved = Propagate(taylor, 0, problem);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Declines if an option with this prefix asks something of the solver. */
PetscErrorCode SmallSolve(const SmallProblem *problem, const char prefix[], int *is_solved)
{
  const PetscInt n = problem->size;
  Taylor    taylor = {DenseWrap(NULL, n, n), .term = DenseWrap(NULL, n, problem->columns), .next = DenseWrap(NULL, n, problem->columns)};
  char     *options;
  PetscBool has_options;

  PetscFunctionBegin;
  *is_solved = 0;
  PetscCall(PetscOptionsGetAll(NULL, &options));
  has_options = (PetscBool)(options && strstr(options, prefix));
  PetscCall(PetscFree(options));
  if (has_options) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc4(n * n, &taylor.X.entry, n * problem->columns, &taylor.term.entry, n * problem->columns, &taylor.next.entry,
                         problem->columns, &taylor.error));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  PetscCall(Solve(&taylor, problem, is_solved));
  PetscCall(PetscFPTrapPop());
  PetscCall(PetscFree4(taylor.X.entry, taylor.term.entry, taylor.next.entry, taylor.error));
  PetscFunctionReturn(PETSC_SUCCESS);
}
