/*
   The loader binds our calls to the program's PETSc, whichever one we were linked with, so asking PETSc about itself shows a mismatch.
   Each question is safe only once those before it have the right answer.
*/
#include "mismatch.h"
#include <slepcsys.h>

#define REMEDY \
  "Build MFNRes with the PETSC_DIR, PETSC_ARCH and SLEPC_DIR of the program (on Debian, with its FLAVOR), and load that library"

static PetscErrorCode CheckIndices(void)
{
  size_t size;

  PetscFunctionBegin;
  PetscCall(PetscDataTypeGetSize(PETSC_INT, &size));
  PetscCheck(size == sizeof(PetscInt), PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP,
             "MFNRes was built for %d-bit indices, and this program's PETSc has %d-bit ones. " REMEDY, 8 * (int)sizeof(PetscInt),
             8 * (int)size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The binary interface holds within a minor version. */
static PetscErrorCode CheckVersion(const char library[], PetscErrorCode (*get_version)(PetscInt *, PetscInt *, PetscInt *, PetscInt *),
                                   int our_major, int our_minor)
{
  PetscInt major, minor;

  PetscFunctionBegin;
  PetscCall(get_version(&major, &minor, NULL, NULL));
  PetscCheck(major == our_major && minor == our_minor, PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP,
             "MFNRes was built for %s %d.%d, and this program has %d.%d. " REMEDY, library, our_major, our_minor, (int)major, (int)minor);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckScalars(void)
{
  PetscDataType real, scalar;
  PetscBool     found;

  PetscFunctionBegin;
  PetscCall(PetscDataTypeFromString("real", &real, &found));
  PetscCall(PetscDataTypeFromString("scalar", &scalar, &found));
  PetscCheck(real == PETSC_REAL, PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP,
             "MFNRes needs double precision, and this program's PETSc has another. Configure PETSc with --with-precision=double");
  PetscCheck(scalar == PETSC_SCALAR, PETSC_COMM_SELF, PETSC_ERR_ARG_INCOMP,
             "MFNRes was built for %s scalars, and this program's PETSc has %s ones. " REMEDY,
             PetscDefined(USE_COMPLEX) ? "complex" : "real", scalar == PETSC_COMPLEX ? "complex" : "real");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RefuseMismatchedPetsc(void)
{
  PetscFunctionBegin;
  /* Python keeps its PETSc private. If ours is another file we are bound to that one, which nobody has started and which cannot print. */
  if (PETSC_COMM_WORLD == MPI_COMM_NULL) {
    fputs(
      "The PETSc that MFNRes was built for is not initialized. Call SlepcInitialize() first; if the program did, it uses another PETSc. " REMEDY
      "\n",
      stderr);
    PetscFunctionReturn(PETSC_ERR_ARG_INCOMP);
  }
  PetscCall(CheckIndices());
  PetscCall(CheckVersion("PETSc", PetscGetVersionNumber, PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR));
  PetscCall(CheckVersion("SLEPc", SlepcGetVersionNumber, SLEPC_VERSION_MAJOR, SLEPC_VERSION_MINOR));
  PetscCall(CheckScalars());
  PetscFunctionReturn(PETSC_SUCCESS);
}
