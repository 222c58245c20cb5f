#include "common/convdiff.h"
#include "sys/compat.h"
#include "operators.h"

#define LONGEST_ROW 64
#define SPECIES     4

typedef struct {
  PetscInt    count;
  PetscInt    columns[LONGEST_ROW];
  PetscScalar values[LONGEST_ROW];
} Row;

typedef void RowFunction(const Parameters *parameters, PetscInt index, Row *row);

static void Append(Row *row, PetscInt column, PetscReal value)
{
  row->columns[row->count]  = column;
  row->values[row->count++] = value;
}

/* Diffusion with constant central convection along each axis, times h^2. The Peclet number is that of a cell. */
static void TransportRow(const Parameters *parameters, PetscInt index, Row *row)
{
  const PetscInt side = parameters->side;

  Append(row, index, -2.0 * (PetscReal)parameters->dimensions);
  for (PetscInt axis = 0, stride = 1; axis < parameters->dimensions; axis++, stride *= side) {
    const PetscInt position = index / stride % side;

    if (position > 0) Append(row, index - stride, 1 + parameters->peclet / 2);
    if (position < side - 1) Append(row, index + stride, 1 - parameters->peclet / 2);
  }
}

/* Transport by a vortex about the last axis through a medium of varying diffusivity, so that no two rows are alike. */
static void VortexRow(const Parameters *parameters, PetscInt index, Row *row)
{
  const PetscInt  side    = parameters->side;
  const PetscReal x       = 2.0 * (PetscReal)(index % side) / (PetscReal)side - 1,
                  y       = 2.0 * (PetscReal)(index / side % side) / (PetscReal)side - 1;
  const PetscReal wind[]  = {-y, x, x * y};
  PetscReal       outflow = 0;

  for (PetscInt axis = 0, stride = 1; axis < parameters->dimensions; axis++, stride *= side) {
    for (PetscInt way = -1; way <= 1; way += 2) {
      const PetscInt  position = index / stride % side + way;
      const PetscReal face =
        ((PetscReal)index + 0.5 * (PetscReal)(way * stride)) / PetscPowRealInt((PetscReal)side, parameters->dimensions);
      const PetscReal diffusivity = 1 + 2 * face * (1 - face);

      if (position >= 0 && position < side)
        Append(row, index + way * stride, diffusivity - (PetscReal)way * parameters->peclet * wind[axis] / 2);
      outflow += diffusivity;
    }
  }
  Append(row, index, -outflow);
}

/* The place of face i along an axis whose cells shrink a hundredfold towards both walls. */
static PetscReal GradedFace(PetscInt i, PetscInt side)
{
  const PetscReal grading = 3;

  return PetscTanhReal(grading * (2.0 * (PetscReal)i / (PetscReal)side - 1)) / (2 * PetscTanhReal(grading));
}

/* Finite volumes in a unit duct with cold walls, graded towards all of them. The wind is parabolic along the duct, and turns across it. */
static void DuctRow(const Parameters *parameters, PetscInt index, Row *row)
{
  const PetscInt side = parameters->side, cell[] = {index % side, index / side % side, index / side / side};
  PetscReal      at[3], wind[3], outflow = 0;

  for (int axis = 0; axis < 3; axis++) at[axis] = (GradedFace(cell[axis], side) + GradedFace(cell[axis] + 1, side)) / 2;
  wind[0] = (1 - 4 * at[1] * at[1]) * (1 - 4 * at[2] * at[2]);
  wind[1] = -at[2] * (1 - 4 * at[1] * at[1]);
  wind[2] = at[1] * (1 - 4 * at[2] * at[2]);
  for (PetscInt axis = 0, stride = 1; axis < 3; axis++, stride *= side) {
    const PetscReal width = GradedFace(cell[axis] + 1, side) - GradedFace(cell[axis], side);

    for (PetscInt way = -1; way <= 1; way += 2) {
      const PetscInt  next      = cell[axis] + way;
      const PetscBool is_inside = (PetscBool)(next >= 0 && next < side);
      const PetscReal distance  = (width + (is_inside ? GradedFace(next + 1, side) - GradedFace(next, side) : 0)) / 2;
      const PetscReal rate      = (1 / distance - (PetscReal)way * parameters->peclet * wind[axis] / 2) / width;

      if (is_inside) Append(row, index + way * stride, rate);
      outflow += rate;
    }
  }
  Append(row, index, -outflow);
}

