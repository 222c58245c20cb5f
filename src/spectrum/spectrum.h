/* All that is known of where the spectrum of B lies and of how errors grow. It is kept while the operator stays the same. */
#ifndef MFNRES_SPECTRUM_H
#define MFNRES_SPECTRUM_H

#include "growth.h"
#include "operator/shifted.h"
#include "survey.h"

/* What has been found for one time serves times within this factor. */
#define TIME_SLACK 2
/* Up to about the inverse of the shift, shift-and-invert magnifies a mode as fast as it converges, so its own Ritz values show it. */
#define SEEN_SIZE 20.0
/* The ratio of two weights, whose squares must be finite. */
#define WIDEST_WEIGHTS 1e100
/* In place of a tolerance, for a scout that need not rule out any growth. */
#define ONLY_A_LOOK 0

/* The least damped of some points in each third of an octave of frequency. */
enum {
  ENVELOPE_BINS = 128
};
typedef struct {
  PetscComplex value[2][ENVELOPE_BINS]; /* positive and negative frequencies; 0 for none */
} Envelope;

/* What a few Krylov steps from a random vector have shown. */
typedef struct {
  PetscInt  steps;     /* 0 before the first look */
  Box       box;       /* around the Ritz values, widened for the steps not taken and for convection */
  PetscReal norm;      /* of its Hessenberg matrix */
  PetscReal frequency; /* the highest among the Ritz values */
  PetscBool is_finite;
  PetscBool is_final;       /* further steps have been tried */
  PetscBool is_dissipative; /* as far as the steps have shown */
  PetscReal excluded;       /* no eigenvalue has a larger real part, but by bad luck */
} Sighting;

/* Where the spectrum may leave the negative axis. */
typedef struct {
  PetscReal  scale; /* of alpha, to which the rest refers; 0 before the first look */
  PetscInt64 stand_in_version;
  PetscReal  fastest, peclet;
  PetscReal  doubtful;    /* the entries do not rule out a lasting oscillation up to this frequency */
  PetscBool  is_complete; /* nothing is left to search */
  Envelope   envelope;
} Oscillations;

/* What the user vouches for. */
typedef struct {
  PetscBool is_dissipative;
  Box       enclosure; /* of the numerical range of B/alpha */
  PetscBool needs_plain_norm;
  Mat       stand_in; /* with entries close to those of A, or NULL */
} Declarations;

typedef struct {
  Survey       survey;         /* in the operator's metric, like all below */
  Vec          plain_weight;   /* that of the metric, for B untransposed */
  Box          box;            /* holds the numerical range: from the entries, the flags and the declarations */
  PetscReal    growth_of_norm; /* the rate that bounds it in the 2-norm */
  PetscBool    is_declared;    /* that rate, rather than proved */
  PetscReal    growth_of_sum;  /* as in a survey, but infinite where that only shows the size of B */
  Sighting     sighting;
  Oscillations oscillations;
  Growth       measured; /* of standing STANDING_UNKNOWN until then */
  struct {
    PetscInt64  version;
    PetscScalar phase;
    PetscReal   scale, surveyed_scale, measured_scale;
    Survey      survey;
    PetscBool   may_weigh, transposed;
  } made_for;
} Spectrum;

/* spectrum.c */
PetscErrorCode SpectrumUpdate(Spectrum *spectrum, Operator *op, const Declarations *declared, PetscBool may_scout);
PetscErrorCode SpectrumReset(Spectrum *spectrum);
Box            SpectrumLikelyBox(const Spectrum *spectrum);
PetscReal      SpectrumLikelyNorm(const Spectrum *spectrum);
void           EnvelopeAdd(Envelope *envelope, PetscReal real, PetscReal imaginary);

/* repeat.c */
PetscErrorCode SpectrumRepeat(const Spectrum *original, Operator *op, Spectrum *spectrum);

/* scaling.c */
PetscErrorCode ScaledMatrixGet(Operator *op, Mat entries, Vec weight, Mat *scaled);
PetscErrorCode ScalingFind(Operator *op, Mat entries, PetscBool is_wanted, Vec *weight, Survey *survey);

/* oscillation.c */
PetscErrorCode SpectrumFindOscillations(Spectrum *spectrum, Operator *op, Shifted *shifted, PetscInt restart_length);
void           OscillationsAddLine(Oscillations *oscillations, PetscReal fastest, PetscReal damping, PetscReal slope);
PetscReal      SpectrumLastingFrequency(const Spectrum *spectrum, const Operator *op, PetscReal time, PetscReal digits);

/* ladder.c */
PetscErrorCode LadderFindGrowth(const Spectrum *spectrum, Operator *op, Shifted *shifted, Vec start, PetscInt restart_length,
                                PetscReal *rate);
PetscErrorCode LadderFindOscillations(Spectrum *spectrum, Operator *op, Shifted *shifted, Range frequencies, PetscInt restart_length);

/* shell.c */
PetscErrorCode ShellFindWeights(Operator *op, Vec *weight);
PetscErrorCode ShellCompare(Operator *op, Mat stand_in, PetscReal *skew, PetscReal *distance);

/* reach.c */
PetscErrorCode ReachFind(Operator *op, Mat stand_in, Vec initial, const Source *source, PetscInt products, Vec *mask);

static inline PetscBool ReachNeedsProducts(const Operator *op)
{
  return (PetscBool)(!op->watch.has_entries || (op->mass && !op->mass->has_entries));
}

/* scout.c */
PetscErrorCode SpectrumScout(Spectrum *spectrum, Operator *op, PetscReal tolerance);
PetscErrorCode ScoutFromColumn(const Spectrum *spectrum, Operator *op, PetscInt column, Sighting *sighting);
PetscReal      ScoutCost(const Operator *op);

/* filter.c */
PetscErrorCode FilterExclude(Operator *op, Range aim, Sighting *sighting);

/* growth.c */
Growth         GrowthWithoutProducts(const Spectrum *spectrum, const Operator *op, PetscReal tolerance, PetscBool may_assume);
Range          GrowthAimOfScout(const Spectrum *spectrum, const Sighting *sighting, PetscReal tolerance);
PetscErrorCode GrowthByScouting(Spectrum *spectrum, Operator *op, PetscReal tolerance, Growth *growth);
Growth GrowthByMeasurement(const Spectrum *spectrum, const Operator *op, PetscInt count, const PetscReal times[], const PetscReal norms[],
                           PetscReal seen_rate);
PetscReal GrowthRateLimit(const Spectrum *spectrum);

/* As its numerical range is known to lie on a line. */
static inline PetscBool SpectrumIsNormal(const Spectrum *spectrum)
{
  return (PetscBool)(spectrum->box.imaginary.low == 0 && spectrum->box.imaginary.high == 0);
}

#endif
