/* Fits the ellipse. One that misses part of the spectrum costs time but no accuracy, as the error bound uses measured norms. */
#include "chebyshev.h"

/* Limits on one window: terms that are cheap to tabulate, and the logarithm of a polynomial whose square is still finite. */
#define MAX_TERMS         20000
#define MAX_LOG_OF_GROWTH 250
/* The share of a box that may be cut off because it reaches into the right half-plane with no growth to show for it. */
#define DOUBTFUL_SHARE 0.1
/* Measured on meshes, waves and spin chains: the share of the terms that Gershgorin's box wastes, along either axis. */
#define WASTE_OF_DAMPING     0.15
#define WASTE_OF_OSCILLATION 0.3
#define MAX_REPAIRS          4
/* A repair that enlarges the box by less than this shows that no ellipse fits. */
#define WORTHWHILE_REPAIR 1.002
/* Nanoseconds to tabulate one term. */
#define TABLE_COST 300
/* Measured on stiff transport: a series this long takes about twice its forecast, as slight nonnormality has time to tell. */
#define LONG_SERIES    3000
#define HOPELESS_TERMS 1e7

Ellipse EllipseInBox(Box box)
{
  return (Ellipse){box.frame, BoxFoci(box)};
}

PetscReal EllipseLongestWindow(Ellipse ellipse)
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

/* The powers of s that stand for a source have the eigenvalue 0. */
static Box BoxWithOrigin(Box box)
{
  return (Box){box.frame, RangeJoin(box.real, (Range){0, 0}), RangeJoin(box.imaginary, (Range){0, 0})};
}

static PetscReal CostOnBox(const Operator *op, Box box, PetscReal digits, PetscReal *terms)
{
  const Ellipse   ellipse = EllipseInBox(box);
  const PetscReal windows = PetscCeilReal(1 / EllipseLongestWindow(ellipse));

  *terms = windows * SeriesDegree(ellipse.segment, ellipse.frame, 1 / windows, digits);
  return OperatorRecurrenceCost(op, *terms) + TABLE_COST * windows * (PetscReal)SeriesLength(ellipse.segment, ellipse.frame, 1 / windows);
}

/* What a look from a random vector would save, less its cost. */
static PetscReal GainOfScouting(const Method *method, const Budget *budget)
{
  const Box       box = SpectrumLikelyBox(method->spectrum), upright = BoxInFrame(box, 1);
  const PetscReal waste = RangeHalfWidth(upright.imaginary) > RangeHalfWidth(upright.real) ? WASTE_OF_OSCILLATION : WASTE_OF_DAMPING;
  PetscReal       terms;

  if (method->spectrum->sighting.steps) return 0;
  if (!isfinite(SpectrumLikelyNorm(method->spectrum)) || BoxGrowth(box) > budget->growth.rate + 1) return INFINITY;
  return waste * CostOnBox(method->op, box, BudgetGuardedDigits(budget), &terms) - ScoutCost(method->op);
}

/* Collective. Leaves a box that is not finite if the products are not. */
PetscErrorCode ChebyshevFindBox(Chebyshev *chebyshev, const Budget *budget)
{
  Method *method = &chebyshev->method;

  PetscFunctionBegin;
  if (chebyshev->box.frame != 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (chebyshev->trusts_given) {
    chebyshev->box       = BoxScaled(chebyshev->given, method->op->scale);
    chebyshev->box.frame = method->op->phase;
  } else {
    if (GainOfScouting(method, budget) > 0) PetscCall(SpectrumScout(method->spectrum, method->op, ONLY_A_LOOK));
    chebyshev->box = TrimGrowingSide(SpectrumLikelyBox(method->spectrum), budget->growth.rate);
  }
  if (budget->has_source) chebyshev->box = BoxWithOrigin(chebyshev->box);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A polynomial that has grown is dominated by the modes outside the ellipse, so its Ritz values show where they are. */
PetscErrorCode ChebyshevRepairBox(Chebyshev *chebyshev, const Budget *budget, Outcome *outcome)
{
  Box      *box      = &chebyshev->box, found;
  PetscReal size     = RangeHalfWidth(box->real) + RangeHalfWidth(box->imaginary);
  Sighting  sighting = {0};

  PetscFunctionBegin;
  if (chebyshev->trusts_given) {
    chebyshev->trusts_given = PETSC_FALSE;
    box->frame              = 0;
    OutcomeSet(outcome, VERDICT_AGAIN, "the given interval does not fit the spectrum");
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (chebyshev->repairs++ < MAX_REPAIRS && isfinite(chebyshev->series.norm[1]))
    PetscCall(ScoutFromColumn(chebyshev->method.spectrum, chebyshev->method.op, RECURRENCE_LAST, &sighting));
  if (sighting.is_finite) {
    found = BoxIntersection(BoxInFrame(sighting.box, box->frame), chebyshev->method.spectrum->box);
    found = TrimGrowingSide(found, budget->growth.rate);
    found = (Box){box->frame, RangeJoin(box->real, found.real), RangeJoin(box->imaginary, found.imaginary)};
    if (RangeHalfWidth(found.real) + RangeHalfWidth(found.imaginary) > WORTHWHILE_REPAIR * size) {
      *box = found;
      OutcomeSet(outcome, VERDICT_AGAIN, "the spectrum reaches beyond the ellipse");
      PetscFunctionReturn(PETSC_SUCCESS);
    }
  }
  chebyshev->repairs = MAX_REPAIRS;
  OutcomeSet(outcome, VERDICT_TOO_LONG, "the polynomials grow too large to cancel accurately");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The series takes cheap steps in little memory, but cannot adapt to b. */
PetscErrorCode ChebyshevForecast(Method *method, const Budget *budget, const Question *question, Cost *cost)
{
  const Box box = SpectrumLikelyBox(method->spectrum);
  PetscReal terms;

  PetscFunctionBegin;
  *cost = NO_CHANCE;
  if (!isfinite(SpectrumLikelyNorm(method->spectrum))) PetscFunctionReturn(PETSC_SUCCESS);
  cost->run = CostOnBox(method->op, box, BudgetGuardedDigits(budget), &terms);
  cost->run *= 1 + PetscMin(terms / LONG_SERIES, 1);
  /* The guard serves a single window only. */
  if (budget->growth.standing == STANDING_SCOUTED && EllipseLongestWindow(EllipseInBox(box)) < 1) cost->run *= 1 + PROBE_SHARE;
  if (terms > HOPELESS_TERMS) cost->run = INFINITY;
  cost->run += terms * QuestionStepCost(question, method->op);
  cost->run += isfinite(GainOfScouting(method, budget)) ? -PetscMax(GainOfScouting(method, budget), 0) : ScoutCost(method->op);
  PetscFunctionReturn(PETSC_SUCCESS);
}
