/* Problems on which the analysis may be cut short, each beside one on which that would lose a part of the answer. RANKS: 1 2 */
#include "support/pencil.h"
#include "support/trial.h"

enum {
  CELLS  = 20000,
  LEAVES = 2500
};

/* A pulse of some wavenumber, far from the walls, in a wind that carries it across a fifth of the mesh. The Peclet number of a cell is small,
   so the eigenvalues are real. */
typedef struct {
  const char *name;
  PetscReal   peclet, wavenumber, share; /* of the whole mesh; and of the packet, beside a smooth pulse */
} Packet;

#define WIDTH 0.02
#define SHIFT 0.2

static PetscErrorCode AddWindRow(Mat A, PetscInt row, const void *context)
{
  const PetscReal diffusion = SHIFT / ((const Packet *)context)->peclet * CELLS * CELLS, wind = SHIFT * CELLS / 2;

  return MatSetValues(A, 1, &row, 3, (PetscInt[]){row - 1, row, row + 1 < CELLS ? row + 1 : -1},
                      (PetscScalar[]){diffusion + wind, -2 * diffusion, diffusion - wind}, ADD_VALUES);
}

/* A Gaussian is a sum of waves, each an eigenvector of the rows inside. */
static PetscReal PulseAt(const Packet *packet, PetscReal wavenumber, PetscInt row, PetscReal time)
{
  const PetscReal diffusion = SHIFT / packet->peclet * CELLS * CELLS, x = (PetscReal)row / CELLS - 0.4;
  PetscReal       sum = 0;

  for (int j = -60; j <= 60; j++) {
    const PetscReal offset = 2 * PETSC_PI * j * 1.5, k = wavenumber + offset;

    sum += PetscExpReal(-PetscSqr(offset * WIDTH) / 4 - 4 * time * diffusion * PetscSqr(PetscSinReal(k / CELLS / 2))) *
           PetscCosReal(k * x - time * SHIFT * CELLS * PetscSinReal(k / CELLS));
  }
  return PetscAbsReal(x - time * SHIFT) < 1.0 / 3 ? sum : 0;
}

static PetscReal PacketAtStart(PetscInt row, const void *context)
{
  const Packet *packet = context;

  return PulseAt(packet, 0, row, 0) + packet->share * PulseAt(packet, packet->wavenumber, row, 0);
}

static PetscReal PacketAtEnd(PetscInt row, const void *context)
{
  const Packet *packet = context;

  return PulseAt(packet, 0, row, 1) + packet->share * PulseAt(packet, packet->wavenumber, row, 1);
}

static PetscErrorCode CarriesPacket(const void *context)
{
  Pencil pencil;
  Mat    A;

  PetscFunctionBeginUser;
  PetscCall(PencilMatrixOfRows(CELLS, AddWindRow, context, &A));
  PetscCall(PencilCreate(A, NULL, 1, "-mfn_krylovrichardson_basis sai", &pencil));
  PetscCall(PencilFill(pencil.b, PacketAtStart, context));
  PetscCall(PencilFill(pencil.exact, PacketAtEnd, context));
  PetscCall(PencilSolve(&pencil));
  PetscCall(PencilDestroy(&pencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two stars, whose hubs are the first two vertices. Each has the eigenvalues 0, and plus and minus its weight times the root of its leaves. */
typedef struct {
  const char *name;
  PetscReal   rate[2], share[2]; /* of each star: its largest eigenvalue, and its hub's entry of b */
  PetscInt    most_products;
} Stars;

static PetscErrorCode CreateStars(const Stars *stars, Mat *A)
{
  const PetscInt size = 2 + 2 * LEAVES;
  PetscMPIInt    rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, size, size, 1, NULL, 1, NULL, A));
  PetscCall(MatSetOption(*A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  for (PetscInt leaf = 2; leaf < size && !rank; leaf++) {
    PetscCall(MatSetValue(*A, leaf % 2, leaf, stars->rate[leaf % 2] / PetscSqrtReal(LEAVES), INSERT_VALUES));
    PetscCall(MatSetValue(*A, leaf, leaf % 2, stars->rate[leaf % 2] / PetscSqrtReal(LEAVES), INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatSetOption(*A, MAT_HERMITIAN, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal HubsAtStart(PetscInt row, const void *context)
{
  return row < 2 ? ((const Stars *)context)->share[row] : 0;
}

static PetscReal StarsAtEnd(PetscInt row, const void *context)
{
  const Stars    *stars = context;
  const PetscReal rate  = stars->rate[row % 2];

  return stars->share[row % 2] * (row < 2 ? PetscCoshReal(rate) : PetscSinhReal(rate) / PetscSqrtReal(LEAVES));
}

static PetscErrorCode GrowsOnStars(const void *context)
{
  const Stars *stars = context;
  Pencil       pencil;
  Mat          A;

  PetscFunctionBeginUser;
  PetscCall(CreateStars(stars, &A));
  PetscCall(PencilCreate(A, NULL, 1, NULL, &pencil));
  PetscCall(PencilFill(pencil.b, HubsAtStart, stars));
  PetscCall(PencilFill(pencil.exact, StarsAtEnd, stars));
  PetscCall(PencilSolve(&pencil));
  PetscCall(ExpectCount(pencil.mfn, MFNRES_COUNT_PRODUCTS, 1, stars->most_products));
  PetscCall(PencilDestroy(&pencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static const Packet packets[] = {{"smooth", 300, 0, 0}, {"faint", 1e3, 200, 1e-4}, {"fast", 1e4, 600, 1e-4}};
  static const Stars  stars[]   = {{"plain", {20, 10}, {1, 1}, 80}, {"hidden", {40, 10}, {1e-13, 1}, 1000}};

  PetscCall(CasesInitialize(&argc, &argv));
  for (size_t i = 0; i < LENGTH(packets); i++) PetscCall(CaseRun(CarriesPacket, &packets[i], "packet/%s", packets[i].name));
  for (size_t i = 0; i < LENGTH(stars); i++) PetscCall(CaseRun(GrowsOnStars, &stars[i], "stars/%s", stars[i].name));
  return CasesFinalize();
}
