#include "lattice.h"
#include "reference.h"

enum {
  STIFFNESS,
  MASS,
  START,
  END
};

typedef struct {
  PetscInt  nodes;
  PetscReal band[2][REFERENCE_MAX_ORDER][3];
  PetscReal profile[END + 1][REFERENCE_MAX_ORDER];
} Line;

static PetscReal Position(const Axis *axis, PetscInt node)
{
  const PetscReal x = 2 * (PetscReal)(node + 1) / (PetscReal)(axis->nodes + 1) - 1;

  return (axis->grading > 0 ? PetscTanhReal(axis->grading * x) / PetscTanhReal(axis->grading) : x) / 2;
}

static void Discretize(const Axis *axis, PetscBool has_mass, Line *line)
{
  line->nodes            = PetscMax(axis->nodes, 1);
  line->band[MASS][0][1] = line->profile[START][0] = 1;
  for (PetscInt i = 0; i < axis->nodes; i++) {
    const PetscReal left = Position(axis, i) - Position(axis, i - 1), right = Position(axis, i + 1) - Position(axis, i);
    const PetscReal stiffness[] = {axis->diffusivity / left + axis->wind / 2, -axis->diffusivity * (1 / left + 1 / right),
                                   axis->diffusivity / right - axis->wind / 2};
    const PetscReal mass[]      = {left / 6, (left + right) / 3, right / 6};

    for (int k = 0; k < 3; k++) {
      line->band[STIFFNESS][i][k] = stiffness[k] / (has_mass ? 1 : (left + right) / 2);
      line->band[MASS][i][k]      = has_mass ? mass[k] : k == 1;
    }
    line->profile[START][i] = 1 + PetscSinReal((PetscReal)(i * i)) / 2;
  }
}

/* Column j of M^-1 A, by Gaussian elimination. */
static void DivideColumn(const Line *line, PetscInt j, PetscScalar column[])
{
  PetscReal pivot[REFERENCE_MAX_ORDER] = {0};

  for (PetscInt i = 0; i < line->nodes; i++) {
    const PetscReal multiple = i ? line->band[MASS][i][0] / pivot[i - 1] : 0;

    pivot[i]  = line->band[MASS][i][1] - (i ? multiple * line->band[MASS][i - 1][2] : 0);
    column[i] = (PetscAbsInt(i - j) <= 1 ? line->band[STIFFNESS][i][j - i + 1] : 0) - (i ? multiple * column[i - 1] : 0);
  }
  for (PetscInt i = PetscMin(line->nodes, REFERENCE_MAX_ORDER) - 1; i >= 0; i--)
    column[i] = (column[i] - (i + 1 < line->nodes ? line->band[MASS][i][2] * column[i + 1] : 0)) / pivot[i];
}

static PetscErrorCode Evolve(Line *line, PetscReal t)
{
  PetscScalar *entries;
  Mat          B;
  Vec          start, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, line->nodes, line->nodes, NULL, &B));
  PetscCall(MatDenseGetArray(B, &entries));
  for (PetscInt j = 0; j < line->nodes; j++) DivideColumn(line, j, entries + j * line->nodes);
  PetscCall(MatDenseRestoreArray(B, &entries));
  PetscCall(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(B, &start, &end));
  PetscCall(VecGetArray(start, &entries));
  for (PetscInt i = 0; i < line->nodes; i++) entries[i] = line->profile[START][i];
  PetscCall(VecRestoreArray(start, &entries));
  PetscCall(ReferenceApply(B, PETSC_FALSE, t, 0, start, end));
  PetscCall(VecGetArray(end, &entries));
  for (PetscInt i = 0; i < line->nodes; i++) line->profile[END][i] = PetscRealPart(entries[i]);
  PetscCall(VecRestoreArray(end, &entries));
  PetscCall(VecDestroy(&start));
  PetscCall(VecDestroy(&end));
  PetscCall(MatDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Locate(const Line lines[3], PetscInt row, PetscInt at[3])
{
  for (int d = 0; d < 3; d++) {
    at[d] = row % lines[d].nodes;
    row /= lines[d].nodes;
  }
}

/* M is the product of the axes' mass matrices, and A the sum of those products with one factor replaced by a stiffness matrix. */
static PetscErrorCode AddRow(const Line lines[3], int kind, PetscInt row, Mat matrix)
{
  PetscInt at[3];

  PetscFunctionBeginUser;
  Locate(lines, row, at);
  for (int k = 0; k < 27; k++) {
    const int side[3]  = {k % 3, k / 3 % 3, k / 9};
    PetscReal entry[2] = {0, 1};
    PetscInt  column   = 0;

    for (int d = 2; d >= 0; d--) {
      const PetscInt  to   = at[d] + side[d] - 1;
      const PetscReal mass = lines[d].band[MASS][at[d]][side[d]], is_inside = to >= 0 && to < lines[d].nodes;

      entry[STIFFNESS] = is_inside * (entry[STIFFNESS] * mass + entry[MASS] * lines[d].band[STIFFNESS][at[d]][side[d]]);
      entry[MASS] *= is_inside * mass;
      column = column * lines[d].nodes + to;
    }
    if (entry[kind] != 0) PetscCall(MatSetValue(matrix, row, column, entry[kind], INSERT_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(const Line lines[3], int kind, PetscInt width, Mat *matrix)
{
  const PetscInt size = lines[0].nodes * lines[1].nodes * lines[2].nodes;
  PetscInt       first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, size, size, width, NULL, width, NULL, matrix));
  PetscCall(MatGetOwnershipRange(*matrix, &first, &last));
  for (PetscInt row = first; row < last; row++) PetscCall(AddRow(lines, kind, row, *matrix));
  PetscCall(MatAssemblyBegin(*matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const Line *lines;
  int         time;
} State;

static PetscReal Product(PetscInt row, const void *context)
{
  const State *state = context;
  PetscReal    value = 1;
  PetscInt     at[3];

  Locate(state->lines, row, at);
  for (int d = 0; d < 3; d++) value *= state->lines[d].profile[state->time][at[d]];
  return value;
}

PetscErrorCode LatticeCreate(const Lattice *lattice, const char options[], Pencil *pencil)
{
  Line *lines;
  Mat   A, M = NULL;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(3, &lines));
  for (int d = 0; d < 3; d++) {
    Discretize(&lattice->axis[d], lattice->has_mass, &lines[d]);
    PetscCall(Evolve(&lines[d], lattice->t));
  }
  PetscCall(Assemble(lines, STIFFNESS, lattice->has_mass ? 27 : 7, &A));
  if (lattice->has_mass) PetscCall(Assemble(lines, MASS, 27, &M));
  PetscCall(PencilCreate(A, M, lattice->t, options, pencil));
  PetscCall(PencilFill(pencil->b, Product, &(State){lines, START}));
  PetscCall(PencilFill(pencil->exact, Product, &(State){lines, END}));
  PetscCall(PetscFree(lines));
  PetscFunctionReturn(PETSC_SUCCESS);
}
