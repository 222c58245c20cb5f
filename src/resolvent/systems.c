#include "systems.h"

/* A system whose residual has fallen by this in a cycle takes no further part in it, which keeps all numbers in range. */
#define FINISHED 1e-40
/* For a resolvent that only the projected matrices have shown */
#define UNPROVED_MARGIN 10
/* From the image of a random unit vector to the norm of a matrix */
#define RANDOM_MARGIN 4

enum {
  STREAM = 92
};

/* The norm of (I + gamma B)(B + shift)^-1 is the larger of this and its value at the lower end of the numerical range. */
static PetscReal GainOfFastModes(PetscReal gamma, PetscReal shift)
{
  return PetscMin(gamma, (1 + gamma) / shift);
}

static PetscReal Gain(PetscReal gamma, PetscReal low, PetscReal shift)
{
  return PetscMax((1 + gamma * low) / (low + shift), GainOfFastModes(gamma, shift));
}

/* A mode that the basis has not found is still in the residual. So unless more is known, any positive number may be an eigenvalue until
   the residual is no more than rounding errors. Those of a product with B have a share of the mode in proportion to it. */
static PetscReal LowerEnd(const Systems *systems)
{
  const PetscReal residual = PetscAbsScalar(systems->system[0].rho);

  if (systems->enclosure->low > 0 || systems->is_bounded) return systems->enclosure->low;
  if (residual <= systems->noise) return PetscMax(systems->least / 2, NULL_LEVEL);
  return PetscMax(PetscMin(residual / systems->origin, systems->least) / 4, NULL_LEVEL);
}

static PetscReal Truncation(const Systems *systems, const System *system, PetscReal low)
{
  return system->node.weight * PetscAbsScalar(system->rho) * Gain(systems->gamma, low, system->node.shift) *
         (systems->enclosure->is_accretive ? 1 : UNPROVED_MARGIN * system->excess);
}

