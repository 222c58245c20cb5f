#include "psi.h"

/* The coarsest mesh has 2^COARSEST_LEVEL panels, so that an exponential weight varies little across one. */
#define COARSEST_LEVEL 3
/* If a weight changes by no more than this exponent across a panel, the bound on its integral is within a factor 2. */
#define SHARP_EXPONENT 2.0
#define MOST_HALVINGS  3
/* exp() of less than this removes a term from any sum we form. */
#define NEGLIGIBLE_EXPONENT (-80.0)

static PetscReal End(const Panel *panel)
{
  return panel->start + panel->width;
}

Panel PanelHalf(const Panel *whole, PetscInt side)
{
  Panel half = {.start = whole->start + (side ? whole->width / 2 : 0), .width = whole->width / 2, .level = whole->level + 1};

  DenseApply("N", LegendreGetTables()->half[side], whole->coefficient, 0, half.coefficient);
  return half;
}

PetscErrorCode PsiAppend(Psi *psi, const Panel *panel)
{
  PetscFunctionBegin;
  PetscCall(BufferReserve(&psi->storage, psi->count + 1, &psi->panel));
  psi->panel[psi->count++] = *panel;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PsiSetConstant(Psi *psi, PetscScalar value)
{
  Panel panel = {.width = 1.0 / (1 << COARSEST_LEVEL), .level = COARSEST_LEVEL, .coefficient = {value}};

  PetscFunctionBegin;
  for (psi->count = 0; psi->count < 1 << COARSEST_LEVEL; panel.start += panel.width) PetscCall(PsiAppend(psi, &panel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AppendPart(Psi *cut, const Panel *whole, PetscReal from, PetscReal to)
{
  Panel part = *whole;

  PetscFunctionBegin;
  part.start = from;
  part.width = to - from;
  if (from != whole->start || to != End(whole))
    LegendreRestrict(whole->coefficient, (from - whole->start) / whole->width, (to - whole->start) / whole->width, part.coefficient);
  PetscCall(PsiAppend(cut, &part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same function with a panel boundary at each of the ascending times. */
PetscErrorCode PsiCut(const Psi *psi, PetscInt count, const PetscReal times[], Psi *cut)
{
  PetscInt next = 0;

  PetscFunctionBegin;
  cut->count = 0;
  for (const Panel *panel = psi->panel; panel < psi->panel + psi->count; panel++) {
    PetscReal from = panel->start;

    for (; next < count && times[next] < End(panel); next++) {
      if (times[next] <= from) continue;
      PetscCall(AppendPart(cut, panel, from, times[next]));
      from = times[next];
    }
    PetscCall(AppendPart(cut, panel, from, End(panel)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PsiFree(Psi *psi)
{
  PetscFunctionBegin;
  PetscCall(BufferFree(&psi->storage));
  *psi = (Psi){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscScalar PsiValueAtEnd(const Psi *psi)
{
  return LegendreValueAtEnd(psi->panel[psi->count - 1].coefficient);
}

/* An upper bound on |psi|, from the largest value of each Legendre polynomial. */
PetscReal PsiPeak(const Psi *psi)
{
  PetscReal peak = 0;

  for (const Panel *panel = psi->panel; panel < psi->panel + psi->count; panel++) {
    PetscScalar moduli[ORDER];

    for (PetscInt k = 0; k < ORDER; k++) moduli[k] = PetscAbsScalar(panel->coefficient[k]);
    peak = MaxOrNaN(peak, PetscRealPart(LegendreValueAtEnd(moduli)));
  }
  return peak;
}

/* The width times the root mean square of exp(rate (1 - s)) over the panel. */
static PetscReal Weight(const Panel *panel, PetscReal rate)
{
  return panel->width * PetscExpReal(rate * (1 - panel->start)) * PetscSqrtReal(MeanOfDecay(2 * rate * panel->width));
}

/* The Cauchy-Schwarz inequality pairs the largest weight with the largest |psi|, which lie at opposite ends. Halves give away less. */
static PetscReal WeighPanel(const Panel *panel, PetscReal rate, int halvings)
{
  PetscReal sum = 0;

  if (!halvings || !(PetscAbsReal(rate) * panel->width > SHARP_EXPONENT))
    return Weight(panel, rate) * DenseVectorNorm(ORDER, panel->coefficient);
  for (PetscInt side = 0; side < 2; side++) {
    const Panel half = PanelHalf(panel, side);

    sum += WeighPanel(&half, rate, halvings - 1);
  }
  return sum;
}

/* An upper bound on the integral of exp(rate (1 - s)) |psi(s)|. */
PetscReal PsiIntegralOfModulus(const Psi *psi, PetscReal rate)
{
  PetscReal sum = 0;

  for (PetscInt i = 0; i < psi->count; i++) sum += WeighPanel(&psi->panel[i], rate, MOST_HALVINGS);
  return sum;
}

/* The same for the norm of the projected solution. */
PetscReal PsiIntegralOfState(const Psi *psi, PetscReal rate)
{
  PetscReal sum = 0;

  for (PetscInt i = 0; i < psi->count; i++) sum += Weight(&psi->panel[i], rate) * psi->panel[i].state_norm;
  return sum;
}

/* values[k] is the integral from 0 to times[k] of exp(lambda (times[k] - s)) psi(s). The times must be panel boundaries. */
void PsiConvolve(const Psi *cut, PetscComplex lambda, PetscInt count, const PetscReal times[], PetscComplex values[])
{
  const Panel *panel = cut->panel, *last = cut->panel + cut->count;
  PetscComplex sum = 0;

  for (PetscInt k = 0; k < count; k++) {
    for (; panel < last && panel->start < times[k]; panel++) {
      const PetscComplex exponent = lambda * panel->width;

      if (PetscRealPartComplex(lambda) * (times[k] - End(panel)) < NEGLIGIBLE_EXPONENT) sum = 0;
      else sum = sum * PetscExpComplex(exponent) + panel->width * LegendreConvolve(panel->coefficient, exponent);
    }
    values[k] = sum;
  }
}
