/*
   The propagator makes u exact on any mesh. Only the next psi is approximated, by its projection on each panel, and
   a panel is halved until the last Legendre coefficients are small. The mesh is graded towards a stiff start, and
   refined where psi oscillates.
*/
#include "trajectory.h"

#define MAX_PANELS 2048
/* A panel narrower than this gets the share of the tolerance that this width would: a graded mesh has few of them. */
#define SMALLEST_SHARE (1.0 / 64)
/* A brief psi may have no low moments, and so pass for zero on a wide panel. The first is therefore this near to the finest. */
#define UNGRADED_LEVELS 6
#define NOISE           (16 * PETSC_MACHINE_EPSILON)

typedef struct {
  Trajectory       *trajectory;
  const Resolution *resolution;
  PetscInt          next_output;
  PetscScalar      *data, *result; /* [u; psi] before a panel, and the propagator's image of it */
  PetscReal         state_norm;
} Sweep;

/* The error caused at the outputs by a defect of size 1 on this panel. */
static PetscReal DefectWeight(Sweep *sweep, const Panel *panel)
{
  const Resolution *resolution = sweep->resolution;
  PetscReal         distance;

  while (sweep->next_output + 1 < resolution->outputs && resolution->times[sweep->next_output] <= panel->start) sweep->next_output++;
  distance = PetscMax(panel->width, resolution->times[sweep->next_output] - panel->start - panel->width);
  return panel->width * (1 + resolution->gamma / distance) *
         PetscExpReal(resolution->rate * (1 - panel->start - (resolution->rate < 0 ? panel->width : 0)));
}

/* What rounding alone leaves in the coefficients of the next psi: no refinement gets below it. */
static PetscReal Noise(Dense level, const PetscScalar data[])
{
  const PetscInt m   = level.rows - ORDER;
  PetscReal      sum = 0;

  for (PetscInt j = 0; j < level.columns; j++) {
    const PetscReal mean = SquaredModulus(At(level, m, j)), slope = SquaredModulus(At(level, m + 1, j));
    const PetscReal direct = j < m ? 0 : SquaredModulus(At(level, j, j));

    sum += PetscSqrtReal((mean + slope + direct) * SquaredModulus(data[j]));
  }
  return NOISE * sum;
}

/* Crosses one panel, or leaves the state alone and asks for its halves. */
static PetscErrorCode TryPanel(Sweep *sweep, const Panel *forcing, PetscBool *accepted)
{
  Trajectory     *trajectory = sweep->trajectory;
  const Dense     level      = PropagatorLevel(&trajectory->propagator, forcing->level);
  const PetscInt  m          = level.rows - ORDER;
  const PetscReal weight = DefectWeight(sweep, forcing), before = sweep->state_norm;
  const PetscReal allowed = sweep->resolution->tolerance * PetscMax(forcing->width, SMALLEST_SHARE);
  Panel           panel   = {.start = forcing->start, .width = forcing->width, .level = forcing->level};
  PetscReal       defect;

  PetscFunctionBegin;
  *accepted = (PetscBool)(forcing->start > 0 || forcing->level + UNGRADED_LEVELS >= trajectory->propagator.finest);
  if (!*accepted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscArraycpy(sweep->data + m, forcing->coefficient, ORDER));
  DenseApply("N", level, sweep->data, 0, sweep->result);
  defect = PetscAbsScalar(sweep->result[m + ORDER - 1]) + PetscAbsScalar(sweep->result[m + ORDER - 2]);
  if (weight * defect > allowed && defect <= Noise(level, sweep->data)) defect = 0;
  *accepted = (PetscBool) !(weight * defect > allowed && forcing->level < trajectory->propagator.finest);
  if (!*accepted) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < m; i++) sweep->data[i] += sweep->result[i];
  sweep->state_norm = DenseVectorNorm(m, sweep->data);
  panel.state_norm  = MaxOrNaN(before, sweep->state_norm);
  PetscCall(PetscArraycpy(panel.coefficient, sweep->result + m, ORDER));
  PetscCall(PsiAppend(&trajectory->psi, &panel));
  trajectory->defect += weight * defect;
  if (trajectory->psi.count > MAX_PANELS || PetscIsInfOrNanReal(panel.state_norm + trajectory->defect)) trajectory->defect = INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Depth first, left half first. */
