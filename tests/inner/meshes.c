/* Stiff problems on graded and anisotropic meshes, and with mass matrices: which solver they get, and the work it takes. RANKS: 1 2 3 */
#include "support/lattice.h"
#include "support/trial.h"

#define SAI "-mfn_krylovrichardson_basis sai "

typedef struct {
  const char    *name, *options;
  const Lattice *lattice;
  const char    *solver;          /* in the view */
  PetscInt       most_iterations; /* inner ones */
  PetscBool      has_no_search;
} Job;

static const Lattice walls   = {{{30, 4, 1, 30}, {30, 4, 1, -10}, {30, 4, 1, 5}}, 1e-2, PETSC_FALSE};
static const Lattice layers  = {{{48, 5, 1, -3}, {24, 0, 1e-2, 1}, {24, 0, 1e-2, 2}}, 0.1, PETSC_FALSE};
static const Lattice plane   = {{{128, 0, 1, 10}, {128, 0, 1, 3}}, 5e-2, PETSC_FALSE};
static const Lattice bricks  = {{{22, 2, 1, 20}, {22, 2, 1, 10}, {22, 1, 1, 5}}, 1e-2, PETSC_TRUE};
static const Lattice squares = {{{128, 1, 1, 20}, {128, 0, 1, 10}}, 1e-4, PETSC_TRUE};

static PetscErrorCode Solves(const void *context)
{
  const Job *job = context;
  Pencil     pencil;

  PetscFunctionBeginUser;
  PetscCall(LatticeCreate(job->lattice, job->options, &pencil));
  PetscCall(PencilSolve(&pencil));
  PetscCall(PencilExpectView(&pencil, job->solver, PETSC_TRUE));
  PetscCall(ExpectCount(pencil.mfn, MFNRES_COUNT_INNER_ITERATIONS, 1, job->most_iterations));
  /* The probe for rounding is then the only analysis that solves. */
  if (job->has_no_search) PetscCall(ExpectCount(pencil.mfn, MFNRES_COUNT_ANALYSIS_SOLVES, 0, 20));
  PetscCall(PencilDestroy(&pencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The LU is too dear for one solve, and repays itself over many. */
static PetscErrorCode ChangesOver(PETSC_UNUSED const void *context)
{
  Pencil pencil;

  PetscFunctionBeginUser;
  PetscCall(LatticeCreate(&(Lattice){{{100, 0, 1, 10}, {100, 0, 1, 3}, {4, 0, 1e-3, 0}}, 1e-1, PETSC_FALSE}, SAI, &pencil));
  PetscCall(PencilSolve(&pencil));
  PetscCall(PencilExpectView(&pencil, "(ILU", PETSC_TRUE));
  for (int round = 0; round < 12; round++) PetscCall(PencilSolve(&pencil));
  PetscCall(PencilExpectView(&pencil, "(direct, as another solver was slower", PETSC_TRUE));
  PetscCall(ExpectCount(pencil.mfn, MFNRES_COUNT_INNER_SETUPS, 0, 0));
  PetscCall(PencilDestroy(&pencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The limit on iterations makes every iterative solver fail, in turn. */
static PetscErrorCode FallsBack(PETSC_UNUSED const void *context)
{
  Pencil pencil;

  PetscFunctionBeginUser;
  PetscCall(
    LatticeCreate(&(Lattice){{{28, 3, 1, 10}, {28, 3, 1, 3}, {24, 3, 1, 0}}, 1e-2, PETSC_FALSE}, SAI "-mfn_sai_ksp_max_it 1", &pencil));
  PetscCall(PencilSolve(&pencil));
  PetscCall(PencilExpectView(&pencil, "(direct, as another solver failed", PETSC_TRUE));
  PetscCall(PencilDestroy(&pencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakesSubtype(const void *context)
{
  const Job *job = context;
  Pencil     pencil;

  PetscFunctionBeginUser;
  PetscCall(LatticeCreate(job->lattice, job->options, &pencil));
  PetscCall(MatConvert(pencil.A, MATAIJPERM, MAT_INPLACE_MATRIX, &pencil.A));
  PetscCall(PencilSolve(&pencil));
  PetscCall(PencilExpectView(&pencil, job->solver, PETSC_TRUE));
  PetscCall(PencilDestroy(&pencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The late terms of a series take loose solves with M. */
static PetscErrorCode RelaxesMassSolves(PETSC_UNUSED const void *context)
{
  Pencil   pencil;
  KSP      ksp;
  PetscInt last, total, steps;

  PetscFunctionBeginUser;
  PetscCall(LatticeCreate(&squares, "-mfn_type chebyshev -mfn_mass_pc_type mfnreschebyshev", &pencil));
  for (int round = 0; round < 2; round++) PetscCall(PencilSolve(&pencil));
  PetscCall(MFNResGetMassKSP(pencil.mfn, &ksp));
  PetscCall(KSPGetIterationNumber(ksp, &last));
  PetscCall(MFNResGetCount(pencil.mfn, MFNRES_COUNT_INNER_ITERATIONS, &total));
  PetscCall(MFNResGetCount(pencil.mfn, MFNRES_COUNT_STEPS, &steps));
  /* The scaled spectrum is [1/4, 9/4], so each term halves the residual. */
  Expect(total <= 48 * steps && 3 * last * steps < 2 * total, "%d iterations in %d steps, and %d in the last", (int)total, (int)steps,
         (int)last);
  PetscCall(PencilDestroy(&pencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static const Job jobs[] = {
    {"walls", NULL, &walls, "(ILU", 750, PETSC_TRUE},
    {"layers", NULL, &layers, "(ILU", 400, PETSC_TRUE},
    {"bricks", NULL, &bricks, "(ILU", 750, PETSC_FALSE},
    {"squares", SAI, &squares, "its solver (Chebyshev", 350, PETSC_FALSE},
    {"plane", SAI, &plane, "(direct", 25, PETSC_TRUE},
    {"walls-tight", "-mfn_tol 1e-11", &walls, "(ILU", 1050, PETSC_TRUE},
    {"walls-gamg", "-mfn_sai_pc_type gamg", &walls, "gamg", 350, PETSC_TRUE},
#if defined(PETSC_HAVE_HYPRE)
    {"walls-hypre", "-mfn_sai_pc_type hypre", &walls, "HMIS", 330, PETSC_TRUE},
    {"layers-hypre", "-mfn_sai_pc_type hypre", &layers, "HMIS", 150, PETSC_TRUE},
    {"bricks-hypre", SAI "-mfn_sai_pc_type hypre", &bricks, "HMIS", 600, PETSC_FALSE},
#endif
  };
  static const Job subtypes[] = {{"plane", SAI, &plane, "(direct", 0, PETSC_FALSE}, {"walls", NULL, &walls, "(ILU", 0, PETSC_FALSE}};

  PetscCall(CasesInitialize(&argc, &argv));
  for (size_t i = 0; i < LENGTH(jobs); i++) PetscCall(CaseRun(Solves, &jobs[i], "%s", jobs[i].name));
  for (size_t i = 0; i < LENGTH(subtypes); i++) PetscCall(CaseRun(TakesSubtype, &subtypes[i], "aijperm/%s", subtypes[i].name));
  PetscCall(CaseRun(ChangesOver, NULL, "many-solves"));
  PetscCall(CaseRun(FallsBack, NULL, "failures"));
  PetscCall(CaseRun(RelaxesMassSolves, NULL, "mass-series"));
  return CasesFinalize();
}
