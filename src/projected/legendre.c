#include "legendre.h"

#define EXTENDED_ORDER (ORDER + TAYLOR_TERMS + 1)
/* Above this modulus the upward recurrence for the Bessel moments loses fewer than two digits. */
#define UPWARD_RADIUS 60

static PetscReal root[EXTENDED_ORDER + 1]; /* sqrt(2k + 1), the value of polynomial k at 1 */

/* In t = 2x - 1 the polynomials obey t p(k) = Link(k + 1) p(k + 1) + Link(k) p(k - 1). */
static long double Link(PetscInt k)
{
  return k ? (long double)k / sqrtl(4.0L * (long double)(k * k) - 1) : 0;
}

/* Column k is polynomial k on [from, to], stretched to [0, 1]. Extended precision, since every level reuses the halves. */
static void FillRestriction(PetscReal from, PetscReal to, Dense restriction)
{
  const long double centre = (long double)from + to - 1, radius = (long double)to - from;
  long double       column[ORDER][ORDER + 1] = {{1}}, link[ORDER + 1];

  for (PetscInt k = 0; k <= ORDER; k++) link[k] = Link(k);
  for (PetscInt k = 0; k + 1 < ORDER; k++) {
    for (PetscInt j = 0; j <= k + 1; j++) {
      const long double times_t = link[j + 1] * column[k][j + 1] + (j ? link[j] * column[k][j - 1] : 0);

      column[k + 1][j] = (radius * times_t + centre * column[k][j] - (k ? link[k] * column[k - 1][j] : 0)) / link[k + 1];
    }
  }
  for (PetscInt k = 0; k < ORDER; k++)
    for (PetscInt j = 0; j < ORDER; j++) At(restriction, j, k) = (PetscReal)column[k][j];
}

static void Integrate(PetscReal coefficient[EXTENDED_ORDER])
{
  PetscReal below = 0;

  for (PetscInt k = 0; k < EXTENDED_ORDER; k++) {
    const PetscReal here = coefficient[k], above = k + 1 < EXTENDED_ORDER ? coefficient[k + 1] : 0;

    coefficient[k] = ((k ? below / root[k - 1] : here) - above / root[k + 1]) / (2 * root[k]);
    below          = here;
  }
}

static void FillIntegrals(Dense integral[])
{
  for (PetscInt k = 0; k < ORDER; k++) {
    PetscReal coefficient[EXTENDED_ORDER] = {0};

    coefficient[k] = 1;
    for (PetscInt times = 0; times <= TAYLOR_TERMS; times++) {
      for (PetscInt j = 0; j < ORDER; j++) At(integral[times], j, k) = coefficient[j];
      Integrate(coefficient);
    }
  }
}

const LegendreTables *LegendreGetTables(void)
{
  static PetscScalar    storage[TAYLOR_TERMS + 5][ORDER * ORDER];
  static LegendreTables tables;

  if (tables.half[0].entry) return &tables;
  for (PetscInt k = 0; k <= EXTENDED_ORDER; k++) root[k] = PetscSqrtReal((PetscReal)(2 * k + 1));
  for (PetscInt side = 0; side < 2; side++) {
    tables.half[side]  = DenseWrap(storage[side], ORDER, ORDER);
    tables.merge[side] = DenseWrap(storage[2 + side], ORDER, ORDER);
    FillRestriction(0.5 * (PetscReal)side, 0.5 * (PetscReal)(side + 1), tables.half[side]);
    for (PetscInt k = 0; k < ORDER; k++)
      for (PetscInt j = 0; j < ORDER; j++) At(tables.merge[side], j, k) = 0.5 * At(tables.half[side], k, j);
  }
  for (PetscInt times = 0; times <= TAYLOR_TERMS; times++) tables.integral[times] = DenseWrap(storage[4 + times], ORDER, ORDER);
  FillIntegrals(tables.integral);
  return &tables;
}

void LegendreRestrict(const PetscScalar whole[], PetscReal from, PetscReal to, PetscScalar part[])
{
  PetscScalar storage[ORDER * ORDER];
  const Dense restriction = DenseWrap(storage, ORDER, ORDER);

  FillRestriction(from, to, restriction);
  DenseApply("N", restriction, whole, 0, part);
}

PetscScalar LegendreValueAtEnd(const PetscScalar coefficient[])
{
  PetscScalar value = 0;

  for (PetscInt k = 0; k < ORDER; k++) value += root[k] * coefficient[k];
  return value;
}

/* The two functions below sum coefficient[k] root[k] sign^k m(k), where m(k) = exp(-w) i_k(w) holds the modified
   spherical Bessel function and Re w >= 0. They use m(k - 1) - m(k + 1) = (2k + 1) m(k)/w. */
static PetscComplex SumUpward(const PetscScalar coefficient[], PetscComplex w, PetscReal sign)
{
  const PetscComplex inverse = 1 / w, decay = PetscExpComplex(-2 * w);
  PetscComplex       below = 0.5 * (1 + decay) * inverse, moment = 0.5 * (1 - decay) * inverse, sum = 0;
  PetscReal          power = 1;

  for (PetscInt k = 0; k < ORDER; k++) {
    const PetscComplex next = below - (PetscReal)(2 * k + 1) * inverse * moment;

    sum += power * root[k] * coefficient[k] * moment;
    below  = moment;
    moment = next;
    power *= sign;
  }
  return sum;
}

/* Miller's method, normalised by sum (2k + 1) m(k) = 1. For small w it carries m(k)/w^k, which cannot overflow. */
static PetscComplex SumDownward(const PetscScalar coefficient[], PetscComplex w, PetscReal modulus, PetscReal sign)
{
  const PetscComplex unit = modulus < 1 ? w : 1, inverse = modulus < 1 ? 1 : 1 / w, square = unit * unit;
  const PetscInt     start = modulus < 1e-3 ? 6 : ORDER + (PetscInt)(1.3 * modulus + 8 * PetscMin(modulus, 1.5));
  PetscComplex       above = 0, moment = 1, sum = 0, total = 0;

  for (PetscInt k = start; k >= 0; k--) {
    const PetscComplex weighted = (PetscReal)(2 * k + 1) * moment, next = square * above + inverse * weighted;

    total = total * unit + weighted;
    if (k < ORDER) sum = sum * (sign * unit) + root[k] * coefficient[k] * moment;
    above  = moment;
    moment = next;
  }
  return sum / total;
}

/* The integral over [0, 1] of exp(lambda (1 - x)) p(x). */
PetscComplex LegendreConvolve(const PetscScalar coefficient[], PetscComplex lambda)
{
  const PetscReal    sign    = PetscRealPartComplex(lambda) > 0 ? -1 : 1;
  const PetscComplex w       = -0.5 * sign * lambda;
  const PetscReal    modulus = PetscAbsComplex(w);
  const PetscComplex sum     = modulus <= UPWARD_RADIUS ? SumDownward(coefficient, w, modulus, sign) : SumUpward(coefficient, w, sign);

  return sign > 0 ? sum : PetscExpComplex(lambda) * sum;
}
