/*
   The analysis of B: where its spectrum lies, how errors grow, and how each is known. It is kept while the operator stays the same.

   What the entries do not prove rests on one inequality. If the mode of an eigenvalue z holds a share c of a vector v, then
   |p(z)| c <= |p(B) v| for every function p. A random v holds a known least share of every mode, so there is no eigenvalue where |p| is
   large. Arnoldi's process and the Chebyshev recurrence supply such functions. docs/mathematics.md has the details.
*/
#ifndef MFNRES_SPECTRUM_H
#define MFNRES_SPECTRUM_H

#include "gershgorin.h"
#include "growth.h"
#include "krylov/arnoldi.h"

/* What has been found for one time serves times within this factor. */
#define TIME_SLACK 2
/* Up to about the inverse of the shift, shift-and-invert magnifies a mode as fast as it converges, so its own Ritz values show it. */
#define SEEN_SIZE 20.0
/* The ratio of two weights of a diagonal scaling, whose squares must be finite. */
#define WIDEST_WEIGHTS 1e100
/* Rows and columns that differ by less than this are not scaled. */
#define LEAST_IMBALANCE 4

enum {
  RITZ_STEPS    = 20,
  ENVELOPE_BINS = 128
};

/* Independent random vectors. The last two are the first of many. */
enum {
  STREAM_OF_RITZ,
  STREAM_OF_PROBE,
  STREAM_OF_SKETCH,
  STREAM_OF_SHELL = 100
};

/* The least damped of some points in each third of an octave of frequency. */
typedef struct {
  PetscComplex value[2][ENVELOPE_BINS]; /* positive and negative frequencies; 0 for none */
} Envelope;

/* What RITZ_STEPS steps with B from a random vector have shown. */
typedef struct {
  PetscInt  steps; /* 0 before they are taken */
  Box       box;   /* around the Ritz values, widened for the steps not taken and for convection */
  PetscReal norm;  /* of the Hessenberg matrix */
  PetscReal rate;  /* that a converged Ritz value shows */
  PetscBool is_finite, is_dissipative;
  PetscBool lifts;           /* their polynomial magnifies a mode that grows; with a spurious Ritz value it does not */
  PetscReal excluded, tried; /* no eigenvalue has a larger real part than the first; the second is the least that was aimed at */
} RitzEstimate;

/* The fast modes that last, which shift-and-invert would take for decay. */
typedef struct {
  PetscReal damping;      /* modes that are damped more have not been sought; 0 before a search */
  PetscReal scale;        /* of alpha, at the search */
  PetscReal rate;         /* of the fastest growth */
  Envelope  oscillations; /* that have not been ruled out, in the units of A */
  PetscBool is_crowded;   /* they are too many for a basis to tell apart */
  PetscBool omits_growth; /* as the analysis was off */
  PetscReal only_gamma;   /* to which the search had to keep; 0 if it was free */
} FastModes;

/* The transport that is left once the volumes of the cells are taken out. The rates are in the units of A. */
typedef struct {
  PetscBool is_known;
  Parabola  parabola; /* holds the eigenvalues from the rate `apex` on */
  PetscReal apex;
  PetscReal range; /* the logarithm of the ratio of the norms under the largest and the least weight */
} Transport;

/* What the user vouches for, or gives. */
typedef struct {
  PetscBool  is_dissipative;
  Box        enclosure; /* of the numerical range of B/alpha */
  PetscBool  needs_plain_norm, skips_analysis;
  Mat        preconditioning; /* with entries close to those of A, or NULL */
  PetscInt64 preconditioning_version;
} Declarations;

typedef struct {
  Declarations declared;
  Gershgorin   gershgorin;     /* in the operator's metric, like all below */
  Gershgorin   approximate;    /* the same, or the bounds of a preconditioning matrix that gives the products of a shell */
  Vec          scaling;        /* the weights of that metric, for B untransposed */
  Box          box;            /* holds the numerical range: from the entries, the flags and the declarations */
  PetscReal    growth_of_norm; /* the logarithmic norm is at most this */
  PetscBool    is_declared;    /* that bound, rather than proved */
  PetscReal    growth_of_sum;  /* as in Gershgorin, but infinite where that only shows the size of B */
  Transport    transport;
  RitzEstimate ritz;
  FastModes    fast;
  Growth       measured, decay; /* by a probe, and by one with relative accuracy */
  Vec          mask;            /* the unknowns that those three are about, in this solve; NULL for all */
  Arnoldi      arnoldi;
  Columns      work;
  struct {
    PetscInt64  version;
    PetscScalar phase;
    PetscReal   scale, bounded_scale, measured_scale;
    Gershgorin  approximate;
    PetscBool   may_scale, transposed, skips_analysis;
  } made_for;
} Spectrum;

/* What a method needs to know before it starts. */
typedef struct {
  PetscBool wants_ritz;
  PetscReal tolerance;  /* growth that could lift rounding errors to this is to be ruled out; 0 for no such need */
  Shifted  *shifted;    /* for the search for fast modes; NULL for none */
  PetscReal shift;      /* that the method will use, in the units of alpha */
  PetscReal steps;      /* that it expects to take with it */
  PetscInt  vectors;    /* that it may hold */
  PetscReal damping;    /* at which a mode is negligible by the first output */
  Vec       data;       /* b, or a source; may be NULL */
  PetscReal cost_limit; /* of the search */
} Need;