/* Interlaced species, each transported at a rate of its own, and each turning into every other. */
static void SpeciesRow(const Parameters *parameters, PetscInt index, Row *row)
{
  const PetscInt cell = index / SPECIES, species = index % SPECIES;

  TransportRow(parameters, cell, row);
  for (PetscInt k = 0; k < row->count; k++) {
    row->columns[k] = SPECIES * row->columns[k] + species;
    row->values[k] *= (PetscReal)(species + 1) / SPECIES;
  }
  for (PetscInt other = 0; other < SPECIES; other++) {
    if (other == species) continue;
    Append(row, SPECIES * cell + other, 0.05 * (PetscReal)(1 + species));
    row->values[0] -= 0.05 * (PetscReal)(1 + other);
  }
}

/* Acoustics on a staggered grid: skew-symmetric. A cell's pressure and two velocities are adjacent, so ranks share only edges. */
static void WaveRow(const Parameters *parameters, PetscInt index, Row *row)
{
  const PetscInt fields = 3, side = parameters->side, cell = index / fields, field = index % fields;

  for (PetscInt axis = 0, stride = 1; axis < 2; axis++, stride *= side) {
    const PetscInt position = cell / stride % side, velocity = axis + 1;

    if (field == 0) {
      Append(row, fields * cell + velocity, 1);
      if (position > 0) Append(row, fields * (cell - stride) + velocity, -1);
    } else if (field == velocity) {
      Append(row, fields * cell, -1);
      if (position < side - 1) Append(row, fields * (cell + stride), 1);
    }
  }
}

/* Gene expression: messengers are made at a constant rate, proteins in proportion to them, and both decay. Columns sum to zero. */
static void MasterEquationRow(const Parameters *parameters, PetscInt index, Row *row)
{
  const PetscInt  side = parameters->side, last = side - 1, messengers = index / side, proteins = index % side;
  const PetscReal transcription = 0.375 * (PetscReal)side; /* keeps the distribution well inside the box */
  const PetscReal turnover = 0.5, translation = turnover * (PetscReal)messengers;
  PetscReal       outflow = (PetscReal)messengers + turnover * (PetscReal)proteins;

  if (messengers > 0) Append(row, index - side, transcription);
  if (proteins > 0) Append(row, index - 1, translation);
  if (messengers < last) {
    Append(row, index + side, (PetscReal)(messengers + 1));
    outflow += transcription;
  }
  if (proteins < last) {
    Append(row, index + 1, turnover * (PetscReal)(proteins + 1));
    outflow += translation;
  }
  Append(row, index, -outflow);
}

/* A protein is made and lost slowly, and binds to `side - 1` sites a thousand times as fast. Columns sum to zero. */
static void BindingRow(const Parameters *parameters, PetscInt index, Row *row)
{
  const PetscInt  side = parameters->side, last = side - 1, bound = index / side, unbound = index % side;
  const PetscReal making = 0.6 * (PetscReal)side, release = 1e3, binding = 2 * release / (PetscReal)side;
  PetscReal       outflow = (PetscReal)unbound + binding * (PetscReal)(unbound * (last - bound));

  if (unbound > 0) Append(row, index - 1, making);
  if (unbound > 0 && bound < last) Append(row, index + side - 1, release * (PetscReal)(bound + 1));
  if (unbound < last) {
    Append(row, index + 1, (PetscReal)(unbound + 1));
    if (bound > 0) Append(row, index - side + 1, binding * (PetscReal)((unbound + 1) * (last - bound + 1)));
    outflow += making + release * (PetscReal)bound;
  }
  Append(row, index, -outflow);
}

