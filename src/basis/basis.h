/*
   A Krylov basis V with B V = V H + w c^T. The solution is amplitude*V u(s), and its residual amplitude*psi(s) w.
   The polynomial kind has w = v, the next basis vector; shift-and-invert has w = (I - gamma B) v.
*/
#ifndef MFNRES_BASIS_H
#define MFNRES_BASIS_H

#include "arnoldi.h"
#include "projected/propagator.h"
#include "operator/shifted.h"
#include "operator/source.h"

typedef enum {
  ORIGIN_STATE,    /* the first vector is the initial value */
  ORIGIN_RESIDUAL, /* it is the residual of the constant guess y(s) = y(0), and V u is a correction */
  ORIGIN_RESTART   /* it is the last vector of the cycle before */
} Origin;

typedef struct {
  PetscComplex value;       /* an eigenvalue of B, approximately */
  PetscReal    uncertainty; /* from the residual of its vector */
  PetscBool    is_interior; /* known to lie between two eigenvalues, so that any growth it shows is real */
} RitzValue;

typedef struct Basis Basis;

typedef struct {
  PetscErrorCode (*extend)(Basis *basis, PetscReal inner_tolerance);
  PetscErrorCode (*project)(Basis *basis, PetscReal length, System *system, PetscBool *failed);
  PetscErrorCode (*source_response)(Basis *basis, Vec source, PetscReal negligible, PetscReal *response);
  PetscErrorCode (*residual_vector_norm)(Basis *basis, PetscReal *norm);
  RitzValue (*to_spectrum)(const Basis *basis, PetscComplex eigenvalue, PetscReal residual);
} BasisKind;

extern const BasisKind PolynomialKind, ShiftInvertKind;

struct Basis {
  const BasisKind *kind;
  Operator         op;
  Arnoldi          arnoldi;
  Shifted          shifted;
  Mass             mass;
  Tail             tail;
  Origin           origin;
  PetscReal        amplitude;
  InnerResult     *inner;         /* for each step; zero without an inner solve */
  const char      *inner_failure; /* NULL unless an inner solve failed */
  Dense            rotation;      /* from the coordinates of the projected problem to those of V; empty if they agree */
  Columns          work;
  Buffer           inner_storage, rotation_storage, scratch, lapack;
};

/* Where a time window begins. */
typedef struct {
  Vec           state; /* NULL for zero */
  PetscReal     state_norm, start, length;
  const Source *source;
  PetscBool     prefer_residual; /* ORIGIN_RESIDUAL, unless the state is so rough that this would magnify inner errors */
} Opening;

PetscErrorCode BasisSetUp(Basis *basis, const BasisKind *kind, Recurrence recurrence, Vec like, PetscInt capacity, PetscInt source_terms);
PetscErrorCode BasisStart(Basis *basis, const Opening *opening);
PetscErrorCode BasisExtend(Basis *basis, PetscReal inner_tolerance);
PetscErrorCode BasisRestart(Basis *basis);
PetscErrorCode BasisRotate(Basis *basis, Dense states);
PetscErrorCode BasisRitzValues(Basis *basis, PetscBool harmonic, RitzValue values[], PetscBool *failed);
PetscErrorCode BasisDivideByMass(Basis *basis, Vec x);
PetscErrorCode BasisLoadNorm(Basis *basis, Vec load, PetscReal *norm);
PetscErrorCode PolynomialApply(Basis *basis, PetscInt from, PetscInt to);
PetscErrorCode BasisReset(Basis *basis);

static inline PetscBool BasisIsPolynomial(const Basis *basis)
{
  return (PetscBool)(basis->kind == &PolynomialKind);
}

/* As a fraction of the whole time interval; 0 for a polynomial basis. */
static inline PetscReal BasisGamma(const Basis *basis)
{
  return BasisIsPolynomial(basis) ? 0 : basis->shifted.gamma / basis->op.scale;
}

static inline Dense BasisHessenberg(const Basis *basis)
{
  return DenseBlock(basis->arnoldi.hessenberg, 0, 0, basis->arnoldi.steps, basis->arnoldi.steps);
}

/* The entry below the square Hessenberg matrix. */
static inline PetscReal BasisRemainder(const Basis *basis)
{
  return PetscRealPart(At(basis->arnoldi.hessenberg, basis->arnoldi.steps, basis->arnoldi.steps - 1));
}

#endif
