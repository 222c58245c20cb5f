/*
   The Chebyshev series of a stage, for a Hermitian B with its spectrum in [low, high]. On that interval

       1/(z + shift) = (1 + 2 * the sum of (-q)^k T_k) / sqrt((low + shift)(high + shift)),

   so the coefficients, and the sum of those that are left out, follow from one geometric sequence for each node.
*/
#include "stage.h"

enum {
  USUAL_CYCLE = 256
};

/* The norm of a term over that of the start, which is at most 1 while the interval holds the spectrum. */
#define OUT_OF_RANGE 1.1
/* A narrower interval is widened, as its terms would be mostly rounding errors. */
#define NARROWEST 1e-4
#define VANISHED  1e-100

typedef struct {
  PetscReal term, ratio; /* the node's part of the next coefficient, and -q */
  PetscReal rest;        /* 1/(1 - q) */
} Sequence;

typedef struct {
  Segment      segment;
  PetscInt     count, degree, cycle;
  Sequence    *sequence;
  PetscScalar *coefficient; /* of one cycle */
} Expansion;

static PetscErrorCode SetUp(Stage *stage, Expansion *expansion)
{
  Resolvent        *resolvent  = stage->resolvent;
  const Quadrature *quadrature = &resolvent->quadrature;
  const PetscReal   high = resolvent->enclosure.high, low = PetscMin(resolvent->enclosure.low, (1 - NARROWEST) * high);
  const PetscReal   centre = (high + low) / 2, radius = (high - low) / 2;
  const PetscInt    cycle = stage->query->ncv ? stage->query->ncv : USUAL_CYCLE;
  Vec               term;
  char             *storage;

  PetscFunctionBegin;
  PetscCall(BufferReserve(&resolvent->scratch, cycle * sizeof(PetscScalar) + quadrature->count * sizeof(Sequence), &storage));
  *expansion = (Expansion){{.centre = centre, .radius = radius},         quadrature->count,     0, cycle,
                           (Sequence *)((PetscScalar *)storage + cycle), (PetscScalar *)storage};
  for (PetscInt j = 0; j < quadrature->count; j++) {
    const Node      node = quadrature->node[j];
    const PetscReal root = PetscSqrtReal((low + node.shift) * (high + node.shift)), sum = centre + node.shift + root;

    expansion->sequence[j] = (Sequence){2 * node.weight / root, -radius / sum, sum / (low + node.shift + root)};
  }
  PetscCall(ColumnsSetUp(&resolvent->op->slab, stage->start, RECURRENCE_COLUMNS));
  for (PetscInt k = RECURRENCE_COLUMNS - 1; k >= 0; k--) PetscCall(ColumnsGet(&resolvent->op->slab, k, &term));
  PetscCall(VecCopy(stage->start, resolvent->op->slab.vector[RECURRENCE_LAST]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the next coefficient, and in `rest` the sum of the moduli of those after it. */
static PetscReal NextCoefficient(Expansion *expansion, PetscReal *rest)
{
  PetscReal coefficient = 0;

  *rest = 0;
  for (Sequence *sequence = expansion->sequence; sequence < expansion->sequence + expansion->count; sequence++) {
    coefficient += sequence->term;
    sequence->term = PetscAbsReal(sequence->term) > VANISHED ? sequence->term * sequence->ratio : 0;
    *rest += PetscAbsReal(sequence->term) * sequence->rest;
  }
  return expansion->degree++ ? coefficient : coefficient / 2;
}

/* Collective. Until the truncation error suits the norm that the result is thought to have, or the cycle ends. */
static PetscErrorCode RunCycle(Stage *stage, Expansion *expansion)
{
  Operator      *op    = stage->resolvent->op;
  const PetscInt first = expansion->degree;
  PetscInt       steps = 0;
  PetscReal      rest;

  PetscFunctionBegin;
  do {
    expansion->coefficient[steps++] = NextCoefficient(expansion, &rest);
    stage->error.truncation         = rest * stage->start_norm;
    PetscCall(StageNoteStep(stage,
                            PetscAbsReal(expansion->sequence[0].term) / stage->resolvent->quadrature.node[0].weight * stage->start_norm,
                            stage->error.truncation, NULL));
  } while (steps < expansion->cycle && stage->error.truncation > TRUNCATION_SHARE * stage->tolerance * StageScale(stage));
  for (PetscInt done = 0, some; done < steps; done += some) {
    ThreeTerm recurrence;

    some               = first + done ? steps - done : 1;
    recurrence         = ThreeTermOfSegment(expansion->segment, -op->alpha, some, (PetscBool)(first + done == 0));
    recurrence.weights = DenseWrap(expansion->coefficient + done, some, 1);
    recurrence.results = &stage->result;
    PetscCall(OperatorRecur(op, &recurrence));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Rounding moves each eigenvalue by about the precision. That matters most if the result lies along the lowest modes, as
   the share of the largest possible norm that it has tells. */
PetscErrorCode ExpansionSum(Stage *stage)
{
  Resolvent      *resolvent = stage->resolvent;
  Operator       *op        = resolvent->op;
  const PetscReal low = resolvent->enclosure.low, largest = QuadratureEvaluate(&resolvent->quadrature, low, 1);
  const PetscReal slope = QuadratureEvaluate(&resolvent->quadrature, low, 2), before = stage->result_norm;
  Expansion       expansion = {0};
  PetscBool       is_done   = PETSC_FALSE;
  PetscReal       norm;

  PetscFunctionBegin;
  PetscCall(SetUp(stage, &expansion));
  PetscCall(OperatorForecast(op, 0, SeriesTerms(low, resolvent->enclosure.high, -PetscLogReal(stage->tolerance))));
  resolvent->method    = "Chebyshev series";
  stage->report->ncv   = expansion.cycle;
  stage->amplification = largest;
  stage->result_norm += largest * stage->start_norm;
  while (!is_done && stage->report->reason >= 0) {
    PetscCall(RunCycle(stage, &expansion));
    PetscCall(VectorSafeNorm(op->slab.vector[RECURRENCE_LAST], &norm));
    PetscCall(StageCheckProducts(stage, 0));
    stage->has_left_range = (PetscBool) !(norm <= OUT_OF_RANGE * stage->start_norm);
    if (stage->has_left_range) break;
    PetscCall(VectorSafeNorm(stage->result, &stage->result_norm));
    stage->error.rounding = 2 * op->precision * (slope / largest * (stage->result_norm + before) + largest * stage->start_norm);
    is_done               = (PetscBool)(stage->error.truncation <=
                          PetscMax(1.1 * TRUNCATION_SHARE * stage->tolerance * StageScale(stage), SMALL_SHARE * stage->error.rounding));
    PetscCall(StageNoteCycle(stage, is_done));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
