/* Fits the ellipse. One that misses part of the spectrum costs time but no accuracy, as the error bound uses measured norms. */
#include "chebyshev.h"

/* Limits on one window: terms that are cheap to tabulate, and the logarithm of a polynomial whose square is still finite. */
#define MAX_TERMS         20000
#define MAX_LOG_OF_GROWTH 250
/* The share of a box that may be cut off because it reaches into the right half-plane with no growth to show for it. */
#define DOUBTFUL_SHARE 0.1
#define MAX_REPAIRS    4
/* A repair that enlarges the box by less than this shows that no ellipse fits. */
#define WORTHWHILE_REPAIR 1.002
/* More windows must cut the cost to this share, as they also divide the tolerance. */
#define WORTHWHILE_WINDOWS 0.8

Ellipse EllipseInBox(Box box)
{
  return (Ellipse){box.frame, BoxFoci(box)};
}

static PetscReal EllipseLongestWindow(Ellipse ellipse)
{
  PetscReal length = 1;

  for (;; length *= 0.8) {
    const PetscReal terms = (PetscReal)SeriesLength(ellipse.segment, ellipse.frame, length);

    if (terms <= MAX_TERMS && terms * ellipse.segment.spread <= MAX_LOG_OF_GROWTH) return length;
  }
}

/* A side too far to the right makes the terms of the series cancel; one too far to the left only costs terms. */
static Box TrimGrowingSide(Box box, PetscReal rate)
{
  const PetscReal slope  = PetscRealPart(box.frame),
                  most   = DOUBTFUL_SHARE * 2 * PetscMax(RangeHalfWidth(box.real), RangeHalfWidth(box.imaginary));
  const PetscReal excess = PetscMin(PetscMin((BoxGrowth(box) - rate) / PetscAbsReal(slope), most), 2 * RangeHalfWidth(box.real));

  if (excess > 0 && slope > 0) box.real.high -= excess;
  if (excess > 0 && slope < 0) box.real.low += excess;
  return box;
}

/* Every term joins every result of its window, and the end of a window is one more. */
static PetscReal CostOfWindows(const Operator *op, Ellipse ellipse, const Budget *budget, PetscReal windows, PetscReal *terms)
{
  const PetscReal further   = PetscMax((PetscReal)budget->outputs - 1, 0) / windows,
                  tabulated = (PetscReal)SeriesLength(ellipse.segment, ellipse.frame, 1 / windows);

  *terms = windows * SeriesDegree(ellipse.segment, ellipse.frame, 1 / windows, BudgetGuardedDigits(budget) + PetscLogReal(windows));
  return OperatorRecurrenceCost(op, *terms + WINDOW_STEPS * (windows - 1)) + *terms * further * COST_RESULT_ROW * op->rows_per_rank +
         COST_SERIES_TERM * windows * tabulated * (1 + further / TABLES_OF_BOUND);
}

/* Short windows take more products, but fewer terms for each of many outputs. */
static PetscReal CountWindows(const Operator *op, Ellipse ellipse, const Budget *budget, PetscReal *cost, PetscReal *terms)
{
  const PetscReal fewest  = PetscCeilReal(1 / EllipseLongestWindow(ellipse));
  PetscReal       windows = fewest, more_terms;

  *cost = CostOfWindows(op, ellipse, budget, windows, terms);
  for (PetscInt more = 2 * (PetscInt)PetscMin(fewest, (PetscReal)budget->outputs); more && 2 * more <= budget->outputs; more *= 2) {
    const PetscReal other = CostOfWindows(op, ellipse, budget, (PetscReal)more, &more_terms);

    if (other > (windows == fewest ? WORTHWHILE_WINDOWS : 1) * *cost) continue;
    windows = (PetscReal)more;
    *cost   = other;
    *terms  = more_terms;
  }
  return windows;
}

static PetscReal CostOnBox(const Operator *op, Box box, const Budget *budget, PetscReal *terms)
{
  PetscReal cost;

  (void)CountWindows(op, EllipseInBox(box), budget, &cost, terms);
  return cost;
}

/* What a Ritz estimate would save, less its cost. */
static PetscReal GainOfRitzEstimate(const Method *method, const Budget *budget)
{
  const Operator *op  = method->op;
  const Box       box = SpectrumLikelyBox(method->spectrum), upright = BoxInFrame(box, 1);
  const PetscReal waste = RangeHalfWidth(upright.imaginary) > RangeHalfWidth(upright.real) ? WASTE_OF_OSCILLATION : WASTE_OF_DAMPING;
  PetscReal       terms;

  if (method->spectrum->ritz.steps) return 0;
  if (!isfinite(SpectrumLikelyNorm(method->spectrum)) || BoxGrowth(box) > PetscMax(budget->growth.rate, 0) + FREE_RATE) return INFINITY;
  return waste * CostOnBox(op, box, budget, &terms) - OperatorProductsCost(op, RITZ_STEPS) - RITZ_STEPS * ArnoldiShortStepCost(op) -
         COST_EIGENVALUES;
}

