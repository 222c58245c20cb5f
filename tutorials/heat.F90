! Solves the heat equation u' = u_xx on (0, 1), with u = 0 at both ends and u = 1 at the start, as u(t) = exp(tA) u(0).
!
!   $(pkg-config --variable=fcompiler mfnres) -ffree-line-length-none heat.F90 -o heat $(pkg-config --cflags --libs mfnres)
!   mpiexec -n 2 ./heat -mfn_tol 1e-10
program heat
#include <slepc/finclude/slepcmfn.h>
  use mfnres
  implicit none

  PetscScalar, parameter :: one = 1
  PetscInt               :: points
  PetscScalar            :: time
  PetscReal              :: norm, estimate
  PetscBool              :: given, is_bound
  PetscErrorCode         :: ierr
  Mat                    :: A
  Vec                    :: initial, u
  MFN                    :: solver
  FN                     :: exponential
  character(len=80)      :: line

  PetscCallA(SlepcInitialize(PETSC_NULL_CHARACTER, ierr))
  PetscCallA(MFNResInitializePackage(ierr))
  points = 200
  time = 0.1d0
  PetscCallA(PetscOptionsGetInt(PETSC_NULL_OPTIONS, PETSC_NULL_CHARACTER, '-points', points, given, ierr))
  PetscCallA(PetscOptionsGetScalar(PETSC_NULL_OPTIONS, PETSC_NULL_CHARACTER, '-t', time, given, ierr))

  call create_laplacian()
  PetscCallA(MatCreateVecs(A, initial, u, ierr))
  PetscCallA(VecSet(initial, one, ierr))

  PetscCallA(MFNCreate(PETSC_COMM_WORLD, solver, ierr))
  PetscCallA(MFNSetType(solver, MFNKRYLOVRICHARDSON, ierr))
  PetscCallA(MFNSetOperator(solver, A, ierr))
  PetscCallA(MFNGetFN(solver, exponential, ierr))
  PetscCallA(FNSetType(exponential, FNEXP, ierr))
  PetscCallA(FNSetScale(exponential, time, one, ierr))
  PetscCallA(MFNSetErrorIfNotConverged(solver, PETSC_TRUE, ierr))
  PetscCallA(MFNSetFromOptions(solver, ierr))
  PetscCallA(MFNSolve(solver, initial, u, ierr))

  PetscCallA(VecNorm(u, NORM_2, norm, ierr))
  PetscCallA(MFNResGetErrorEstimate(solver, estimate, is_bound, ierr))
  write (line, '(a, es19.12, 2a, es9.2, a)') 'Solution norm:', norm, new_line('a'), 'Error estimate:', estimate, new_line('a')
  PetscCallA(PetscPrintf(PETSC_COMM_WORLD, trim(line), ierr))

  PetscCallA(MFNDestroy(solver, ierr))
  PetscCallA(VecDestroy(u, ierr))
  PetscCallA(VecDestroy(initial, ierr))
  PetscCallA(MatDestroy(A, ierr))
  PetscCallA(SlepcFinalize(ierr))

contains

  subroutine create_laplacian()
    PetscInt    :: row, column, first, last
    PetscScalar :: weight

    weight = (points + 1d0)**2
    PetscCallA(MatCreate(PETSC_COMM_WORLD, A, ierr))
    PetscCallA(MatSetSizes(A, PETSC_DECIDE, PETSC_DECIDE, points, points, ierr))
    PetscCallA(MatSetFromOptions(A, ierr))
    PetscCallA(MatSetUp(A, ierr))
    PetscCallA(MatGetOwnershipRange(A, first, last, ierr))
    do row = first, last - 1
      do column = row - 1, row + 1
        if (column < 0 .or. column >= points) cycle
        PetscCallA(MatSetValue(A, row, column, merge(-2*weight, weight, column == row), INSERT_VALUES, ierr))
      end do
    end do
    PetscCallA(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY, ierr))
    PetscCallA(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY, ierr))
  end subroutine create_laplacian

end program heat
