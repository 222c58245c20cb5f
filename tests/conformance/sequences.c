/*
   Seeded random sequences of calls on two solvers that draw on the same matrices. Whatever came before, each solve must match
   a dense exponential. Odd seeds split the ranks into two communicators, which run different sequences.

     -seed N -sequences M   runs the seeds N to N + M - 1
     -verbose               prints each call

   RANKS: 1 3
*/
#include "support/configurations.h"
#include "support/oracle.h"

enum {
  QUICK_SEQUENCES = 12,
  CALLS           = 100,
  SYSTEMS         = 3,
  SOLVERS         = 2,
  MAX_SIZE        = 36,
  MAX_CYCLES      = 10000
};

typedef enum {
  FUNCTION_EXP,
  FUNCTION_PHI,
  FUNCTION_COSINE,
  FUNCTION_SINE
} Function;

/* A is dissipative and M is positive definite. Every rank holds their entries. */
typedef struct {
  PetscInt    n;
  PetscScalar entries[MAX_SIZE][MAX_SIZE];
  PetscReal   mass_diagonal[MAX_SIZE], mass_coupling;
  Mat         A, M;
} System;

/* A solver, and what it has been told */
typedef struct {
  MFN                  mfn;
  const Configuration *configuration;
  const System        *system;
  Function             function;
  PetscInt             phi_index, ncv; /* ncv is 0 until it is set */
  PetscScalar          alpha, beta;
  PetscReal            tolerance;
  PetscBool            has_mass;
} Solver;

typedef struct {
  MPI_Comm    comm;
  Stream      stream;
  PetscInt    call, right, refused;
  System      systems[SYSTEMS];
  Solver      solvers[SOLVERS];
  Specimen    specimen;
  PetscScalar b[MAX_SIZE];
} Sequence;

typedef PetscErrorCode MoveFn(Sequence *sequence, Solver *solver);

static PetscBool verbose;
static PetscInt  right_solves, refused_solves;

static PetscScalar MassEntry(const System *system, PetscInt i, PetscInt j)
{
  return i == j ? system->mass_diagonal[i] : PetscAbsInt(i - j) == 1 ? system->mass_coupling : 0;
}

static PetscScalar OperatorEntry(const System *system, PetscInt i, PetscInt j)
{
  return system->entries[i][j];
}

