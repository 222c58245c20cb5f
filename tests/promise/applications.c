/*
   Problems in the units and unknowns that users bring. The default type must answer each; the others may refuse, but are never wrong.
   RANKS: 1 2
*/
#include "support/fields.h"
#include "support/shell.h"
#include "support/trial.h"

#define TOLERANCE 1e-8

typedef enum {
  FORM_ENTRIES,
  FORM_SHELL,
  FORM_SHELL_WITH_DIFFUSION /* as its preconditioning matrix */
} Form;

typedef struct {
  const char *name;
  Fields      fields;
  PetscReal   time, early; /* an earlier output time as a fraction, or 0 */
  PetscInt    phi_index;
  PetscBool   is_stiff, grows;
  Form        form;
} Application;

static const Application applications[] = {
  /* A fast oscillation beside stiff diffusion: spins in a thin cell, and an oscillating reaction just past its onset */
  {.name     = "spin-echo",
   .fields   = {2, 300, .R = {{-2, 9000}, {-9000, -2}}, .D = {{0.4}, {0, 0.4}}, .start = {1}, .is_rough = PETSC_TRUE},
   .time     = 0.2,
   .is_stiff = PETSC_TRUE},
  {.name     = "oscillating-reaction",
   .fields   = {2, 300, .R = {{40, 900}, {-2500, -12}}, .D = {{1}, {0, 1}}, .start = {1e-3}, .is_rough = PETSC_TRUE},
   .time     = 1,
   .is_stiff = PETSC_TRUE,
   .grows    = PETSC_TRUE},
  /* An output time far before the last: a quenched slab */
  {.name     = "quench",
   .fields   = {1, 1500, .D = {{1e-6}}, .start = {900}, .is_rough = PETSC_TRUE},
   .time     = 2e5,
   .early    = 0.004,
   .is_stiff = PETSC_TRUE},
  /* Far from normal, with entries that cancel in the exponential: four amplifier stages with feed-forward */
  {.name   = "amplifier",
   .fields = {4, 1, .R = {{-1.1, 90, -3960, 234990}, {0, -1.12, 90, -3960}, {0, 0, -1.15, 90}, {0, 0, 0, -1.13}}, .start = {1, 1, 1, 1}},
   .time   = 1},
  /* Unlike units: a lossy cable in volts and volts a second, and a heated rod in metres, metres a second and kelvins */
  {.name = "cable", .fields = {2, 300, .R = {{0, 1}, {0, -2e7}}, .D = {{0}, {4e16}}, .start = {5}}, .time = 4e-9},
  {.name   = "cable-by-elements",
   .fields = {2, 300, .R = {{0, 1}, {0, -2e7}}, .D = {{0}, {4e16}}, .start = {5}, .has_elements = PETSC_TRUE},
   .time   = 2e-9},
  {.name   = "thermoelastic-rod",
   .fields = {3, 200, .R = {{0, 1}, {0, 0, 300}, {0, -600}}, .D = {{0}, {2.5e7}, {0, 0, 1e-4}}, .start = {1e-6, 0, 10}},
   .time   = 1e-4},
  /* Growth that b cannot reach: a culture with no invader in it */
  {.name = "absent-invader", .fields = {2, 400, .R = {{-0.1, -3}, {0, 8}}, .D = {{1e-4}, {0, 1e-3}}, .start = {1}}, .time = 10},
  /* Growth that is not there: a drug that passes quickly through the blood into tissue */
  {.name = "drug", .fields = {3, 1, .R = {{-2e-4}, {2e-4, -2000}, {0, 2000}}, .start = {1}}, .time = 2e4, .is_stiff = PETSC_TRUE},
  {.name     = "drug-in-tissue",
   .fields   = {3, 300, .R = {{-2e-4}, {2e-4, -500}, {0, 500}}, .D = {{0}, {0, 1e-6}, {0, 0, 1e-8}}, .start = {1}},
   .time     = 1e4,
   .is_stiff = PETSC_TRUE},
  /* Too stiff for a polynomial at first, and too oscillatory for shift-and-invert throughout: a string with viscous damping */
  {.name     = "viscous-string",
   .fields   = {2, 400, .R = {{0, 1}}, .D = {{0}, {4e4, 0.5}}, .start = {1e-3}, .is_rough = PETSC_TRUE},
   .time     = 0.3,
   .is_stiff = PETSC_TRUE},
  {.name      = "loaded-viscous-string",
   .fields    = {2, 400, .R = {{0, 1}}, .D = {{0}, {4e4, 0.5}}, .start = {0, 10}},
   .time      = 0.3,
   .phi_index = 1,
   .is_stiff  = PETSC_TRUE},
  /* Shells, too large for the dense method: unlike units, growth out of reach, and an oscillation that the preconditioner lacks */
  {.name = "cable-shell", .fields = {2, 700, .R = {{0, 1}, {0, -2e7}}, .D = {{0}, {4e16}}, .start = {5}}, .time = 1e-9, .form = FORM_SHELL},
  {.name   = "steel-bar-shell",
   .fields = {2, 700, .R = {{0, 1 / 7850.0}}, .D = {{0}, {2.1e11}}, .start = {1e-6}},
   .time   = 4e-5,
   .form   = FORM_SHELL},
  {.name   = "absent-invader-shell",
   .fields = {2, 700, .R = {{-0.1, -3}, {0, 8}}, .D = {{1e-5}, {0, 1e-5}}, .start = {1}},
   .time   = 10,
   .form   = FORM_SHELL},
  {.name     = "spin-echo-shell",
   .fields   = {2, 700, .R = {{-2, 3000}, {-3000, -2}}, .D = {{4}, {0, 4}}, .start = {1}, .is_rough = PETSC_TRUE},
   .time     = 0.1,
   .is_stiff = PETSC_TRUE,
   .form     = FORM_SHELL_WITH_DIFFUSION},
};

