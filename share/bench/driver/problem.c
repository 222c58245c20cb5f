#include <petscdmda.h>
#include <stdint.h>

#include "common/allen_cahn.h"
#include "sys/compat.h"
#include "operators.h"
#include "problem.h"

typedef enum {
  INITIAL_CONSTANT,
  INITIAL_NOISE,
  INITIAL_BUMP,
  INITIAL_FIRST_STATE,
  INITIAL_ALTERNATING_SPINS
} Initial;
static const char *const Initials[] = {"constant", "noise", "bump", "first_state", "alternating_spins", "Initial", "INITIAL_", NULL};

typedef enum {
  STORAGE_AIJ,
  STORAGE_BAIJ,
  STORAGE_SHELL
} Storage;
static const char *const Storages[] = {"aij", "baij", "shell", "Storage", "STORAGE_", NULL};

/* A hash of the index (SplitMix64's), so that the vector is the same on any number of ranks. */
static PetscReal Noise(PetscInt index)
{
  uint64_t bits = ((uint64_t)index + 1) * 0x9e3779b97f4a7c15U;

  bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9U;
  bits = (bits ^ (bits >> 27)) * 0x94d049bb133111ebU;
  return (PetscReal)(bits ^ (bits >> 31)) / (PetscReal)UINT64_MAX - 0.5;
}

static PetscReal Bump(const Parameters *parameters, PetscInt index)
{
  const PetscReal center = 0.3, width = 0.05;
  PetscReal       exponent = 0;

  for (PetscInt axis = 0; axis < parameters->dimensions; axis++, index /= parameters->side)
    exponent -= PetscSqr(((PetscReal)(index % parameters->side) / (PetscReal)parameters->side - center) / width);
  return PetscExpReal(exponent);
}

static PetscReal InitialEntry(Initial initial, const Parameters *parameters, PetscInt index, PetscInt size, PetscInt fields)
{
  switch (initial) {
  case INITIAL_NOISE:
    return Noise(index);
  case INITIAL_BUMP:
    return index % fields ? 0 : Bump(parameters, index / fields);
  case INITIAL_FIRST_STATE:
    return index == 0;
  case INITIAL_ALTERNATING_SPINS:
    return index == size / 3; /* 0101...01 in binary */
  default:
    return 1;
  }
}