PetscErrorCode ChebyshevNeeds(Method *method, const Budget *budget, PetscReal first_output, Need *need)
{
  const Chebyshev *chebyshev = (Chebyshev *)method;

  (void)first_output;
  need->wants_ritz = (PetscBool)(!chebyshev->trusts_given && GainOfRitzEstimate(method, budget) > 0);
  return PETSC_SUCCESS;
}

/* The box to fit the ellipse to; not finite if the products are not. The powers of s that stand for a source have the eigenvalue 0. */
Box ChebyshevBox(const Chebyshev *chebyshev, const Budget *budget)
{
  const Method *method = &chebyshev->method;
  Box           box    = TrimGrowingSide(SpectrumLikelyBox(method->spectrum), PetscMax(budget->growth.rate, 0));

  if (chebyshev->trusts_given)
    box = BoxScaled((Box){method->op->phase, chebyshev->given.real, chebyshev->given.imaginary}, method->op->scale);
  if (budget->growth.rate < 0) box = BoxIntersection(box, BoxLeftOf(budget->growth.rate));
  if (chebyshev->outside.frame != 0) box = BoxJoin(box, chebyshev->outside);
  return budget->has_source ? BoxJoin(box, (Box){box.frame, {0, 0}, {0, 0}}) : box;
}

PetscReal ChebyshevLongestWindow(const Method *method, const Budget *budget, PetscReal next_output)
{
  const Box box = ChebyshevBox((const Chebyshev *)method, budget);
  PetscReal windows, cost, terms;

  (void)next_output;
  if (!isfinite(RangeMagnitude(box.real) + RangeMagnitude(box.imaginary))) return 1;
  windows = CountWindows(method->op, EllipseInBox(box), budget, &cost, &terms);
  /* Rounding must not add a window. */
  return windows > 1 ? (1 + PETSC_SQRT_MACHINE_EPSILON) / windows : 1;
}

/* Collective. A polynomial that has grown is dominated by the modes outside the ellipse, so its Ritz values show where they are. */
PetscErrorCode ChebyshevRepairBox(Chebyshev *chebyshev, const Budget *budget, Outcome *outcome)
{
  const Box    box  = chebyshev->box;
  RitzEstimate ritz = {0};
  Box          found;

  PetscFunctionBegin;
  if (chebyshev->trusts_given) {
    chebyshev->trusts_given = PETSC_FALSE;
    OutcomeSet(outcome, VERDICT_AGAIN, "the given interval does not fit the spectrum");
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (chebyshev->repairs++ < MAX_REPAIRS && isfinite(chebyshev->series.norm[1]))
    PetscCall(RitzFromColumn(chebyshev->method.op, RECURRENCE_LAST, &ritz));
  if (ritz.is_finite) {
    found = BoxIntersection(BoxInFrame(ritz.box, box.frame), chebyshev->method.spectrum->box);
    found = BoxJoin(box, TrimGrowingSide(found, budget->growth.rate));
    if (RangeHalfWidth(found.real) + RangeHalfWidth(found.imaginary) >
        WORTHWHILE_REPAIR * (RangeHalfWidth(box.real) + RangeHalfWidth(box.imaginary))) {
      chebyshev->outside = found;
      OutcomeSet(outcome, VERDICT_AGAIN, "the spectrum reaches beyond the ellipse");
      PetscFunctionReturn(PETSC_SUCCESS);
    }
  }
  chebyshev->repairs = MAX_REPAIRS;
  OutcomeSet(outcome, VERDICT_TOO_LONG, "the polynomials grow too large to cancel accurately");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The series takes cheap steps in little memory, but cannot adapt to b. A user who sets the restart length asks for a Krylov basis. */
PetscErrorCode ChebyshevForecast(Method *method, const Budget *budget, const Question *question, Cost *cost)
{
  PetscReal terms, gain;

  PetscFunctionBegin;
  *cost = NO_CHANCE;
  if (BudgetWantedLength(budget) || budget->rule != MFNRES_STOP_ERROR || !isfinite(SpectrumLikelyNorm(method->spectrum)))
    PetscFunctionReturn(PETSC_SUCCESS);
  gain      = GainOfRitzEstimate(method, budget);
  cost->run = CostOnBox(method->op, SpectrumLikelyBox(method->spectrum), budget, &terms);
  cost->run *= 1 + PetscMin(terms / LONG_SERIES, 1);
  cost->run += terms * (PetscReal)question->source->terms * VectorUpdateCost(method->op) - (isfinite(gain) ? PetscMax(gain, 0) : 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}