static PetscErrorCode CrossPanel(Sweep *sweep, const Panel *forcing, Panel pending[])
{
  PetscInt waiting = 1;

  PetscFunctionBegin;
  pending[0] = *forcing;
  while (waiting && !isinf(sweep->trajectory->defect)) {
    Panel    *top      = &pending[waiting - 1];
    PetscBool accepted = PETSC_FALSE;

    PetscCall(TryPanel(sweep, top, &accepted));
    waiting += accepted ? -1 : 1;
    if (accepted) continue;
    top[1] = PanelHalf(top, 0);
    top[0] = PanelHalf(top, 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrajectorySolve(Trajectory *trajectory, const Psi *forcing, const Resolution *resolution)
{
  const PetscInt m      = trajectory->projection.H.rows;
  Sweep          sweep  = {.trajectory = trajectory, .resolution = resolution};
  PetscInt       finest = 0;
  PetscBool      failed;
  Panel         *pending;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < forcing->count; i++) finest = PetscMax(finest, forcing->panel[i].level);
  PetscCall(PropagatorBuild(&trajectory->propagator, &trajectory->projection, finest, &failed));
  trajectory->psi.count = 0;
  trajectory->defect    = failed ? INFINITY : 0;
  if (failed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BufferReserve(&trajectory->scratch, trajectory->propagator.finest + 2, &pending));
  PetscCall(BufferReserve(&trajectory->storage, 2 * (m + ORDER), &trajectory->final));
  PetscCall(PetscArraycpy(trajectory->final, trajectory->projection.initial, m));
  sweep.data       = trajectory->final;
  sweep.result     = sweep.data + m + ORDER;
  sweep.state_norm = DenseVectorNorm(m, sweep.data);
  for (PetscInt i = 0; i < forcing->count; i++) PetscCall(CrossPanel(&sweep, &forcing->panel[i], pending));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `work` holds one vector. */
static void AdvanceState(const Propagator *propagator, const Panel *forcing, PetscScalar state[], PetscScalar work[])
{
  const Dense    level = PropagatorLevel(propagator, forcing->level);
  const PetscInt m     = propagator->size;

  DenseApply("N", DenseBlock(level, 0, 0, m, m), state, 0, work);
  DenseApply("N", DenseBlock(level, 0, m, m, ORDER), forcing->coefficient, 1, work);
  for (PetscInt i = 0; i < m; i++) state[i] += work[i];
}

/* Advances by `span`, less than the finest panel, with Horner's rule for the Taylor series. `work` holds two vectors. */
static void AdvanceWithinFinest(const Projection *projection, const Panel *forcing, PetscReal span, PetscScalar state[], PetscScalar work[])
{
  const PetscInt m   = projection->H.rows;
  PetscScalar   *sum = work, *product = work + m, part[ORDER];

  LegendreRestrict(forcing->coefficient, 0, span / forcing->width, part);
  for (PetscInt i = 0; i < m; i++) sum[i] = 0;
  for (PetscInt power = TAYLOR_TERMS - 1; power >= 0; power--) {
    const PetscReal inverse_factorial = PetscRealPart(At(LegendreGetTables()->integral[power], 0, 0)) * (PetscReal)(power + 1);
    PetscScalar     moment            = 0;

    for (PetscInt k = 0; k <= power; k++) moment += (k % 2 ? -1 : 1) * At(LegendreGetTables()->integral[power], k, 0) * part[k];
    DenseApply("N", projection->H, sum, 0, product);
    for (PetscInt i = 0; i < m; i++) sum[i] = span * (product[i] + moment * projection->input[i]) + inverse_factorial * state[i];
  }
  for (PetscInt i = 0; i < m; i++) state[i] = sum[i];
}

/* Advances from the start of the panel by `span`, along the binary digits of span. */
static void AdvanceWithin(const Trajectory *trajectory, Panel forcing, PetscReal span, PetscScalar state[], PetscScalar work[])
{
  while (span > 0 && forcing.level < trajectory->propagator.finest) {
    const Panel left = PanelHalf(&forcing, 0);

    if (span < left.width) forcing = left;
    else {
      AdvanceState(&trajectory->propagator, &left, state, work);
      span -= left.width;
      forcing = PanelHalf(&forcing, 1);
    }
  }
  if (span > 0) AdvanceWithinFinest(&trajectory->projection, &forcing, span, state, work);
}

/* After a successful solve: column k of `states` becomes u(times[k]), for ascending times. */
PetscErrorCode TrajectorySample(Trajectory *trajectory, const Psi *forcing, const PetscReal times[], Dense states)
{
  const PetscInt m     = states.rows;
  const Panel   *panel = forcing->panel;
  PetscScalar   *state;

  PetscFunctionBegin;
  PetscCall(BufferReserve(&trajectory->scratch, 3 * m, &state));
  PetscCall(PetscArraycpy(state, trajectory->projection.initial, m));
  for (PetscInt k = 0; k < states.columns; k++) {
    if (times[k] >= 1) {
      PetscCall(PetscArraycpy(&At(states, 0, k), trajectory->final, m));
      continue;
    }
    for (; panel->start + panel->width <= times[k]; panel++) AdvanceState(&trajectory->propagator, panel, state, state + m);
    PetscCall(PetscArraycpy(&At(states, 0, k), state, m));
    AdvanceWithin(trajectory, *panel, times[k] - panel->start, &At(states, 0, k), state + m);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrajectoryFree(Trajectory *trajectory)
{
  PetscFunctionBegin;
  PetscCall(BufferFree(&trajectory->projection.storage));
  PetscCall(PropagatorFree(&trajectory->propagator));
  PetscCall(PsiFree(&trajectory->psi));
  PetscCall(BufferFree(&trajectory->storage));
  PetscCall(BufferFree(&trajectory->scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}
