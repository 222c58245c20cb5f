! Passes each kind of argument through the module, on 2 y' = -k y + 1 for k = 1, 2, ..., which has a closed form.
#include <petsc/finclude/petscts.h>
#include <slepc/finclude/slepcmfn.h>
module model
  use mfnres
  implicit none

  PetscInt, parameter    :: rows = 60, one = 1, two = 2, three = 3
  PetscScalar, parameter :: unit = 1
  PetscReal, parameter   :: tolerance = 1d-9

  type Tally
    integer :: calls = 0, destroyed = 0
  end type

contains

  subroutine expect(condition, what)
    logical, intent(in)          :: condition
    character(len=*), intent(in) :: what

    if (.not. condition) error stop what
  end subroutine

  ! From y(0) = 1, with the given constant source.
  subroutine expect_solution(x, time, source)
    Vec                   :: x, exact
    PetscReal, intent(in) :: time, source
    PetscReal             :: error
    PetscScalar           :: entry
    PetscInt              :: row
    PetscErrorCode        :: ierr

    PetscCallA(VecDuplicate(x, exact, ierr))
    do row = 0, rows - 1
      entry = source/(row + 1) + (1 - source/(row + 1))*exp(-time*(row + 1)/2)
      PetscCallA(VecSetValue(exact, row, entry, INSERT_VALUES, ierr))
    end do
    PetscCallA(VecAssemblyBegin(exact, ierr))
    PetscCallA(VecAssemblyEnd(exact, ierr))
    PetscCallA(VecAXPY(exact, -unit, x, ierr))
    PetscCallA(VecNorm(exact, NORM_2, error, ierr))
    PetscCallA(VecDestroy(exact, ierr))
    call expect(error <= tolerance*sqrt(real(rows)), 'the solution')
  end subroutine

  ! Entry k of the diagonal is constant + slope*k.
  subroutine create_diagonal(constant, slope, matrix)
    integer, intent(in) :: constant, slope
    Mat                 :: matrix
    PetscInt            :: row, first, last
    PetscErrorCode      :: ierr

    PetscCallA(MatCreate(PETSC_COMM_WORLD, matrix, ierr))
    PetscCallA(MatSetSizes(matrix, PETSC_DECIDE, PETSC_DECIDE, rows, rows, ierr))
    PetscCallA(MatSetUp(matrix, ierr))
    PetscCallA(MatGetOwnershipRange(matrix, first, last, ierr))
    do row = first, last - 1
      PetscCallA(MatSetValue(matrix, row, row, unit*(constant + slope*(row + 1)), INSERT_VALUES, ierr))
    end do
    PetscCallA(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY, ierr))
    PetscCallA(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY, ierr))
  end subroutine

  subroutine monitor(solver, step, context, ierr)
    MFN              :: solver
    type(MFNResStep) :: step
    type(Tally)      :: context
    PetscErrorCode   :: ierr

    context%calls = context%calls + 1
    call expect(step%step == context%calls .and. step%time > 0 .and. step%time <= 1, 'the step given to a monitor')
    ierr = 0
  end subroutine

  subroutine destroy(context, ierr)
    type(Tally)    :: context
    PetscErrorCode :: ierr

    context%destroyed = context%destroyed + 1
    ierr = 0
  end subroutine

  subroutine output(solver, index, time, x, seen, ierr)
    MFN            :: solver
    PetscInt       :: index
    PetscReal      :: time, seen(0:*)
    Vec            :: x
    PetscErrorCode :: ierr

    call expect_solution(x, time, 1d0)
    seen(index) = time
    ierr = 0
  end subroutine

  subroutine input(solver, time, inputs, u, level, ierr)
    MFN            :: solver
    PetscReal      :: time, level
    PetscInt       :: inputs
    PetscScalar    :: u(inputs)
    PetscErrorCode :: ierr

    u = level
    ierr = 0
  end subroutine

end module model

