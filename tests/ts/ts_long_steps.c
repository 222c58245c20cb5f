/* Steps that are far too long for the linearization: fixed ones are subdivided, and adaptive ones shortened. RANKS: 1 2 */
#include "support/ts_model.h"
#include "support/ts_small.h"

/* Water soaks into a dry column, whose conductivity grows steeply with the saturation. */
SYSTEM(Infiltration)
{
  for (int i = 0; i < 4; i++) {
    const PetscReal above = i ? y[i - 1] : 1, below = i < 3 ? y[i + 1] : y[i];

    f[i] = small->spec.p * (PetscPowRealInt(above, 5) - 2 * PetscPowRealInt(y[i], 5) + PetscPowRealInt(below, 5));
  }
}

SYSTEM(Brusselator)
{
  f[0] = 1 + y[0] * y[0] * y[1] - (small->spec.p + 1) * y[0];
  f[1] = small->spec.p * y[0] - y[0] * y[0] * y[1];
}

/* Frank-Kamenetskii's reaction, with the share of the fuel that is burnt. */
SYSTEM(Ignition)
{
  f[1] = (1 - y[1]) * PetscExpReal(y[0] / (1 + 0.1 * y[0]));
  f[0] = small->spec.p * f[1] - y[0];
}

/* A heated plate radiates to a shield. */
SYSTEM(Radiation)
{
  const PetscReal flux = small->spec.p * (PetscPowRealInt(y[0], 4) - PetscPowRealInt(y[1], 4));

  f[0] = 20 - flux;
  f[1] = flux - 10 * y[1];
}

/* An inductor and a capacitor with a tunnel diode. */
SYSTEM(TunnelDiode)
{
  f[0] = small->spec.p * (y[0] - y[0] * y[0] * y[0] / 3 - y[1]);
  f[1] = y[0];
}

static PetscErrorCode FindFinalValues(SmallSpec *spec)
{
  SmallSpec plain = *spec;
  Small     peer;

  PetscFunctionBeginUser;
  PetscCall(PetscArrayzero(plain.mass, SMALL_SIZE));
  plain.options = NULL;
  PetscCall(SmallCreate(&plain, &peer));
  PetscCall(TSSetType(peer.ts, TSRK));
  PetscCall(TSRKSetType(peer.ts, TSRK5DP));
  PetscCall(TSSetTimeStep(peer.ts, 1e-5));
  PetscCall(TSSetTolerances(peer.ts, 1e-9, NULL, 1e-9, NULL));
  PetscCall(TSSetMaxSteps(peer.ts, 100000));
  PetscCall(TSSolve(peer.ts, peer.y));
  PetscCall(SmallGather(&peer, peer.y, spec->final));
  PetscCall(SmallDestroy(&peer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountQuarters(PETSC_UNUSED TS ts, PETSC_UNUSED PetscInt step, PetscReal time, PETSC_UNUSED Vec y, void *context)
{
  Small *small = context;

  small->data[0] += PetscAbsReal(4 * time / small->spec.end - small->data[0]) < 1e-12;
  return PETSC_SUCCESS;
}

/* Four steps are asked for, and their ends are among those that are taken. */
static PetscErrorCode TestFixed(const void *context)
{
  SmallSpec spec = *(const SmallSpec *)context;
  Small     small;

  PetscFunctionBeginUser;
  PetscCall(FindFinalValues(&spec));
  PetscCall(CaseAddOptions("-ts_adapt_type none"));
  PetscCall(SmallCreate(&spec, &small));
  PetscCall(TSSetTimeStep(small.ts, spec.end / 4));
  PetscCall(TSMonitorSet(small.ts, CountQuarters, &small, NULL));
  PetscCall(SmallSolveAndExpect(&small, 0.1));
  Expect(small.data[0] == 5, "%g of the 5 times were met", (double)small.data[0]);
  PetscCall(ExpectSteps(&(Model){.ts = small.ts}, 5, 300));
  PetscCall(SmallDestroy(&small));
  PetscCall(CaseAddOptions("-ts_max_reject 0"));
  PetscCall(SmallCreate(&spec, &small));
  PetscCall(TSSetTimeStep(small.ts, spec.end / 4));
  ExpectError(TSSolve(small.ts, small.y), "DIVERGED_STEP_REJECTED");
  PetscCall(SmallDestroy(&small));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At a wild stage, rounding would make the identity seem to change. */
static PetscErrorCode TestAdaptive(const void *context)
{
  SmallSpec spec = *(const SmallSpec *)context;
  Small     small;

  PetscFunctionBeginUser;
  PetscCall(FindFinalValues(&spec));
  for (int i = 0; i < spec.n; i++) spec.mass[i][i] = 1;
  PetscCall(SmallCreate(&spec, &small));
  PetscCall(TSSetTimeStep(small.ts, spec.end));
  PetscCall(SmallSolveAndExpect(&small, 3e-5));
  PetscCall(SmallDestroy(&small));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static const SmallSpec systems[] = {
    {"infiltration", 4, Infiltration, {0.1, 0.1, 0.1, 0.1}, .end = 0.04, .p = 200},
    {"brusselator", 2, Brusselator, {1.5, 5}, .end = 8, .p = 5},
    {"ignition", 2, Ignition, {0, 0}, .end = 1, .p = 12},
    {"radiation", 2, Radiation, {0.1, 0.1}, .end = 1, .p = 10},
    {"tunnel_diode", 2, TunnelDiode, {0.1, 0}, .end = 1, .p = 50},
  };
  PetscMPIInt ranks;

  PetscCall(CasesInitialize(&argc, &argv));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  for (size_t i = 0; i < (ranks > 1 ? 1 : LENGTH(systems)); i++) {
    PetscCall(CaseRun(TestFixed, &systems[i], "fixed/%s", systems[i].name));
    PetscCall(CaseRunBothWays(TestAdaptive, &systems[i], "adaptive", systems[i].name));
  }
  return CasesFinalize();
}
