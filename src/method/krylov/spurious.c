/*
   The short recurrence leaves a skewed basis, with spurious Ritz values far to the right of the spectrum. One at x makes the
   cycle's update exp(x) times too large, and later cycles must cancel that.

   But B V = V H + w e_m^T holds with any last column of H, if w makes up for it. Taking a multiple of an eigenvector of H from that
   column moves its eigenvalue and no other (Brauer), so they can be moved back at the price of one pass over the basis.

   The longer the basis, the more skewed it is, and the larger that multiple. Where it would bring rounding errors of its own, this cycle
   and the later ones keep to a shorter basis, which costs less than time windows do.
*/
#include "krylov.h"

/* Adds what moves the eigenvalue `from[i]` to `to[i]`, while the others move too, to the change of the last column. */
static PetscErrorCode AddMove(Krylov *krylov, PetscInt count, const PetscComplex from[], const PetscComplex to[], PetscInt i,
                              PetscComplex x[], PetscComplex change[])
{
  const Dense  H      = ArnoldiHessenberg(&krylov->arnoldi);
  PetscComplex factor = from[i] - to[i];

  PetscFunctionBegin;
  for (PetscInt j = 0; j < count; j++)
    if (j != i) factor *= (from[i] - to[j]) / (from[i] - from[j]);
  /* One step of inverse iteration gives the eigenvector. */
  for (PetscInt k = 0; k < H.rows; k++) x[k] = k == 0;
  PetscCall(DenseSolveShifted(H, from[i] * (1 + 1e-12), &krylov->arnoldi.lapack, x));
  for (PetscInt k = 0; k < H.rows; k++) change[k] += factor * x[k] / x[H.rows - 1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* While growth is being measured, all that has not been ruled out may be real. */
static PetscReal LikelyRate(const Krylov *krylov)
{
  const Spectrum *spectrum = krylov->method.spectrum;

  if (krylov->budget->growth.evidence) return krylov->iteration.check.errors.rate;
  return PetscMax(PetscMin(SpectrumRateLimit(spectrum), BoxGrowth(SpectrumLikelyBox(spectrum))), 0);
}

/* Mirrors the spurious values at the growth rate, or leaves `change` zero if there are none. Short of a proof, a Ritz value that has converged
   is none. */
static PetscErrorCode FindChange(Krylov *krylov, PetscScalar change[])
{
  const PetscInt    m        = krylov->arnoldi.steps;
  const PetscScalar phase    = krylov->method.op->phase;
  const PetscReal   rate     = LikelyRate(krylov);
  const PetscBool   may_grow = (PetscBool)(krylov->budget->growth.evidence < EVIDENCE_DECLARED);
  PetscComplex     *from, *to, *x, *sum;
  RitzValue        *values;
  PetscInt          count = 0;
  PetscBool         failed;

  PetscFunctionBegin;
  PetscCall(KrylovRitzValues(krylov, PETSC_FALSE, &values, &failed));
  PetscCall(BufferReserve(&krylov->scratch, 4 * m, &from));
  to  = from + m;
  x   = to + m;
  sum = x + m;
  for (PetscInt i = 0; i < m && !failed; i++) {
    const PetscReal excess = PetscRealPartComplex(values[i].value) - rate;

    if (!(excess * krylov->window->length > FREE_RATE) || (may_grow && excess > TRUST_RATIO * values[i].uncertainty)) continue;
    from[count] = values[i].value / phase;
    to[count++] = (values[i].value - 2 * excess) / phase;
  }
  for (PetscInt k = 0; k < m; k++) sum[k] = 0;
  for (PetscInt i = 0; i < count; i++) PetscCall(AddMove(krylov, count, from, to, i, x, sum));
  /* In a real build they come in pairs, and the conversion drops only rounding errors. */
  for (PetscInt k = 0; k < m; k++) change[k] = (PetscScalar)sum[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. `size` is that of the change, relative to H. */
static PetscErrorCode AgreeOnChange(Krylov *krylov, PetscScalar change[], PetscReal *size)
{
  const PetscInt m = krylov->arnoldi.steps;

  PetscFunctionBegin;
  PetscCall(FindChange(krylov, change));
  change[m] = DenseVectorNorm(m, change) / DenseNormOne(ArnoldiHessenberg(&krylov->arnoldi));
  PetscCallMPI(MPI_Bcast(change, (PetscMPIInt)m + 1, MPIU_SCALAR, 0, PetscObjectComm(krylov->method.op->owner)));
  *size = PetscRealPart(change[m]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
static PetscErrorCode MakeChange(Arnoldi *arnoldi, PetscScalar change[])
{
  const PetscInt  m         = arnoldi->steps;
  const PetscReal remainder = ArnoldiRemainder(arnoldi);
  PetscReal       norm;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < m; k++) {
    At(arnoldi->hessenberg, k, m - 1) -= change[k];
    change[k] /= remainder;
  }
  if (arnoldi->augmented.rows)
    DenseApply("N", DenseBlock(arnoldi->augmented, 0, 0, arnoldi->augmented.rows, m), change, 1, ArnoldiAugmented(arnoldi, m));
  PetscCall(ColumnsCombine(arnoldi->columns, 0, DenseWrap(change, m, 1), PETSC_TRUE, &arnoldi->columns->vector[m]));
  PetscCall(ArnoldiNormalize(arnoldi, m, &norm));
  At(arnoldi->hessenberg, m, m - 1) = remainder * norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. At the end of a cycle. The relation stays exact whatever the change is, so nothing that is promised rests on it. */
PetscErrorCode KrylovMoveSpuriousValues(Krylov *krylov, PetscBool may_shorten, PetscBool *has_changed)
{
  Arnoldi       *arnoldi = &krylov->arnoldi;
  const PetscInt whole   = arnoldi->steps;
  PetscScalar   *change;
  PetscReal      size;

  PetscFunctionBegin;
  PetscCall(BufferReserve(&krylov->samples, whole + 1, &change));
  PetscCall(AgreeOnChange(krylov, change, &size));
  while (may_shorten && !(size < 1) && arnoldi->steps > SHORTEST_NCV) {
    arnoldi->steps = PetscMax(arnoldi->steps - PetscMax(arnoldi->steps / 8, 1), SHORTEST_NCV);
    PetscCall(AgreeOnChange(krylov, change, &size));
  }
  if (!(size < 1)) arnoldi->steps = whole;
  if (arnoldi->steps < whole) arnoldi->capacity = arnoldi->steps;
  if (size > 0 && size < 1) PetscCall(MakeChange(arnoldi, change));
  *has_changed = (PetscBool)(arnoldi->steps < whole || (size > 0 && size < 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}