program arguments
  use model
  implicit none

  PetscReal, parameter  :: times(3) = [0.5d0, 0d0, 2d0]
  type(Tally), volatile :: first, second
  PetscReal, volatile   :: half = 0.5d0
  PetscReal             :: seen(3), estimate
  PetscInt              :: steps, i
  PetscEnum             :: basis
  PetscBool             :: flag
  PetscErrorCode        :: ierr
  Mat                   :: A, M, found
  Vec                   :: ones, x(3)
  MFN                   :: solver
  FN                    :: exponential
  KSP                   :: inner
  character(len=400)    :: text
  character(len=5)      :: short

  PetscCallA(SlepcInitialize(PETSC_NULL_CHARACTER, ierr))
  PetscCallA(MFNResInitializePackage(ierr))
  call create_diagonal(0, -1, A)
  call create_diagonal(2, 0, M)
  PetscCallA(MatCreateVecs(A, ones, x(1), ierr))
  PetscCallA(VecDuplicate(ones, x(2), ierr))
  PetscCallA(VecDuplicate(ones, x(3), ierr))
  PetscCallA(VecSet(ones, unit, ierr))
  PetscCallA(MFNCreate(PETSC_COMM_WORLD, solver, ierr))
  PetscCallA(MFNSetType(solver, MFNKRYLOVRICHARDSON, ierr))
  PetscCallA(MFNSetOperator(solver, A, ierr))
  PetscCallA(MFNGetFN(solver, exponential, ierr))
  PetscCallA(FNSetType(exponential, FNEXP, ierr))
  PetscCallA(MFNSetTolerances(solver, tolerance, 1000*one, ierr))

  PetscCallA(MFNResSetRelativeToSolution(solver, PETSC_TRUE, ierr))
  PetscCallA(MFNResGetRelativeToSolution(solver, flag, ierr))
  call expect(logical(flag), 'a flag that is set')
  PetscCallA(MFNResSetRelativeToSolution(solver, PETSC_FALSE, ierr))
  PetscCallA(MFNResGetRelativeToSolution(solver, flag, ierr))
  call expect(logical(.not. flag), 'a flag that is cleared')
  PetscCallA(MFNKrylovRichardsonSetBasis(solver, MFN_KRYLOVRICHARDSON_BASIS_SAI, ierr))
  PetscCallA(MFNKrylovRichardsonGetBasis(solver, basis, ierr))
  call expect(basis == MFN_KRYLOVRICHARDSON_BASIS_SAI, 'an enumeration')
  PetscCallA(MFNResSAIGetKSP(solver, inner, ierr))
  PetscCallA(KSPGetOptionsPrefix(inner, text, ierr))
  call expect(text == 'mfn_sai_', 'an object from a getter')
  PetscCallA(MFNResGetMassMatrix(solver, found, ierr))
  PetscCallA(MFNResSetMassMatrix(solver, found, ierr))
  PetscCallA(MFNResSetMassMatrix(solver, PETSC_NULL_MAT, ierr))
  PetscCallA(MFNResSolveCombination(solver, two, [ones, PETSC_NULL_VEC], x(1), ierr))
  call expect_solution(x(1), 2d0, 0d0)

  PetscCallA(MFNResSetMassMatrix(solver, M, ierr))
  PetscCallA(MFNResMonitorSet(solver, monitor, first, destroy, ierr))
  PetscCallA(MFNResMonitorSet(solver, monitor, second, PETSC_NULL_FUNCTION, ierr))
  PetscCallA(MFNResSolveAtTimes(solver, two, [ones, ones], three, times, x, ierr))
  do i = 1, 3
    call expect_solution(x(i), times(i), 1d0)
  end do
  PetscCallA(MFNResGetErrorEstimate(solver, estimate, flag, ierr))
  call expect(estimate > 0 .and. estimate <= tolerance, 'the estimate')
  PetscCallA(MFNResGetCount(solver, MFNRES_COUNT_STEPS, steps, ierr))
  PetscCallA(MFNResMonitorCancel(solver, ierr))
  call expect(steps > 0 .and. first%calls == steps .and. second%calls == steps, 'the calls of the monitors')
  call expect(first%destroyed == 1 .and. second%destroyed == 0, 'the destruction of a context')

  seen = -1
  PetscCallA(MFNResSolveWithCallback(solver, two, [ones, ones], three, times, output, seen, ierr))
  call expect(all(seen == times), 'the outputs')
  seen = -1
  PetscCallA(MFNResDrivenSetFunction(solver, M, 0*one, times, input, half, PETSC_NULL_FUNCTION, ierr))
  PetscCallA(MFNResDrivenSolveWithCallback(solver, 0d0, ones, three, times, output, seen, ierr))
  call expect(all(seen == times), 'the outputs for an input function')
  seen = -1
  PetscCallA(MFNResDrivenSetTable(solver, M, one, [0d0], [(half*unit, i=1, rows)], MFNRES_INTERPOLATION_STEP, ierr))
  PetscCallA(MFNResDrivenSolveWithCallback(solver, 0d0, ones, three, times, output, seen, ierr))
  call expect(all(seen == times), 'the outputs for a table')
  PetscCallA(MFNResGetFailure(solver, text, ierr))
  call expect(text == '', 'an empty string')

  PetscCallA(MFNSetTolerances(solver, 1d-20, 1000*one, ierr))
  PetscCallA(MFNResSolveCombination(solver, one, [ones], x(1), ierr))
  PetscCallA(MFNResGetFailure(solver, text, ierr))
  PetscCallA(MFNResGetFailure(solver, short, ierr))
  call expect(index(text, 'rounding') > 0 .and. index(text, achar(0)) == 0 .and. short == text(1:5), 'a string')

  PetscCallA(MFNDestroy(solver, ierr))
  do i = 1, 3
    PetscCallA(VecDestroy(x(i), ierr))
  end do
  PetscCallA(VecDestroy(ones, ierr))
  PetscCallA(MatDestroy(M, ierr))
  PetscCallA(MatDestroy(A, ierr))
  PetscCallA(SlepcFinalize(ierr))
  print '(a)', 'all checks passed'
end program arguments
