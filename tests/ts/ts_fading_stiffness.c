/* When stiffness fades, a Jacobian from before damps every correction, and with it the error estimate. The solution must not freeze. RANKS: 1 2 */
#include "support/ts_model.h"
#include "support/ts_small.h"

static PetscReal Release(const Small *small, PetscReal t)
{
  return small->spec.p / (1 + PetscExpReal(10 * (t - 10)));
}

SYSTEM(Thermostat)
{
  f[0] = 0.1 * PetscCosReal(t / 5) - Release(small, t) * (y[0] - 1);
}

/* A brake lets go of a wheel, while a pendulum sets the length of the steps. */
SYSTEM(BrakeBesidePendulum)
{
  f[0] = 0.1 - Release(small, t) * (y[0] - 1);
  f[1] = y[2];
  f[2] = -PetscSinReal(y[1] - 2) - 0.2 * y[2] + 0.2;
}

/* A reaction keeps its equilibrium while the catalyst y2 lasts. */
SYSTEM(SpentCatalyst)
{
  const PetscReal rate = small->spec.p * y[2] * (y[0] - y[1]);

  f[0] = 0.1 - rate;
  f[1] = rate;
  f[2] = -2 * y[2];
  f[3] = y[1] - y[3];
}

/* A switch with a falling conductance ties the node y1 to a rail. That node has no capacitor. */
SYSTEM(OpeningSwitch)
{
  f[0] = y[1] - y[0];
  f[1] = Release(small, t) * (1 - y[1]) + y[0] - y[1] + 0.2;
}

/* Two bodies share their heat until the contact opens, and then only through a weak link. */
SYSTEM(OpeningContact)
{
  const PetscReal flux = (0.1 + Release(small, t)) * (y[0] - y[1]);

  f[0] = 0.1 - flux;
  f[1] = flux - 0.01 * y[1] * y[1];
}

/* Its relaxation oscillation jumps at t = 807, 1614 and 2422. */
SYSTEM(VanDerPol)
{
  f[0] = y[1];
  f[1] = small->spec.p * (1 - y[0] * y[0]) * y[1] - y[0];
}

/* On the first two unknowns, against PETSc's BDF with full Newton iterations. */
static PetscErrorCode TestTolerances(const void *context)
{
  PetscReal expected[SMALL_SIZE], y[SMALL_SIZE];
  Small     small;
  TSAdapt   adapt;

  PetscFunctionBeginUser;
  PetscCall(SmallCreate(context, &small));
  PetscCall(TSSetType(small.ts, TSBDF));
  PetscCall(TSBDFSetOrder(small.ts, 5));
  PetscCall(TSSetTolerances(small.ts, 1e-9, NULL, 1e-9, NULL));
  PetscCall(TSSetMaxSNESFailures(small.ts, -1));
  PetscCall(TSSetMaxStepRejections(small.ts, 100));
  PetscCall(TSSolve(small.ts, small.y));
  PetscCall(SmallGather(&small, small.y, expected));
  PetscCall(SmallDestroy(&small));
  for (int k = 0; k < 6; k++) {
    const PetscReal tolerance = 1e-3 * PetscPowRealInt(0.3, k);

    PetscCall(SmallCreate(context, &small));
    PetscCall(TSSetTolerances(small.ts, tolerance, NULL, tolerance, NULL));
    PetscCall(TSGetAdapt(small.ts, &adapt));
    if (k % 2) PetscCall(TSAdaptSetStepLimits(adapt, 0, small.spec.end / 200));
    PetscCall(TSSolve(small.ts, small.y));
    PetscCall(SmallGather(&small, small.y, y));
    for (int i = 0; i < 2; i++)
      Expect(PetscAbsReal(y[i] - expected[i]) < 10 * tolerance * (1 + PetscAbsReal(expected[i])),
             "unknown %d is %.8g, not %.8g, at a tolerance of %g", i, (double)y[i], (double)expected[i], (double)tolerance);
    PetscCall(SmallDestroy(&small));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static const SmallSpec systems[] = {
    {"thermostat", 1, Thermostat, {0.5}, .end = 20, .p = 1e6},
    {"brake_beside_pendulum", 3, BrakeBesidePendulum, {1, 0, 0}, .end = 20, .p = 1e8},
    {"spent_catalyst", 4, SpentCatalyst, {1, 1, 1}, .end = 20, .p = 1e3, .options = "-ts_dt 1e-4"},
    {"opening_switch", 2, OpeningSwitch, {0, 1}, .end = 20, .p = 1e6, .mass = {{1}}},
    {"opening_contact", 2, OpeningContact, {1, 1}, .end = 20, .p = 1e7},
    {"van_der_pol", 2, VanDerPol, {2}, .end = 2800, .p = 1e3},
  };
  PetscMPIInt ranks;

  PetscCall(CasesInitialize(&argc, &argv));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  for (size_t i = 0; i < (ranks > 1 ? 1 : LENGTH(systems)); i++)
    PetscCall(CaseRunBothWays(TestTolerances, &systems[i], "fading", systems[i].name));
  return CasesFinalize();
}
