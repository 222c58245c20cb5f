#include "solution.h"
#include "dense.h"
#include <complex.h>

/* Two evaluations can agree better than either is right. */
#define DISAGREEMENT_MARGIN 10

static long double Square(Wide value)
{
  return creall(value) * creall(value) + cimagl(value) * cimagl(value);
}

/* NaN counts as the largest. */
static PetscReal Worse(PetscReal error, long double other)
{
  return isnan(other) ? INFINITY : (PetscReal)fmaxl(error, other);
}

/* Before the scaling */
static PetscErrorCode Evaluate(const Experiment *experiment, PetscReal t, OracleEntry result[], Wide by_dense[])
{
  const PetscInt k = PetscMax(experiment->phi_index, 0), width = experiment->factors[1].n;
  OracleEntry    part[2][SPECIMEN_MAX_SIZE];
  PetscScalar    dense[2][SPECIMEN_MAX_SIZE];

  PetscFunctionBeginUser;
  if (experiment->kind == KIND_CIRCULANT) {
    PetscCall(CirculantCompute(&experiment->circulant, experiment->b, experiment->alpha, t, k, result));
    for (PetscInt i = 0; i < experiment->n; i++) by_dense[i] = result[i].exact;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (int f = 0; f < 2; f++) {
    PetscCall(OracleCompute(&experiment->factors[f], experiment->alpha, t, f ? 0 : k, part[f]));
    PetscCall(DenseCompute(&experiment->factors[f], t * experiment->alpha, f ? 0 : k, dense[f]));
  }
  for (PetscInt i = 0; i < experiment->n; i++) {
    const OracleEntry outer = part[0][i / width], inner = part[1][i % width];

    result[i]   = (OracleEntry){outer.exact * inner.exact, outer.check * inner.check, outer.rough * inner.rough};
    by_dense[i] = (Wide)dense[0][i / width] * dense[1][i % width];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Record(const Experiment *experiment, PetscInt index, const OracleEntry result[], const Wide by_dense[], Solution *solution)
{
  long double start = 0, bare_start = 0, norm = 0, disagreement = 0, rough = 0, dense = 0, scale, condition;

  for (PetscInt i = 0; i < experiment->n; i++) {
    const long double unit = ldexpl(1, experiment->unit[i]);

    solution->exact[index * experiment->n + i] = unit * result[i].exact;
    bare_start += Square(experiment->b[i]);
    start += Square(unit * experiment->b[i]);
    norm += Square(unit * result[i].exact);
    disagreement += Square(unit * (result[i].check - result[i].exact));
    rough += Square(unit * result[i].rough);
    dense += Square(unit * (by_dense[i] - result[i].exact));
  }
  scale = solution->scale[index] = sqrtl(experiment->relative_to_solution ? norm : fmaxl(norm, start));
  condition                      = (1 + experiment->times[index] * experiment->norm) * fmaxl(sqrtl(rough * bare_start) / scale, 1);
  solution->uncertainty = Worse(solution->uncertainty, DISAGREEMENT_MARGIN * (sqrtl(disagreement) + LDBL_EPSILON * sqrtl(norm)) / scale);
  solution->attainable  = Worse(solution->attainable, PETSC_MACHINE_EPSILON * condition);
  solution->dense_error = Worse(solution->dense_error, sqrtl(dense) / scale);
  if (experiment->kind == KIND_CIRCULANT) solution->dense_error = solution->attainable / PetscSqrtReal((PetscReal)experiment->n);
  /* Beyond the range of double precision */
  if (scale * PetscMin(PetscAbsScalar(experiment->beta), 1) < 1e-280 || !(scale < 1e280))
    solution->attainable = solution->dense_error = INFINITY;
}

PetscErrorCode SolutionCompute(const Experiment *experiment, Solution *solution)
{
  OracleEntry *result;
  Wide        *by_dense;

  PetscFunctionBeginUser;
  *solution = (Solution){0};
  PetscCall(PetscMalloc1(experiment->time_count * experiment->n, &solution->exact));
  PetscCall(PetscMalloc2(experiment->n, &result, experiment->n, &by_dense));
  for (PetscInt index = 0; index < experiment->time_count; index++) {
    PetscCall(Evaluate(experiment, experiment->times[index], result, by_dense));
    Record(experiment, index, result, by_dense, solution);
  }
  /* The reference's own trouble shows ill conditioning that the norms miss. */
  solution->attainable = Worse(solution->attainable, 100 * solution->uncertainty);
  PetscCall(PetscFree2(result, by_dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of one output from the exact one; NULL stands for zero. */
static long double DistanceOfOutput(const Solution *solution, const Experiment *experiment, PetscInt index, const PetscScalar x[])
{
  long double sum = 0;

  for (PetscInt i = 0; i < experiment->n; i++)
    sum += Square((x ? (Wide)x[i] / experiment->beta : 0) - solution->exact[index * experiment->n + i]);
  return sqrtl(sum);
}

PetscReal SolutionError(const Solution *solution, const Experiment *experiment, const Answer *answer)
{
  PetscReal error = 0;

  for (PetscInt index = 0; index < experiment->time_count; index++)
    error = Worse(error, DistanceOfOutput(solution, experiment, index, answer->x[index]) / solution->scale[index]);
  return error;
}

PetscReal SolutionRelativeError(const Solution *solution, const Experiment *experiment, const Answer *answer)
{
  PetscReal error = 0;

  for (PetscInt index = 0; index < experiment->time_count; index++) {
    const long double doubt    = solution->uncertainty * solution->scale[index],
                      distance = DistanceOfOutput(solution, experiment, index, answer->x[index]);

    if (distance > doubt) error = Worse(error, (distance - doubt) / (DistanceOfOutput(solution, experiment, index, NULL) + doubt));
  }
  return error;
}

PetscErrorCode SolutionFree(Solution *solution)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree(solution->exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}
