/* The setters of a driven system's input. It is composed with the MFN, so it outlives a change of type or of A. */
#include "drive.h"
#include <petsc/private/petscimpl.h>

#define DRIVE_KEY "MFNResDrive"

const char *const MFNResInterpolations[] = {"step", "linear", "MFNResInterpolation", "MFNRES_INTERPOLATION_", NULL};

static PetscErrorCode DriveDestroy(ContainerContext context)
{
  Drive *drive = ContainerPointer(context);

  PetscFunctionBegin;
  if (drive->destroy) PetscCall(drive->destroy(&drive->context));
  PetscCall(MatDestroy(&drive->B));
  PetscCall(PetscFree(drive->times));
  PetscCall(PetscFree(drive->values));
  PetscCall(PetscFree(drive));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DriveQuery(MFN mfn, PetscContainer *container)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)mfn, DRIVE_KEY, (PetscObject *)container));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckMatrixAndTimes(MFN mfn, Mat B, PetscInt count, const PetscReal times[], PetscInt *inputs)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)mfn);

  PetscFunctionBegin;
  PetscCheck(B, comm, PETSC_ERR_ARG_NULL, "B is NULL; give a matrix with a column for each input");
  PetscValidHeaderSpecific(B, MAT_CLASSID, 2);
  PetscCheckSameComm(mfn, 1, B, 2);
  PetscValidLogicalCollectiveInt(mfn, count, 3);
  PetscCall(MatGetSize(B, NULL, inputs));
  PetscCheck(*inputs > 0, comm, PETSC_ERR_ARG_SIZ, "B has no columns; give it one for each input");
  PetscCheck(count >= 0 && (times || !count), comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The array of times must have the %" PetscInt_FMT " entries announced", count);
  for (PetscInt i = 0; i < count; i++)
    PetscCheck(isfinite(times[i]), comm, PETSC_ERR_FP, "Time %" PetscInt_FMT " of the input is not finite", i);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The arrays are copied from the first rank, so that all ranks cut the run into the same pieces. */
static PetscErrorCode Attach(MFN mfn, Drive given, const PetscReal times[], const PetscScalar values[])
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)mfn);
  PetscContainer container;
  PetscMPIInt    size;
  Drive         *drive;

  PetscFunctionBegin;
  PetscCall(PetscMPIIntCast(given.count * (values ? given.inputs : 1), &size));
  PetscCall(PetscNew(&drive));
  *drive = given;
  PetscCall(PetscObjectReference((PetscObject)drive->B));
  PetscCall(PetscMalloc1(drive->count, &drive->times));
  PetscCall(PetscArraycpy(drive->times, times, drive->count));
  PetscCallMPI(MPI_Bcast(drive->times, (PetscMPIInt)drive->count, MPIU_REAL, 0, comm));
  if (values) {
    PetscCall(PetscMalloc1(size, &drive->values));
    PetscCall(PetscArraycpy(drive->values, values, size));
    PetscCallMPI(MPI_Bcast(drive->values, size, MPIU_SCALAR, 0, comm));
  } else if (drive->count) PetscCall(PetscSortReal(drive->count, drive->times));
  PetscCall(PetscContainerCreate(comm, &container));
  PetscCall(PetscContainerSetPointer(container, drive));
  PetscCall(ContainerSetDestroy(container, DriveDestroy));
  PetscCall(PetscObjectCompose((PetscObject)mfn, DRIVE_KEY, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
   MFNResDrivenSetTable - Gives the input of M y' = A y + B u(t) as a table, for MFNResDrivenSolve().

   Collective

   Input Parameters:
+  mfn           - the matrix function context
.  B             - a matrix with the rows of A and a column for each of the m inputs; it needs only MatMult()
.  samples       - the number of rows of the table
.  times         - their times, ascending; a time that comes twice is a jump
.  values        - u_j at times[i] is values[i*m + j]
-  interpolation - what u is between these times

   Notes:
   Every rank passes the whole table, which is copied. It replaces any earlier input. A run may not start before the first time.
   Steps hold their last value for ever; a piecewise linear input ends at the last time.

   Level: beginner

.seealso: MFNResDrivenSetFunction()
@*/
PetscErrorCode MFNResDrivenSetTable(MFN mfn, Mat B, PetscInt samples, const PetscReal times[], const PetscScalar values[],
                                    MFNResInterpolation interpolation)
{
  MPI_Comm comm;
  PetscInt inputs = 0;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscValidLogicalCollectiveEnum(mfn, interpolation, 6);
  comm = PetscObjectComm((PetscObject)mfn);
  PetscCall(CheckMatrixAndTimes(mfn, B, samples, times, &inputs));
  PetscCheck(samples && values, comm, PETSC_ERR_ARG_NULL, "The table of inputs is empty; give at least one time, with its values");
  PetscCheck((double)samples * (double)inputs <= INT32_MAX, comm, PETSC_ERR_SUP, "The table has too many values; split the run");
  PetscCheck((unsigned)interpolation <= MFNRES_INTERPOLATION_LINEAR, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "%d is not a value of MFNResInterpolation", (int)interpolation);
  for (PetscInt i = 1; i < samples; i++)
    PetscCheck(times[i] >= times[i - 1], comm, PETSC_ERR_ARG_WRONG,
               "Row %" PetscInt_FMT " of the table has the time %g after %g; sort it by time", i, (double)times[i], (double)times[i - 1]);
  for (PetscInt i = 0; i < samples * inputs; i++)
    PetscCheck(isfinite(PetscAbsScalar(values[i])), comm, PETSC_ERR_FP,
               "Input %" PetscInt_FMT " in row %" PetscInt_FMT " of the table is not finite", i % inputs, i / inputs);
  PetscCall(Attach(mfn, (Drive){.B = B, .inputs = inputs, .count = samples, .interpolation = interpolation}, times, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
   MFNResDrivenSetFunction - Gives the input of M y' = A y + B u(t) as a function, for MFNResDrivenSolve().

   Collective

   Input Parameters:
+  mfn         - the matrix function context
.  B           - a matrix with the rows of A and a column for each input; it needs only MatMult()
.  count       - the number of breakpoints
.  breakpoints - the times at which u or a derivative jumps, in any order, or NULL; they are copied
.  input       - called on every rank as input(mfn, t, inputs, u, context), to fill u with the inputs at the time t
.  context     - passed on to it
-  destroy     - frees the context, or NULL

   Notes:
   The function is sampled before the run, at times in any order and never at a breakpoint, and replaced by polynomials. What they
   miss counts in the error estimate. A jump that is not announced is found, but a pulse that is shorter than a thousandth of the run
   may pass unseen unless breakpoints mark it.

   Level: intermediate

.seealso: MFNResDrivenSetTable()
@*/
PetscErrorCode MFNResDrivenSetFunction(MFN mfn, Mat B, PetscInt count, const PetscReal breakpoints[], MFNResInputFn *input, void *context,
                                       MFNResDestroyFn *destroy)
{
  PetscInt inputs = 0;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscCall(CheckMatrixAndTimes(mfn, B, count, breakpoints, &inputs));
  PetscCheck(input, PetscObjectComm((PetscObject)mfn), PETSC_ERR_ARG_NULL, "The input function is NULL");
  PetscCall(Attach(mfn, (Drive){.B = B, .inputs = inputs, .count = count, .function = input, .context = context, .destroy = destroy},
                   breakpoints, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