PetscErrorCode SystemsStart(Systems *systems, const Quadrature *quadrature, PetscInt capacity, PetscReal norm)
{
  PetscScalar *rows;

  PetscFunctionBegin;
  PetscCall(BufferReserve(&systems->storage, quadrature->count, &systems->system));
  PetscCall(BufferReserve(&systems->rows, (size_t)quadrature->count * (size_t)capacity, &rows));
  systems->count       = quadrature->count;
  systems->gamma       = 0;
  systems->least       = 1;
  systems->retired     = 0;
  systems->has_stopped = PETSC_FALSE;
  for (PetscInt j = 0; j < systems->count; j++)
    systems->system[j] = (System){quadrature->node[j], .start = norm, .rho = norm, .last_row = rows + j * capacity, .excess = 1};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddDefects(System *system, PetscReal gamma, StepError error)
{
  system->inner += error.residual;
  system->rounding.load += error.rounding;
  system->rounding.direct += error.rounding * GainOfFastModes(gamma, system->node.shift);
}

/* Before a cycle. The new v had this norm and these errors, in terms of the old one. A polynomial basis is one of -B/phase. */
void SystemsSetBasis(Systems *systems, PetscReal gamma, PetscScalar phase, PetscReal norm, StepError error)
{
  systems->gamma = gamma;
  for (System *system = systems->system; system < systems->system + systems->count; system++) {
    const PetscReal size = PetscAbsScalar(system->rho);

    AddDefects(system, gamma, (StepError){size * error.residual, size * error.rounding});
    system->start = system->rho *= norm;
    system->a     = gamma > 0 ? 1 / gamma : system->node.shift;
    system->c     = gamma > 0 ? system->node.shift - 1 / gamma : -phase;
  }
}

/* After a step of Arnoldi's process, by bordering. */
void SystemsStep(Systems *systems, const Arnoldi *arnoldi)
{
  const PetscInt     last   = arnoldi->steps - 1;
  const PetscInt     first  = arnoldi->recurrence == RECURRENCE_FULL ? 0 : PetscMax(last - 1, 0);
  const PetscScalar *column = &At(arnoldi->hessenberg, 0, last);

  for (System *system = systems->system; system < systems->system + systems->count; system++) {
    const PetscScalar below = last ? -system->c * At(arnoldi->hessenberg, last, last - 1) : 0;
    PetscScalar      *row = system->last_row, sum = 0, pivot;

    if (PetscAbsScalar(system->rho) <= FINISHED * PetscAbsScalar(system->start) || SystemsIsStopped(systems, system)) continue;
    for (PetscInt i = first; i < last; i++) sum += row[i] * column[i];
    pivot = system->a + system->c * (column[last] + below * sum);
    if (pivot == 0) pivot = PETSC_MACHINE_EPSILON * (PetscAbsScalar(system->a) + PetscAbsScalar(system->c * column[last]));
    row[last] = 1 / pivot;
    sum       = below / pivot;
    /* Of the older entries, a short recurrence needs only the first. */
    for (PetscInt i = 0; i < (first ? 1 : last); i++) row[i] *= sum;
    system->steps = last + 1;
    system->rho   = -system->c * column[last + 1] * row[0] * system->start;
  }
}

/* After `change` has been added to the last column of H, and the entry below it set anew. */
void SystemsRevise(Systems *systems, const Arnoldi *arnoldi, const PetscScalar change[])
{
  for (System *system = systems->system; system < systems->system + systems->count; system++) {
    PetscScalar sum = 0;

    if (system->steps < arnoldi->steps) continue;
    for (PetscInt i = 0; i < arnoldi->steps; i++) sum += system->last_row[i] * change[i];
    system->last_row[0] /= 1 + system->c * sum;
    system->rho = -system->c * ArnoldiRemainder(arnoldi) * system->last_row[0] * system->start;
  }
}

/* u = (a + c H)^-1 e_1 rho, by Hyman's recurrence from the last row up. `sum` is as long as u. */
static void SolveProjected(const System *system, const Arnoldi *arnoldi, PetscScalar u[], PetscScalar sum[])
{
  const Dense H = arnoldi->hessenberg;
  PetscScalar factor;

  for (PetscInt i = 0; i < system->steps; i++) sum[i] = 0;
  u[system->steps - 1] = 1;
  for (PetscInt k = system->steps - 1; k >= 0; k--) {
    const PetscScalar entry = u[k];

    for (PetscInt i = arnoldi->recurrence == RECURRENCE_FULL ? 0 : PetscMax(k - 1, 0); i <= k; i++) sum[i] += At(H, i, k) * entry;
    if (k) u[k - 1] = -(system->a / system->c * entry + sum[k]) / At(H, k, k - 1);
  }
  factor = system->last_row[0] * system->start;
  for (PetscInt i = 0; i < system->steps; i++) u[i] *= factor;
}

/* The two columns of `weights` get the sums of the solutions with the two weights of the nodes. With `errors` the cycle is final, and
   they are taken into account. So is the smallest shift, which stands for smaller ones. */
PetscErrorCode SystemsSolve(Systems *systems, const Arnoldi *arnoldi, const StepError errors[], Dense weights)
{
  PetscScalar *u;

  PetscFunctionBegin;
  PetscCall(BufferReserve(&systems->scratch, 2 * arnoldi->steps, &u));
  PetscCall(PetscArrayzero(weights.entry, 2 * weights.stride));
  for (System *system = systems->system; system < systems->system + systems->count; system++) {
    PetscReal residual = 0, squares = 0, length = 0;

    if (!system->steps) continue;
    SolveProjected(system, arnoldi, u, u + arnoldi->steps);
    for (PetscInt i = 0; i < system->steps; i++) {
      At(weights, i, 0) += system->node.weight * u[i];
      At(weights, i, 1) += system->node.alternating * u[i];
      if (!errors) continue;
      residual += errors[i].residual * PetscAbsScalar(u[i]);
      squares += SquaredModulus(errors[i].rounding * u[i]);
      length += SquaredModulus(u[i]);
    }
    AddDefects(system, systems->gamma,
               (StepError){PetscAbsScalar(system->c) * residual, PetscAbsScalar(system->c) * PetscSqrtReal(squares)});
    if (system == systems->system) system->rounding.load += system->node.shift * PetscSqrtReal(length);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The projected resolvent on a random unit vector, which shows what the Ritz values of a nonnormal matrix do not. */
static PetscErrorCode SampleResolvent(Systems *systems, const System *system, Dense H, PetscReal *norm)
{
  PetscComplex *x;
  PetscReal     squares = 0;

  PetscFunctionBegin;
  PetscCall(BufferReserve(&systems->scratch, H.rows, &x));
  for (PetscInt i = 0; i < H.rows; i++) x[i] = PseudoRandomEntry(i, H.rows, STREAM);
  PetscCall(DenseSolveShifted(H, -system->a / system->c, &systems->lapack, x));
  for (PetscInt i = 0; i < H.rows; i++) {
    PetscComplex entry = systems->gamma > 0 ? 0 : x[i];

    for (PetscInt k = PetscMax(i - 1, 0); systems->gamma > 0 && k < H.rows; k++) entry += At(H, i, k) * x[k];
    squares += PetscSqr(PetscRealPartComplex(entry)) + PetscSqr(PetscImaginaryPartComplex(entry));
  }
  *norm = PetscSqrtReal(squares) / PetscAbsScalar(system->c);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Learns what the basis shows of the resolvents. The Ritz values are those of B. */
PetscErrorCode SystemsMeasure(Systems *systems, const Arnoldi *arnoldi, const RitzValue ritz[])
{
  const Enclosure *enclosure   = systems->enclosure;
  const PetscBool  had_stopped = systems->has_stopped;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < arnoldi->steps && !had_stopped; i++) systems->least = fmin(systems->least, PetscAbsComplex(ritz[i].value));
  systems->has_stopped = (PetscBool)(had_stopped || SystemsIsStopped(systems, systems->system));
  systems->least       = PetscMax(systems->least, enclosure->low);
  if (enclosure->is_accretive && (enclosure->is_hermitian || enclosure->low > 0)) PetscFunctionReturn(PETSC_SUCCESS);
  for (System *system = systems->system; system < systems->system + systems->count; system++) {
    const PetscReal shift = system->node.shift;
    PetscReal       norm  = 0;

    if (!system->steps || system->c == 0 || shift > 4 || (had_stopped && SystemsIsStopped(systems, system))) continue;
    /* Far below the spectrum, one node speaks for its neighbors. */
    if (system > systems->system && shift * system[-1].excess < systems->least / 64) {
      system->excess = PetscMax(system->excess, system[-1].excess);
      continue;
    }
    if (!enclosure->is_hermitian) PetscCall(SampleResolvent(systems, system, ArnoldiHessenberg(arnoldi), &norm));
    norm *= RANDOM_MARGIN;
    for (PetscInt i = 0; i < arnoldi->steps; i++) norm = fmax(norm, 1 / PetscAbsComplex(ritz[i].value + shift));
    system->excess = fmax(system->excess, norm * (systems->least + shift));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives up each system whose error is within an equal share of `negligible`: another shift might let it grow again. */
void SystemsRestart(Systems *systems, PetscReal negligible)
{
  const PetscReal low = LowerEnd(systems);

  for (System *system = systems->system; system < systems->system + systems->count; system++) {
    const PetscReal error = Truncation(systems, system, low);

    if (SystemsIsStopped(systems, system) || (system > systems->system && error <= negligible / (PetscReal)systems->count)) {
      systems->retired += error;
      system->rho = 0;
    }
    system->start = system->rho;
    system->steps = 0;
  }
}

PetscReal SystemsTruncation(const Systems *systems)
{
  const PetscReal low = LowerEnd(systems);
  PetscReal       sum = systems->retired;

  for (PetscInt j = 0; j < systems->count; j++) sum += Truncation(systems, &systems->system[j], low);
  return sum;
}

/* Of the result, to the residual of the next inner solve, if the spectrum begins at `likely`. */
PetscReal SystemsSensitivity(const Systems *systems, PetscReal likely)
{
  PetscReal sum = 0;

  for (const System *system = systems->system; system < systems->system + systems->count; system++)
    sum += system->node.weight * PetscAbsScalar(system->c * system->rho) * Gain(systems->gamma, likely, system->node.shift) /
           (likely + system->node.shift);
  return sum;
}

/* `amplification` is that of an error in the right-hand side. */
void SystemsSumDefects(const Systems *systems, PetscReal *inner, PetscReal *rounding, PetscReal *amplification)
{
  *inner = *rounding = *amplification = 0;
  for (const System *system = systems->system; system < systems->system + systems->count; system++) {
    const PetscReal weight = system->node.weight * system->excess, resolvent = 1 / (systems->least + system->node.shift);

    *inner += weight * (system->inner * resolvent);
    *rounding += weight * (system->rounding.load * resolvent + system->rounding.direct);
    *amplification += weight * resolvent;
  }
}

/* The shifts of the last run of systems that would not be given up. */
Range SystemsLastOpenRange(const Systems *systems, PetscReal negligible)
{
  const PetscReal low = LowerEnd(systems), share = negligible / (PetscReal)systems->count;
  PetscInt        last = systems->count - 1, first;

  while (last && Truncation(systems, &systems->system[last], low) <= share) last--;
  for (first = last; first && Truncation(systems, &systems->system[first - 1], low) > share;) first--;
  return (Range){systems->system[first].node.shift, systems->system[last].node.shift};
}

PetscErrorCode SystemsFree(Systems *systems)
{
  PetscFunctionBegin;
  PetscCall(BufferFree(&systems->storage));
  PetscCall(BufferFree(&systems->rows));
  PetscCall(BufferFree(&systems->scratch));
  PetscCall(BufferFree(&systems->lapack));
  PetscFunctionReturn(PETSC_SUCCESS);
}