/* The Heisenberg Hamiltonian on an open chain; bit k of the index is spin k. */
static void SpinChainRow(const Parameters *parameters, PetscInt index, Row *row)
{
  PetscReal diagonal = 0;

  for (PetscInt bond = 0; bond < parameters->side - 1; bond++) {
    const PetscInt pair = (PetscInt)3 << bond, state = index & pair;

    if (state == 0 || state == pair) diagonal += 0.25;
    else {
      diagonal -= 0.25;
      Append(row, index ^ pair, 0.5);
    }
  }
  Append(row, index, diagonal);
}

static PetscErrorCode Assemble(MPI_Comm comm, const Parameters *parameters, PetscReal unknowns, PetscInt width, RowFunction *fill, Mat *A)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCheck(unknowns < (PetscReal)PETSC_MAX_INT, comm, PETSC_ERR_ARG_OUTOFRANGE, "%g unknowns overflow PetscInt", (double)unknowns);
  PetscCall(MatCreate(comm, A));
  PetscCall(MatSetSizes(*A, PETSC_DECIDE, PETSC_DECIDE, (PetscInt)unknowns, (PetscInt)unknowns));
  if (fill == SpeciesRow) PetscCall(MatSetBlockSize(*A, SPECIES));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(*A, width, NULL));
  PetscCall(MatMPIAIJSetPreallocation(*A, width, NULL, width, NULL));
  PetscCall(MatGetOwnershipRange(*A, &first, &end));
  for (PetscInt index = first; index < end; index++) {
    Row row;

    row.count = 0;
    fill(parameters, index, &row);
    PetscCall(MatSetValues(*A, 1, &index, row.count, row.columns, row.values, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorCreate(MPI_Comm comm, const char name[], const Parameters *parameters, Mat *A)
{
  const PetscInt  dimensions = parameters->dimensions;
  const PetscReal side       = (PetscReal)parameters->side;

  PetscFunctionBeginUser;
  PetscCheck(side >= 2 && dimensions >= 1 && dimensions <= 3, comm, PETSC_ERR_ARG_OUTOFRANGE, "Use -side 2 or more and -dimensions 1 to 3");
  if (!strcmp(name, "convection_diffusion"))
    PetscCall(ConvectionDiffusionCreateMatrix(comm, parameters->side + 2, parameters->peclet, parameters->physical, A));
  else if (!strcmp(name, "transport"))
    PetscCall(Assemble(comm, parameters, PetscPowRealInt(side, dimensions), 2 * dimensions + 1, TransportRow, A));
  else if (!strcmp(name, "vortex"))
    PetscCall(Assemble(comm, parameters, PetscPowRealInt(side, dimensions), 2 * dimensions + 1, VortexRow, A));
  else if (!strcmp(name, "duct")) PetscCall(Assemble(comm, parameters, side * side * side, 7, DuctRow, A));
  else if (!strcmp(name, "binding")) PetscCall(Assemble(comm, parameters, side * side, 5, BindingRow, A));
  else if (!strcmp(name, "species"))
    PetscCall(Assemble(comm, parameters, SPECIES * PetscPowRealInt(side, dimensions), 2 * dimensions + SPECIES, SpeciesRow, A));
  else if (!strcmp(name, "wave")) PetscCall(Assemble(comm, parameters, 3 * side * side, 4, WaveRow, A));
  else if (!strcmp(name, "master_equation")) PetscCall(Assemble(comm, parameters, side * side, 5, MasterEquationRow, A));
  else if (!strcmp(name, "spin_chain"))
    PetscCall(Assemble(comm, parameters, PetscPowRealInt(2, parameters->side), parameters->side, SpinChainRow, A));
  else SETERRQ(comm, PETSC_ERR_ARG_UNKNOWN_TYPE, "Unknown operator '%s'", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}
