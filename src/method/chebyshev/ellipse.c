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

static PetscReal CostOnBox(const Operator *op, Box box, PetscReal digits, PetscReal *terms)
{
  const Ellipse   ellipse = EllipseInBox(box);
  const PetscReal windows = PetscCeilReal(1 / EllipseLongestWindow(ellipse));

  *terms = windows * SeriesDegree(ellipse.segment, ellipse.frame, 1 / windows, digits);
  return OperatorRecurrenceCost(op, *terms) +
         COST_SERIES_TERM * windows * (PetscReal)SeriesLength(ellipse.segment, ellipse.frame, 1 / windows);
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
  return waste * CostOnBox(op, box, BudgetGuardedDigits(budget), &terms) - OperatorProductsCost(op, RITZ_STEPS) -
         RITZ_STEPS * ArnoldiShortStepCost(op) - COST_EIGENVALUES;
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

  (void)next_output;
  return isfinite(RangeMagnitude(box.real) + RangeMagnitude(box.imaginary)) ? EllipseLongestWindow(EllipseInBox(box)) : 1;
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
  cost->run = CostOnBox(method->op, SpectrumLikelyBox(method->spectrum), BudgetGuardedDigits(budget), &terms);
  cost->run *= 1 + PetscMin(terms / LONG_SERIES, 1);
  cost->run += terms * QuestionStepCost(question, method->op) - (isfinite(gain) ? PetscMax(gain, 0) : 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}