static PetscErrorCode Assemble(const System *system, PetscScalar (*entry)(const System *, PetscInt, PetscInt), Mat matrix)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatSetOption(matrix, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatGetOwnershipRange(matrix, &first, &end));
  for (PetscInt i = first; i < end; i++)
    for (PetscInt j = 0; j < system->n; j++)
      if (entry(system, i, j) != 0) PetscCall(MatSetValue(matrix, i, j, entry(system, i, j), INSERT_VALUES));
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A rank may get no rows. */
static PetscErrorCode DrawLocalRows(Sequence *sequence, PetscInt n, PetscInt *rows)
{
  PetscMPIInt rank, size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(sequence->comm, &rank));
  PetscCallMPI(MPI_Comm_size(sequence->comm, &size));
  *rows = 0;
  for (PetscMPIInt owner = 0; owner < size; owner++) {
    const PetscInt share = owner == size - 1 ? n : DrawInteger(&sequence->stream, 0, n);

    if (owner == rank) *rows = share;
    n -= share;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Diffusion, convection or both. Two sizes are common, since a change of size would hide stale data. */
static PetscErrorCode DrawSystem(Sequence *sequence, System *system)
{
  Stream        *stream = &sequence->stream;
  const PetscInt n      = DrawChance(stream, 0.3) ? DrawInteger(stream, 1, MAX_SIZE) : DrawChance(stream, 0.7) ? MAX_SIZE : MAX_SIZE / 2;
  const PetscInt terms = DrawInteger(stream, 1, 3), format = DrawInteger(stream, 0, 4);
  const PetscInt diffusion = terms % 2, convection = terms / 2;
  PetscInt       rows;

  PetscFunctionBeginUser;
  *system = (System){.n = n, .mass_coupling = DrawChance(stream, 0.5) ? 0.2 : 0};
  for (PetscInt i = 0; i < n; i++) {
    system->mass_diagonal[i] = DrawUniform(stream, 1, 2);
    system->entries[i][i]    = -2.0 * (PetscReal)diffusion;
    if (!i) continue;
    const PetscScalar even = DrawScalar(stream) * 0.7 * (PetscReal)diffusion, odd = DrawScalar(stream) * 0.5 * (PetscReal)convection;

    system->entries[i][i - 1] = even + odd;
    system->entries[i - 1][i] = PetscConj(even - odd);
  }
  PetscCall(DrawLocalRows(sequence, n, &rows));
  PetscCall(MatCreateAIJ(sequence->comm, rows, rows, n, n, n, NULL, n, NULL, &system->A));
  PetscCall(MatCreateAIJ(sequence->comm, rows, rows, n, n, n, NULL, n, NULL, &system->M));
  PetscCall(Assemble(system, OperatorEntry, system->A));
  PetscCall(Assemble(system, MassEntry, system->M));
  if (format < 2) {
    Mat converted;

    PetscCall(MatConvert(system->A, format ? MATSHELL : MATDENSE, MAT_INITIAL_MATRIX, &converted));
    PetscCall(MatDestroy(&system->A));
    system->A = converted;
  }
  if (DrawChance(stream, 0.5) && !convection) PetscCall(MatSetOption(system->A, MAT_HERMITIAN, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroySystem(System *system)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&system->A));
  PetscCall(MatDestroy(&system->M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TellMass(const Solver *solver)
{
  return MFNResSetMassMatrix(solver->mfn, solver->has_mass ? solver->system->M : NULL);
}

static PetscErrorCode TellSystem(const Solver *solver)
{
  PetscFunctionBeginUser;
  PetscCall(MFNSetOperator(solver->mfn, solver->system->A));
  PetscCall(TellMass(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Tolerance(const Solver *solver)
{
  return PetscMax(solver->tolerance, solver->configuration->finest_tolerance);
}

static PetscErrorCode TellTolerance(const Solver *solver)
{
  return MFNSetTolerances(solver->mfn, Tolerance(solver), MAX_CYCLES);
}

static PetscErrorCode TellType(const Solver *solver)
{
  PetscFunctionBeginUser;
  PetscCall(CaseAddOptions("-mfn_krylovrichardson_basis auto -mfn_krylovrichardson_full_arnoldi false"));
  PetscCall(CaseAddOptions(solver->configuration->options));
  PetscCall(MFNSetFromOptions(solver->mfn));
  PetscCall(TellMass(solver));
  PetscCall(TellTolerance(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TellFunction(const Solver *solver)
{
  static const char *const types[] = {FNEXP, FNPHI, FNCOSINE, FNSINE};
  FN                       fn;

  PetscFunctionBeginUser;
  PetscCall(MFNGetFN(solver->mfn, &fn));
  PetscCall(FNSetType(fn, types[solver->function]));
  if (solver->function == FUNCTION_PHI) PetscCall(FNPhiSetIndex(fn, solver->phi_index));
  PetscCall(FNSetScale(fn, solver->alpha, solver->beta));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(MPI_Comm comm, Solver *solver)
{
  PetscFunctionBeginUser;
  PetscCall(MFNCreate(comm, &solver->mfn));
  PetscCall(TellFunction(solver));
  PetscCall(TellType(solver));
  PetscCall(TellSystem(solver));
  if (solver->ncv) PetscCall(MFNSetDimensions(solver->mfn, solver->ncv));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChangeType(Sequence *sequence, Solver *solver)
{
  solver->configuration = &configurations[DrawInteger(&sequence->stream, 0, (PetscInt)configuration_count - 1)];
  return TellType(solver);
}

static PetscErrorCode ChangeSystem(Sequence *sequence, Solver *solver)
{
  solver->system = &sequence->systems[DrawInteger(&sequence->stream, 0, SYSTEMS - 1)];
  return TellSystem(solver);
}

/* The new matrices may get the addresses of matrices that the solvers have seen. */
static PetscErrorCode RenewSystem(Sequence *sequence, Solver *solver)
{
  System *system = &sequence->systems[solver->system - sequence->systems];

  PetscFunctionBeginUser;
  PetscCall(DestroySystem(system));
  PetscCall(DrawSystem(sequence, system));
  for (PetscInt k = 0; k < SOLVERS; k++)
    if (sequence->solvers[k].system == system) PetscCall(TellSystem(&sequence->solvers[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No solver is told. A new pair of entries changes the pattern, and ends any symmetry. */
static PetscErrorCode ChangeEntries(Sequence *sequence, Solver *solver)
{
  System         *system = &sequence->systems[solver->system - sequence->systems];
  const PetscReal factor = DrawUniform(&sequence->stream, 0.5, 1.5), shift = DrawUniform(&sequence->stream, -0.2, 0);
  const PetscInt  row = DrawInteger(&sequence->stream, 0, system->n - 1), column = DrawInteger(&sequence->stream, 0, system->n - 1);
  PetscBool       is_shell;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)system->A, MATSHELL, &is_shell));
  if (!is_shell && row != column && DrawChance(&sequence->stream, 0.5)) {
    system->entries[row][column] += 0.25;
    system->entries[column][row] -= 0.25;
    PetscCall(Assemble(system, OperatorEntry, system->A));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt i = 0; i < system->n; i++)
    for (PetscInt j = 0; j < system->n; j++) system->entries[i][j] = factor * system->entries[i][j] + (i == j ? shift : 0);
  PetscCall(MatScale(system->A, factor));
  PetscCall(MatShift(system->A, shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChangeMassEntries(Sequence *sequence, Solver *solver)
{
  System *system = &sequence->systems[solver->system - sequence->systems];

  system->mass_coupling = DrawUniform(&sequence->stream, 0.1, 0.3);
  return Assemble(system, MassEntry, system->M);
}

static PetscErrorCode ChangeMass(Sequence *sequence, Solver *solver)
{
  solver->has_mass = DrawChance(&sequence->stream, 0.4);
  return TellMass(solver);
}

static PetscErrorCode ChangeScale(Sequence *sequence, Solver *solver)
{
  Stream *stream = &sequence->stream;

  solver->alpha = DrawChance(stream, 0.7) ? DrawLogarithmic(stream, 0.1, 8) : 0.5 * DrawPhase(stream);
  solver->beta  = DrawLogarithmic(stream, 1e-3, 1e3);
  solver->beta *= DrawPhase(stream);
  return TellFunction(solver);
}

static PetscErrorCode ChangeFunction(Sequence *sequence, Solver *solver)
{
  Stream *stream = &sequence->stream;

  PetscFunctionBeginUser;
  solver->function  = DrawChance(stream, 0.5) ? FUNCTION_EXP : (Function)DrawInteger(stream, FUNCTION_PHI, FUNCTION_SINE);
  solver->phi_index = solver->function == FUNCTION_PHI ? DrawInteger(stream, 0, 3) : 0;
  if (DrawChance(stream, 0.5)) {
    FN fn;

    PetscCall(FNCreate(sequence->comm, &fn));
    PetscCall(MFNSetFN(solver->mfn, fn));
    PetscCall(FNDestroy(&fn));
  }
  PetscCall(TellFunction(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChangeRestartLength(Sequence *sequence, Solver *solver)
{
  solver->ncv = DrawInteger(&sequence->stream, 6, MAX_SIZE + 4);
  return MFNSetDimensions(solver->mfn, solver->ncv);
}

static PetscErrorCode ChangeTolerance(Sequence *sequence, Solver *solver)
{
  solver->tolerance = DrawLogarithmic(&sequence->stream, 1e-10, 1e-4);
  return TellTolerance(solver);
}

static PetscErrorCode Reset(Sequence *sequence, Solver *solver)
{
  PetscFunctionBeginUser;
  PetscCall(MFNReset(solver->mfn));
  PetscCall(ChangeSystem(sequence, solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Recreate(Sequence *sequence, Solver *solver)
{
  PetscFunctionBeginUser;
  PetscCall(MFNDestroy(&solver->mfn));
  PetscCall(CreateSolver(sequence->comm, solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpAndView(Sequence *sequence, Solver *solver)
{
  PetscViewer viewer;

  PetscFunctionBeginUser;
  if (DrawChance(&sequence->stream, 0.5)) PetscCall(MFNSetUp(solver->mfn));
  PetscCall(PetscViewerASCIIOpen(sequence->comm, "/dev/null", &viewer));
  PetscCall(MFNView(solver->mfn, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The transpose of M^-1 A is A^T M^-1, for a symmetric M. Gauss-Seidel divides each row, as M is diagonally dominant. */
static void MoveMassToTheRight(Specimen *specimen)
{
  const PetscInt n = specimen->n;

  for (PetscInt row = 0; row < n; row++) {
    PetscScalar x[MAX_SIZE + 2] = {0};

    for (PetscInt sweep = 0; sweep < 100; sweep++)
      for (PetscInt j = 0; j < n; j++)
        x[j + 1] = (specimen->B[row][j] - specimen->M[j][0] * x[j] - specimen->M[j][2] * x[j + 2]) / specimen->M[j][1];
    for (PetscInt j = 0; j < n; j++) specimen->B[row][j] = x[j + 1];
  }
  for (PetscInt i = 0; i < n; i++) {
    specimen->M[i][1] = 1;
    specimen->M[i][0] = specimen->M[i][2] = 0;
  }
}

/* The exponential of [0 -B; B 0] takes [b; 0] to [cos(B) b; sin(B) b]. */
static PetscErrorCode ComputeExact(Sequence *sequence, const Solver *solver, PetscBool transpose, PetscReal time, PetscScalar exact[])
{
  const System  *system   = solver->system;
  const PetscInt n        = system->n;
  Specimen      *specimen = &sequence->specimen;
  OracleEntry    result[2 * MAX_SIZE];

  PetscFunctionBeginUser;
  specimen->n = solver->function >= FUNCTION_COSINE ? 2 * n : n;
  for (PetscInt i = 0; i < specimen->n; i++) {
    specimen->b[i]    = i < n ? sequence->b[i] : 0;
    specimen->M[i][1] = solver->has_mass ? system->mass_diagonal[i] : 1;
    specimen->M[i][0] = specimen->M[i][2] = solver->has_mass ? system->mass_coupling : 0;
    for (PetscInt j = 0; j < specimen->n; j++) {
      const PetscReal sign = specimen->n == n ? 1 : (PetscReal)((i >= n) - (j >= n));

      specimen->B[i][j] = sign * (transpose ? system->entries[j % n][i % n] : system->entries[i % n][j % n]);
    }
  }
  if (transpose && solver->has_mass) MoveMassToTheRight(specimen);
  PetscCall(OracleCompute(specimen, solver->alpha, time, solver->phi_index, result));
  for (PetscInt i = 0; i < n; i++) exact[i] = (PetscScalar)result[solver->function == FUNCTION_SINE ? n + i : i].exact;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateVector(const System *system, const PetscScalar whole[], Vec *vector)
{
  PetscScalar *values;
  PetscInt     first, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(system->A, vector, NULL));
  PetscCall(VecGetOwnershipRange(*vector, &first, &end));
  PetscCall(VecGetArrayWrite(*vector, &values));
  for (PetscInt i = first; i < end; i++) values[i - first] = whole ? whole[i] : NAN;
  PetscCall(VecRestoreArrayWrite(*vector, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectExact(Sequence *sequence, const Solver *solver, PetscBool transpose, PetscReal time, Vec x)
{
  PetscScalar values[MAX_SIZE];
  PetscReal   start_squares = 0, norm, error;
  Vec         exact;

  PetscFunctionBeginUser;
  PetscCall(ComputeExact(sequence, solver, transpose, time, values));
  PetscCall(CreateVector(solver->system, values, &exact));
  PetscCall(VecNorm(exact, NORM_2, &norm));
  PetscCall(VecAXPY(exact, -1 / solver->beta, x));
  PetscCall(VecNorm(exact, NORM_2, &error));
  PetscCall(VecDestroy(&exact));
  for (PetscInt i = 0; i < solver->system->n; i++) start_squares += PetscSqr(PetscAbsScalar(sequence->b[i]));
  error /= PetscMax(norm, PetscSqrtReal(start_squares));
  Expect(error <= Tolerance(solver), "call %" PetscInt_FMT ": %s converged with error %g at the tolerance %g", sequence->call,
         solver->configuration->name, (double)error, (double)Tolerance(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum {
  WAY_PLAIN,
  WAY_IN_PLACE,
  WAY_TRANSPOSE,
  WAY_AT_TIMES
} Way;
static const PetscReal output_times[] = {1, 0.3};

/* An error is returned with nothing lost. */
static PetscErrorCode Attempt(const Sequence *sequence, const Solver *solver, Way way, Vec x[], PetscErrorCode *code)
{
  Vec b;

  PetscFunctionBeginUser;
  PetscCall(CreateVector(solver->system, sequence->b, &b));
  PetscCall(CreateVector(solver->system, way == WAY_IN_PLACE ? sequence->b : NULL, &x[0]));
  PetscCall(CreateVector(solver->system, NULL, &x[1]));
  if (way == WAY_AT_TIMES) *code = MFNResSolveAtTimes(solver->mfn, 1, &b, 2, output_times, x);
  else if (way == WAY_TRANSPOSE) *code = MFNSolveTranspose(solver->mfn, b, x[0]);
  else *code = MFNSolve(solver->mfn, way == WAY_IN_PLACE ? x[0] : b, x[0]);
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyOutputs(Vec x[])
{
  PetscFunctionBeginUser;
  PetscCall(VecDestroy(&x[0]));
  PetscCall(VecDestroy(&x[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An error or a negative reason must not be the doing of earlier calls. */
static PetscErrorCode ExpectNewSolverToFail(const Sequence *sequence, const Solver *solver, Way way, PetscErrorCode code)
{
  Solver             twin = *solver;
  PetscErrorCode     twin_code;
  MFNConvergedReason reason;
  const char        *failure = "";
  Vec                x[2];

  PetscFunctionBeginUser;
  PetscCall(CreateSolver(sequence->comm, &twin));
  PetscCall(Attempt(sequence, &twin, way, x, &twin_code));
  PetscCall(MFNGetConvergedReason(twin.mfn, &reason));
  if (!code) PetscCall(MFNResGetFailure(solver->mfn, &failure));
  Expect(code == twin_code && (code || reason < 0), "call %" PetscInt_FMT ": %s fails where a new solver does not: code %d, %s",
         sequence->call, solver->configuration->name, (int)code, failure);
  PetscCall(DestroyOutputs(x));
  PetscCall(MFNDestroy(&twin.mfn));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Sequence *sequence, Solver *solver)
{
  const Way          way = (Way)DrawInteger(&sequence->stream, WAY_PLAIN, WAY_AT_TIMES);
  PetscErrorCode     code;
  MFNConvergedReason reason;
  Vec                x[2];

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < solver->system->n; i++) sequence->b[i] = DrawScalar(&sequence->stream);
  PetscCall(Attempt(sequence, solver, way, x, &code));
  if (code != PETSC_ERR_SUP) PetscCall(code);
  PetscCall(MFNGetConvergedReason(solver->mfn, &reason));
  if (verbose) PetscCall(PetscPrintf(sequence->comm, "    way %d: code %d, reason %d\n", (int)way, (int)code, (int)reason));
  if (code || reason <= 0) {
    sequence->refused++;
    PetscCall(ExpectNewSolverToFail(sequence, solver, way, code));
  } else {
    sequence->right++;
    for (PetscInt k = 0; k < (way == WAY_AT_TIMES ? 2 : 1); k++)
      PetscCall(ExpectExact(sequence, solver, (PetscBool)(way == WAY_TRANSPOSE), output_times[k], x[k]));
  }
  PetscCall(DestroyOutputs(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only what it leaves behind matters. */
static PetscErrorCode SolveUnchecked(Sequence *sequence, const Solver *solver)
{
  PetscErrorCode code;
  Vec            x[2];

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < solver->system->n; i++) sequence->b[i] = DrawScalar(&sequence->stream);
  PetscCall(Attempt(sequence, solver, WAY_PLAIN, x, &code));
  if (code != PETSC_ERR_SUP) PetscCall(code);
  PetscCall(DestroyOutputs(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveInVain(Sequence *sequence, Solver *solver)
{
  PetscFunctionBeginUser;
  PetscCall(MFNSetTolerances(solver->mfn, 1e-18, 1));
  PetscCall(SolveUnchecked(sequence, solver));
  PetscCall(TellTolerance(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* SLEPc's type needs the reset: without one it would keep a basis of another size. */
static PetscErrorCode SolveWithSlepc(Sequence *sequence, Solver *solver)
{
  PetscFunctionBeginUser;
  PetscCall(MFNReset(solver->mfn));
  PetscCall(MFNSetOperator(solver->mfn, solver->system->A));
  PetscCall(MFNSetType(solver->mfn, MFNKRYLOV));
  PetscCall(MFNSetTolerances(solver->mfn, 1e-2, 2));
  if (solver->function == FUNCTION_EXP && solver->system->n == MAX_SIZE) PetscCall(SolveUnchecked(sequence, solver));
  PetscCall(TellType(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define MOVE(function)  \
  {                     \
    function, #function \
  }
static const struct {
  MoveFn     *function;
  const char *name;
} moves[] = {MOVE(ChangeType),          MOVE(ChangeType),        MOVE(ChangeSystem), MOVE(ChangeSystem), MOVE(RenewSystem),
             MOVE(ChangeEntries),       MOVE(ChangeMassEntries), MOVE(ChangeMass),   MOVE(ChangeScale),  MOVE(ChangeFunction),
             MOVE(ChangeRestartLength), MOVE(ChangeTolerance),   MOVE(Reset),        MOVE(Recreate),     MOVE(SetUpAndView),
             MOVE(SolveInVain),         MOVE(SolveWithSlepc)};

static PetscErrorCode MakeCall(Sequence *sequence)
{
  Stream         *stream = &sequence->stream;
  const PetscInt  which = DrawInteger(stream, 0, SOLVERS - 1), move = DrawInteger(stream, 0, (PetscInt)LENGTH(moves) - 1);
  const PetscBool solve  = DrawChance(stream, 0.4);
  Solver         *solver = &sequence->solvers[which];
  MatType         format;

  PetscFunctionBeginUser;
  PetscCall(MatGetType(solver->system->A, &format));
  if (verbose)
    PetscCall(PetscPrintf(sequence->comm,
                          "%3" PetscInt_FMT " %s on solver %" PetscInt_FMT ": %s, %s of size %" PetscInt_FMT ", function %d, mass %d\n",
                          sequence->call, solve ? "Solve" : moves[move].name, which, solver->configuration->name, format, solver->system->n,
                          (int)solver->function, (int)solver->has_mass));
  PetscCall((solve ? Solve : moves[move].function)(sequence, solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunSequence(const void *context)
{
  const PetscInt seed = *(const PetscInt *)context;
  Sequence      *sequence;
  PetscMPIInt    rank, group;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&sequence));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  group = seed % 2 && rank > 0;
  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, group, rank, &sequence->comm));
  sequence->stream.state = 2 * (uint64_t)seed + (uint64_t)group;
  for (PetscInt k = 0; k < SYSTEMS; k++) PetscCall(DrawSystem(sequence, &sequence->systems[k]));
  for (PetscInt k = 0; k < SOLVERS; k++) {
    sequence->solvers[k] = (Solver){.configuration = configurations, .system = sequence->systems, .alpha = 3, .beta = 1, .tolerance = 1e-8};
    PetscCall(CreateSolver(sequence->comm, &sequence->solvers[k]));
  }
  for (; sequence->call < CALLS; sequence->call++) PetscCall(MakeCall(sequence));
  Expect(sequence->right > 0, "no solve converged");
  right_solves += sequence->right;
  refused_solves += sequence->refused;
  for (PetscInt k = 0; k < SOLVERS; k++) PetscCall(MFNDestroy(&sequence->solvers[k].mfn));
  for (PetscInt k = 0; k < SYSTEMS; k++) PetscCall(DestroySystem(&sequence->systems[k]));
  PetscCallMPI(MPI_Comm_free(&sequence->comm));
  PetscCall(PetscFree(sequence));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt first = 0, count = QUICK_SEQUENCES;

  PetscCall(CasesInitialize(&argc, &argv));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seed", &first, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-sequences", &count, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-verbose", &verbose, NULL));
  for (PetscInt seed = first; seed < first + count; seed++) PetscCall(CaseRun(RunSequence, &seed, "seed-%" PetscInt_FMT, seed));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "rank 0 checked %" PetscInt_FMT " converged solves and %" PetscInt_FMT " refusals\n",
                        right_solves, refused_solves));
  return CasesFinalize();
}