typedef struct {
  PetscBool has_news, is_unfinished;
  PetscReal spent;
} AnalysisResult;

/* spectrum.c */
PetscErrorCode SpectrumUpdate(Spectrum *spectrum, Operator *op, const Declarations *declared);
PetscErrorCode SpectrumAnalyze(Spectrum *spectrum, Operator *op, const Need *need, AnalysisResult *analysis);
PetscErrorCode SpectrumRestrict(Spectrum *spectrum, Vec mask);
PetscErrorCode SpectrumReset(Spectrum *spectrum);
PetscErrorCode SpectrumRepeat(const Spectrum *original, Operator *op, Spectrum *spectrum);

/* scaling.c and shell.c */
PetscErrorCode ScalingFind(Operator *op, Mat entries, PetscBool is_wanted, Vec *weight, Gershgorin *bounds);
PetscErrorCode ShellFindScaling(Operator *op, Vec *weight);
PetscErrorCode ShellDistance(Operator *op, Mat preconditioning, PetscReal *distance);

/* symmetry.c */
PetscErrorCode SymmetryFind(Operator *op, Vec like, PetscBool *is_self_adjoint);

/* volumes.c */
PetscErrorCode VolumesBoundTransport(Operator *op, PetscReal norm, Transport *transport);
PetscReal      TransportFrequency(const Transport *transport, PetscReal scale, PetscReal damping);

/* ritz.c */
PetscErrorCode RitzFromRandom(Spectrum *spectrum, Operator *op, PetscReal tolerance);
PetscErrorCode RitzFromColumn(Operator *op, PetscInt column, RitzEstimate *ritz);

/* oscillation.c */
void         EnvelopeAdd(Envelope *envelope, PetscReal real, PetscReal imaginary);
void         EnvelopeAddLine(Envelope *envelope, PetscReal scale, PetscReal fastest, PetscReal damping, PetscReal slope);
void         SpectrumOscillations(const Spectrum *spectrum, const Operator *op, Envelope *envelope);
PetscComplex SpectrumDoubt(const Spectrum *spectrum, const Operator *op, PetscReal damping);

/* search.c */
PetscErrorCode SearchFastModes(Spectrum *spectrum, Operator *op, const Need *need, AnalysisResult *analysis);
PetscReal      SearchCost(const Spectrum *spectrum, const Operator *op, const Need *need, const Plan *plan);

/* reachable.c */
PetscErrorCode ReachableFind(Operator *op, Mat preconditioning, Vec initial, const Source *source, PetscInt rounds, Vec *mask,
                             PetscBool *is_settled);

/* growth.c */
Growth    GrowthWithoutProducts(const Spectrum *spectrum, const Operator *op, PetscReal tolerance);
PetscReal GrowthHarmfulRate(const Spectrum *spectrum, PetscReal tolerance);
Growth    GrowthByExclusion(const Spectrum *spectrum, const Operator *op, PetscReal tolerance);
Growth    GrowthByRitzValues(const Spectrum *spectrum);
Growth    GrowthByMeasurement(const Spectrum *spectrum, const Operator *op, PetscInt count, const PetscReal times[],
                              const PetscReal logarithms[], PetscReal least_rate);

/* No eigenvalue has a larger real part. */
static inline PetscReal SpectrumRateLimit(const Spectrum *spectrum)
{
  return PetscMin(spectrum->growth_of_norm, spectrum->growth_of_sum);
}

/* The best guess at where the eigenvalues lie, for forecasts and for fitting a series. Nothing that is promised rests on it. */
static inline Box SpectrumLikelyBox(const Spectrum *spectrum)
{
  if (spectrum->ritz.steps) return BoxIntersection(spectrum->ritz.box, spectrum->box);
  return spectrum->approximate.available ? BoxIntersection(spectrum->approximate.box, spectrum->box) : spectrum->box;
}

/* Infinite while nothing is known. */
static inline PetscReal SpectrumLikelyNorm(const Spectrum *spectrum)
{
  const Box box = SpectrumLikelyBox(spectrum);

  return PetscMax(RangeMagnitude(box.real), RangeMagnitude(box.imaginary));
}

/* What products are rounded by, which far from a normal matrix is well beyond the spectrum; 0 while nothing is known. */
static inline PetscReal SpectrumProductNorm(const Spectrum *spectrum)
{
  return spectrum->approximate.available ? spectrum->approximate.norm : spectrum->ritz.norm;
}

/* As its numerical range is known to lie on a line. */
static inline PetscBool SpectrumIsNormal(const Spectrum *spectrum)
{
  return (PetscBool)(spectrum->box.imaginary.low == 0 && spectrum->box.imaginary.high == 0);
}

/* And on the real axis, so that the largest eigenvalue is the rate of growth. */
static inline PetscBool SpectrumIsReal(const Spectrum *spectrum)
{
  return (PetscBool)(SpectrumIsNormal(spectrum) && PetscImaginaryPart(spectrum->box.frame) == 0);
}

/* For the set-up with the shift of the solve, which a search may share. */
static inline Demand NeedDemand(const Spectrum *spectrum, const Operator *op, const Need *need)
{
  return ShiftedDemand(op, need->shift, spectrum->gershgorin.norm, need->steps + RITZ_STEPS);
}

static inline PetscBool ReachableNeedsProducts(const Operator *op)
{
  return (PetscBool)(!op->watch.has_entries || (op->mass && !op->mass->has_entries));
}

#endif
