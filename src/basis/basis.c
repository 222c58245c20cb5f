/* What the two kinds of basis share. */
#include "basis.h"

/* Starting from the residual multiplies inner errors by its size relative to the state. */
#define MAX_RESIDUAL_RATIO 100
/* A source this many times the state needs no care in scaling. */
#define HARMLESS_SOURCE_RATIO 100

/* Collective. `capacity` is the restart length. */
PetscErrorCode BasisSetUp(Basis *basis, const BasisKind *kind, Recurrence recurrence, Vec like, PetscInt capacity, PetscInt source_terms)
{
  PetscFunctionBegin;
  /* A basis that can span all unknowns gets room for the tail as well, and then never restarts. */
  if (capacity >= basis->op.size && !basis->arnoldi.is_ring) {
    capacity   = basis->op.size + source_terms;
    recurrence = RECURRENCE_FULL;
  }
  basis->kind               = kind;
  basis->arnoldi.recurrence = recurrence;
  basis->inner_failure      = NULL;
  basis->rotation           = (Dense){0};
  PetscCall(ArnoldiSetUp(&basis->arnoldi, like, capacity, source_terms));
  PetscCall(BufferReserve(&basis->inner_storage, capacity + basis->arnoldi.spare, &basis->inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. x = M^-1 (the mass matrix's load vector). An inexact solve makes the products less precise. */
PetscErrorCode BasisDivideByMass(Basis *basis, Vec x)
{
  PetscReal error;

  PetscFunctionBegin;
  PetscCall(MassSolve(&basis->mass, x, &error, &basis->inner_failure));
  basis->op.precision = PetscMax(basis->op.precision, error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The norm of M^-1 load, or about a bound on it, with no solve. */
PetscErrorCode BasisLoadNorm(Basis *basis, Vec load, PetscReal *norm)
{
  PetscFunctionBegin;
  if (basis->op.mass) PetscCall(VecPointwiseMult(basis->mass.load, basis->mass.weight, load));
  PetscCall(VectorSafeNorm(basis->op.mass ? basis->mass.load : load, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StartFromResidual(Basis *basis, const Opening *opening, Vec first)
{
  const Source *source = opening->source;
  Vec           load   = basis->op.mass ? basis->mass.load : first;

  PetscFunctionBegin;
  if (opening->state) {
    PetscCall(OperatorMultiply(&basis->op, opening->state, load));
    PetscCall(VecScale(load, basis->op.alpha));
  } else PetscCall(VecZeroEntries(load));
  if (source->terms) PetscCall(VecAXPY(load, source->weight[0], source->vector[0]));
  if (basis->op.mass) PetscCall(BasisDivideByMass(basis, first));
  PetscCall(VectorSafeNorm(first, &basis->amplitude));
  if (basis->amplitude < DBL_MIN) basis->amplitude = 0;
  else PetscCall(VecScale(first, 1 / basis->amplitude));
  basis->origin = ORIGIN_RESIDUAL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StartFromState(Basis *basis, const Opening *opening, Vec first)
{
  const Source *source                     = opening->source;
  PetscReal     response[MAX_SOURCE_TERMS] = {0};
  PetscScalar  *tail                       = ArnoldiTail(&basis->arnoldi, 0);
  PetscReal     size = opening->state_norm, monomial = 1; /* the size of the solution, by the terms measured so far */

  PetscFunctionBegin;
  for (PetscInt k = 0; k < source->terms && !basis->inner_failure; k++) {
    const PetscReal gain = opening->length * PetscAbsScalar(source->weight[k]) * monomial / (PetscReal)(k + 1);

    if (source->vector[k])
      PetscCall(basis->kind->source_response(basis, source->vector[k], HARMLESS_SOURCE_RATIO * size / gain, &response[k]));
    if (response[k] > HARMLESS_SOURCE_RATIO * size / gain) size = PetscMax(size, gain * response[k]);
    monomial *= (opening->start + opening->length) / (PetscReal)(k + 1);
  }
  TailSetUp(&basis->tail, source, response, opening->start, opening->length);
  basis->origin    = ORIGIN_STATE;
  basis->amplitude = opening->state_norm;
  for (PetscInt k = 0; k < basis->tail.size; k++) basis->amplitude = PetscHypotReal(basis->amplitude, basis->tail.initial[k]);
  if (basis->amplitude < DBL_MIN) basis->amplitude = 0;
  if (basis->amplitude == 0) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < basis->tail.size; k++) tail[k] = basis->tail.initial[k] / basis->amplitude;
  basis->tail.is_alone = (PetscBool)!opening->state;
  if (!opening->state) PetscCall(VecZeroEntries(first));
  else PetscCall(VectorScaledCopy(1 / basis->amplitude, opening->state, first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. An amplitude of zero means that the solution stays as it is. */
PetscErrorCode BasisStart(Basis *basis, const Opening *opening)
{
  const PetscInt terms = opening->source->terms;
  Vec            first = basis->arnoldi.columns.vector[0];
  /* A constant source needs no tail if the residual takes it in. */
  PetscBool from_residual = (PetscBool)(BasisIsPolynomial(basis) ? terms == 1 && !basis->arnoldi.is_ring
                                                                 : terms <= 1 && opening->prefer_residual && !basis->op.mass);

  PetscFunctionBegin;
  basis->arnoldi.steps = 0;
  basis->tail          = (Tail){0};
  basis->op.precision  = PETSC_MACHINE_EPSILON;
  if (from_residual) PetscCall(StartFromResidual(basis, opening, first));
  if (from_residual && !BasisIsPolynomial(basis))
    from_residual = (PetscBool)(basis->amplitude * opening->length <= MAX_RESIDUAL_RATIO * opening->state_norm);
  if (!from_residual) PetscCall(StartFromState(basis, opening, first));
  basis->arnoldi.tails.rows = basis->tail.size;
  if (basis->tail.size && basis->arnoldi.recurrence == RECURRENCE_LANCZOS) basis->arnoldi.recurrence = RECURRENCE_SHORT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Afterwards the caller checks inner_failure, and the novelty for NaN. */
PetscErrorCode BasisExtend(Basis *basis, PetscReal inner_tolerance)
{
  Vec next;

  PetscFunctionBegin;
  PetscCall(ColumnsGet(&basis->arnoldi.columns, ArnoldiSlot(&basis->arnoldi, basis->arnoldi.steps + 1), &next));
  basis->inner[basis->arnoldi.steps] = (InnerResult){0};
  PetscCall(basis->kind->extend(basis, inner_tolerance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BasisRestart(Basis *basis)
{
  PetscFunctionBegin;
  PetscCall(ArnoldiRestart(&basis->arnoldi));
  basis->origin = ORIGIN_RESTART;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns states of the projected problem into weights for the basis vectors, in place. */
PetscErrorCode BasisRotate(Basis *basis, Dense states)
{
  PetscScalar *copy;

  PetscFunctionBegin;
  if (!basis->rotation.rows) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BufferReserve(&basis->scratch, states.rows * states.columns, &copy));
  DenseCopy(1, states, DenseWrap(copy, states.rows, states.columns));
  DenseMultiply(1, basis->rotation, DenseWrap(copy, states.rows, states.columns), 0, states);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One value for each step. The harmonic values of shift-and-invert lie in the field of values of B itself. */
PetscErrorCode BasisRitzValues(Basis *basis, PetscBool harmonic, RitzValue values[], PetscBool *failed)
{
  const PetscInt  m         = basis->arnoldi.steps;
  const PetscReal remainder = BasisRemainder(basis), noise = 100 * PETSC_MACHINE_EPSILON * DenseNormOne(BasisHessenberg(basis));
  PetscComplex   *eigenvalues;
  PetscReal      *last;
  Dense           matrix, inverse;

  PetscFunctionBegin;
  PetscCall(BufferReserve(&basis->scratch, 2 * m * (m + 1), &eigenvalues));
  last    = (PetscReal *)(eigenvalues + m);
  matrix  = DenseWrap((PetscScalar *)(eigenvalues + 2 * m), m, m);
  inverse = DenseWrap(matrix.entry + m * m, m, m);
  DenseCopy(1, BasisHessenberg(basis), matrix);
  *failed = PETSC_FALSE;
  if (harmonic) {
    DenseCopy(1, matrix, inverse);
    PetscCall(DenseInvert(inverse, &basis->lapack, failed));
    for (PetscInt i = 0; i < m; i++) At(matrix, i, m - 1) += remainder * remainder * PetscConj(At(inverse, m - 1, i));
  }
  if (!*failed) PetscCall(DenseEigenvalues(matrix, &basis->lapack, eigenvalues, harmonic ? NULL : last, failed));
  for (PetscInt i = 0; i < m && !*failed; i++)
    values[i] = basis->kind->to_spectrum(basis, eigenvalues[i], harmonic ? INFINITY : remainder * last[i] + noise);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Frees whatever depends on the operator. */
PetscErrorCode BasisReset(Basis *basis)
{
  PetscFunctionBegin;
  PetscCall(ShiftedReset(&basis->shifted));
  PetscCall(MassReset(&basis->mass));
  PetscCall(ArnoldiFree(&basis->arnoldi));
  PetscCall(ColumnsFree(&basis->work));
  PetscCall(BufferFree(&basis->inner_storage));
  PetscCall(BufferFree(&basis->rotation_storage));
  PetscCall(BufferFree(&basis->scratch));
  PetscCall(BufferFree(&basis->lapack));
  PetscCall(StencilReset(&basis->op.stencil));
  basis->op = (Operator){.stencil = basis->op.stencil};
  PetscFunctionReturn(PETSC_SUCCESS);
}