static PetscErrorCode Fill(Initial initial, const Parameters *parameters, Vec b)
{
  PetscInt     first, end, size, fields;
  PetscScalar *entries;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(b, &size));
  PetscCall(VecGetBlockSize(b, &fields));
  PetscCall(VecGetOwnershipRange(b, &first, &end));
  PetscCall(VecGetArrayWrite(b, &entries));
  for (PetscInt index = first; index < end; index++) entries[index - first] = InitialEntry(initial, parameters, index, size, fields);
  PetscCall(VecRestoreArrayWrite(b, &entries));
  PetscCall(VecNormalize(b, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A DMDA's numbering depends on the ranks. Its vectors are filled and saved in the natural one, so one reference serves all. */
static PetscErrorCode CreateInitialValue(Initial initial, const Parameters *parameters, Mat A, Vec *b)
{
  DM  grid;
  Vec natural;

  PetscFunctionBeginUser;
  PetscCall(MatGetDM(A, &grid));
  if (grid) {
    PetscCall(DMCreateGlobalVector(grid, b));
    PetscCall(DMDACreateNaturalVector(grid, &natural));
    PetscCall(Fill(initial, parameters, natural));
    PetscCall(DMDANaturalToGlobalBegin(grid, natural, INSERT_VALUES, *b));
    PetscCall(DMDANaturalToGlobalEnd(grid, natural, INSERT_VALUES, *b));
    PetscCall(VecDestroy(&natural));
  } else {
    PetscCall(MatCreateVecs(A, b, NULL));
    PetscCall(Fill(initial, parameters, *b));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Load(MPI_Comm comm, const char path[], Problem *problem)
{
  PetscViewer viewer;
  PetscBool   has_mass;

  PetscFunctionBeginUser;
  PetscCall(PetscViewerBinaryOpen(comm, path, FILE_MODE_READ, &viewer));
  PetscCall(MatCreate(comm, &problem->A));
  PetscCall(MatLoad(problem->A, viewer));
  PetscCall(MatCreateVecs(problem->A, &problem->b, NULL));
  PetscCall(VecLoad(problem->b, viewer));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-mass", &has_mass));
  if (has_mass) PetscCall(MatCreate(comm, &problem->M));
  if (has_mass) PetscCall(MatLoad(problem->M, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyHidden(Mat shell, Vec x, Vec y)
{
  Mat hidden;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(shell, &hidden));
  PetscCall(MatMult(hidden, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a star stencil. PETSc 3.18's MatConvert() takes a time that is quadratic in the size. */
static PetscErrorCode CopyIntoBlocks(Mat aij, Mat *baij)
{
  const PetscInt blocks = 7; /* in a row */
  PetscInt       first, rows, size;

  PetscFunctionBeginUser;
  PetscCall(MatGetLocalSize(aij, &rows, NULL));
  PetscCall(MatGetBlockSize(aij, &size));
  PetscCall(
    MatCreateBAIJ(PetscObjectComm((PetscObject)aij), size, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, blocks, NULL, blocks, NULL, baij));
  PetscCall(MatGetOwnershipRange(aij, &first, NULL));
  for (PetscInt i = first; i < first + rows; i++) {
    const PetscInt    *columns;
    const PetscScalar *values;
    PetscInt           count;

    PetscCall(MatGetRow(aij, i, &count, &columns, &values));
    PetscCall(MatSetValues(*baij, 1, &i, count, columns, values, INSERT_VALUES));
    PetscCall(MatRestoreRow(aij, i, &count, &columns, &values));
  }
  PetscCall(MatAssemblyBegin(*baij, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*baij, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChangeStorage(Mat *A)
{
  PetscEnum storage = (PetscEnum)STORAGE_AIJ;
  PetscInt  rows;
  Mat       aij = *A;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetEnum(NULL, NULL, "-storage", Storages, &storage, NULL));
  if ((Storage)storage == STORAGE_AIJ) PetscFunctionReturn(PETSC_SUCCESS);
  if ((Storage)storage == STORAGE_BAIJ) PetscCall(CopyIntoBlocks(aij, A));
  else {
    PetscCall(MatGetLocalSize(aij, &rows, NULL));
    PetscCall(MatCreateShell(PetscObjectComm((PetscObject)aij), rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, aij, A));
    PetscCall(MatShellSetOperation(*A, MATOP_MULT, (ShellOperation)MultiplyHidden));
    PetscCall(PetscObjectCompose((PetscObject)*A, "hidden", (PetscObject)aij));
  }
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemCreateFromOptions(MPI_Comm comm, Problem *problem)
{
  char       name[PETSC_MAX_OPTION_NAME] = "convection_diffusion";
  Parameters parameters                  = {.side = 100, .dimensions = 2};
  PetscEnum  initial                     = (PetscEnum)INITIAL_CONSTANT;
  PetscBool  hermitian                   = PETSC_FALSE, is_in_file;
  char       path[PETSC_MAX_PATH_LEN];

  PetscFunctionBeginUser;
  *problem = (Problem){.time = 1, .solves = 1};
  PetscCall(PetscOptionsGetString(NULL, NULL, "-operator", name, sizeof(name), NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-side", &parameters.side, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-dimensions", &parameters.dimensions, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-peclet", &parameters.peclet, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-physical", &parameters.physical, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-hermitian", &hermitian, NULL));
  PetscCall(PetscOptionsGetEnum(NULL, NULL, "-initial", Initials, &initial, NULL));
  PetscCall(PetscOptionsGetScalar(NULL, NULL, "-time", &problem->time, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-solves", &problem->solves, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-source_period", &problem->period, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-problem_file", path, sizeof(path), &is_in_file));

  if (is_in_file) PetscCall(Load(comm, path, problem));
  else if (!strcmp(name, "allen_cahn")) {
    PetscCall(AllenCahnCreateDiffusion(comm, parameters.side, ALLEN_CAHN_DIFFUSIVITY, &problem->A));
    PetscCall(AllenCahnCreateInitialValue(problem->A, &problem->b));
  } else {
    PetscCall(OperatorCreate(comm, name, &parameters, &problem->A));
    PetscCall(CreateInitialValue((Initial)initial, &parameters, problem->A, &problem->b));
  }
  PetscCall(TermCreateFromOptions(problem->A, problem->M, problem->b, &problem->term));
  PetscCall(ChangeStorage(&problem->A));
  if (hermitian) PetscCall(MatSetOption(problem->A, MAT_HERMITIAN, PETSC_TRUE));
  if (problem->period <= 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateInitialValue(INITIAL_BUMP, &parameters, problem->A, &problem->source));
  PetscCall(VecScale(problem->source, 1 / problem->period));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemDestroy(Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&problem->A));
  PetscCall(MatDestroy(&problem->M));
  PetscCall(VecDestroy(&problem->b));
  PetscCall(VecDestroy(&problem->source));
  PetscCall(TermDestroy(&problem->term));
  PetscFunctionReturn(PETSC_SUCCESS);
}
