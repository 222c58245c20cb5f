/* All that is known of where the spectrum of B lies and of how errors grow. It is kept while the operator stays the same. */
#ifndef MFNRES_SPECTRUM_H
#define MFNRES_SPECTRUM_H

#include "growth.h"
#include "operator/operator.h"
#include "survey.h"

/* The least damped of some points in each third of an octave of frequency. */
enum {
  ENVELOPE_BINS = 128
};
typedef struct {
  PetscComplex value[2][ENVELOPE_BINS]; /* positive and negative frequencies; 0 for none */
} Envelope;

/* What a few Krylov steps from a random vector have shown. */
typedef struct {
  PetscInt  steps; /* 0 before the first look */
  Box       box;   /* around the Ritz values, widened for the steps not taken */
  PetscBool is_finite;
  PetscBool is_dissipative; /* as far as the steps have shown */
  PetscReal excluded;       /* no eigenvalue has a larger real part, but by bad luck */
} Sighting;

typedef struct {
  Survey    survey;
  Box       box;           /* holds the numerical range: from the entries and the flags */
  PetscReal growth_of_sum; /* as in a survey, but infinite where that only shows the size of B */
  Sighting  sighting;
  Growth    measured; /* of standing STANDING_UNKNOWN until then */
  struct {
    PetscInt64  version;
    PetscScalar phase;
    PetscReal   scale, surveyed_scale, measured_scale;
    Survey      survey;
  } made_for;
} Spectrum;

/* spectrum.c */
PetscErrorCode SpectrumUpdate(Spectrum *spectrum, Operator *op);
Box            SpectrumLikelyBox(const Spectrum *spectrum);
PetscReal      SpectrumLikelyNorm(const Spectrum *spectrum);
void           EnvelopeAdd(Envelope *envelope, PetscReal real, PetscReal imaginary);

/* scout.c */
PetscErrorCode SpectrumScout(Spectrum *spectrum, Operator *op, PetscReal rate_to_exclude);
PetscErrorCode ScoutFromColumn(Operator *op, PetscInt column, Sighting *sighting);
PetscReal      ScoutCost(const Operator *op);

/* growth.c */
Growth         GrowthWithoutProducts(const Spectrum *spectrum, const Operator *op, PetscReal tolerance, PetscBool may_assume);
PetscErrorCode GrowthByScouting(Spectrum *spectrum, Operator *op, Growth *growth);
Growth    GrowthByMeasurement(Spectrum *spectrum, const Operator *op, PetscInt count, const PetscReal times[], const PetscReal norms[]);
PetscReal GrowthRateLimit(const Spectrum *spectrum);

#endif