/* A beam that swings 50,000 times in its fastest mode. It needs more cycles than the default limit. */
static const Application long_run = {
  .name = "long-run", .fields = {2, 260, .D = {{0, 1}, {-1}}, .start = {1}, .is_rough = PETSC_TRUE}, .time = 1.3};

typedef struct {
  const Configuration *configuration;
  const Application   *application;
  PetscInt             cycle_limit; /* of the user; 0 for none */
} Job;

static PetscErrorCode CreateSolver(const Job *job, Mat A, Mat M, MFN *mfn)
{
  const Application *application = job->application;
  FN                 fn;

  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions(job->configuration->options));
  PetscCall(MFNCreate(PETSC_COMM_WORLD, mfn));
  PetscCall(MFNSetOperator(*mfn, A));
  PetscCall(MFNGetFN(*mfn, &fn));
  PetscCall(FNSetType(fn, application->phi_index ? FNPHI : FNEXP));
  if (application->phi_index) PetscCall(FNPhiSetIndex(fn, application->phi_index));
  PetscCall(FNSetScale(fn, application->time, 1));
  PetscCall(MFNSetTolerances(*mfn, TOLERANCE, job->cycle_limit ? job->cycle_limit : PETSC_DEFAULT));
  PetscCall(MFNSetFromOptions(*mfn));
  PetscCall(MFNResSetMassMatrix(*mfn, M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Judge(const Job *job, MFN mfn, const PetscReal times[], const Vec x[])
{
  const Application *application = job->application;
  MFNConvergedReason reason;
  const char        *failure;
  PetscReal          error;

  PetscFunctionBeginUser;
  PetscCall(MFNGetConvergedReason(mfn, &reason));
  PetscCall(MFNResGetFailure(mfn, &failure));
  if (reason < 0) {
    Expect(job->cycle_limit > 0, "refused: %s", failure);
    Expect(application->grows || !strstr(failure, "sign of t"), "a stable system is told: %s", failure);
  }
  Expect(application != &long_run || !job->cycle_limit || reason == MFN_DIVERGED_ITS, "reason %d under the user's limit", (int)reason);
  for (int i = 0; reason >= 0 && i < 2 && times[i] > 0; i++) {
    PetscCall(FieldsError(&application->fields, times[i] * application->time, application->phi_index, x[i], &error));
    Expect(error <= TOLERANCE, "converged with error %g at %g of the time", (double)error, (double)times[i]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PreconditionByDiffusion(const Fields *whole, MFN mfn)
{
  Fields fields = *whole;
  Mat    diffusion, M;
  Vec    b;

  PetscFunctionBeginUser;
  PetscCall(PetscMemzero(fields.R, sizeof(fields.R)));
  PetscCall(FieldsCreate(&fields, &diffusion, &M, &b));
  PetscCall(MFNResSAISetPreconditioningMatrix(mfn, diffusion));
  PetscCall(MatDestroy(&diffusion));
  PetscCall(MatDestroy(&M));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const void *context)
{
  const Job      *job     = context;
  const PetscReal times[] = {1, job->application->early};
  ProductCounter  counter;
  Mat             A, M, shell = NULL;
  Vec             b, *x;
  MFN             mfn;

  PetscFunctionBeginUser;
  PetscCall(FieldsCreate(&job->application->fields, &A, &M, &b));
  PetscCall(VecDuplicateVecs(b, 2, &x));
  if (job->application->form) PetscCall(CountingShellCreate(A, &counter, &shell));
  PetscCall(CreateSolver(job, shell ? shell : A, M, &mfn));
  if (job->application->form == FORM_SHELL_WITH_DIFFUSION) PetscCall(PreconditionByDiffusion(&job->application->fields, mfn));
  PetscCall(times[1] > 0 ? MFNResSolveAtTimes(mfn, 1, &b, 2, times, x) : MFNSolve(mfn, b, x[0]));
  PetscCall(Judge(job, mfn, times, x));
  PetscCall(MFNDestroy(&mfn));
  PetscCall(VecDestroyVecs(2, &x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&M));
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static const Configuration shift_invert = {.options = "-mfn_type saiarnoldi"}, series = {.options = "-mfn_type chebyshev"};
  PetscMPIInt                ranks;

  PetscCall(CasesInitialize(&argc, &argv));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  for (const Application *application = applications; application < applications + LENGTH(applications); application++) {
    PetscCall(CaseRun(Solve, &(Job){&configurations[0], application, 0}, "default/%s", application->name));
    if (ranks > 1) continue;
    /* With no preconditioner, each inner solve would take thousands of products. */
    if (application->form != FORM_SHELL)
      PetscCall(CaseRun(Solve, &(Job){&shift_invert, application, 4}, "saiarnoldi/%s", application->name));
    if (!application->is_stiff) PetscCall(CaseRun(Solve, &(Job){&series, application, 200}, "chebyshev/%s", application->name));
  }
  PetscCall(CaseRun(Solve, &(Job){&configurations[0], &long_run, 50}, "default/long-run-with-limit"));
  if (ranks == 1 && !PetscDefined(USE_DEBUG)) PetscCall(CaseRun(Solve, &(Job){&configurations[0], &long_run, 0}, "default/long-run"));
  return CasesFinalize();
}
