#include "model.h"
#include "progress.h"

static PetscErrorCode ReadMatrices(Input *inputs[ROLES], MFN mfn, Model *model)
{
  Mat A, M;

  PetscFunctionBegin;
  PetscCall(InputReadMatrix(&inputs[ROLE_MATRIX], &A));
  PetscCall(MFNSetOperator(mfn, A));
  PetscCall(MatDestroy(&A));
  if (inputs[ROLE_MASS]) {
    PetscCall(InputReadMatrix(&inputs[ROLE_MASS], &M));
    PetscCall(MFNResSetMassMatrix(mfn, M));
    PetscCall(MatDestroy(&M));
  }
  if (inputs[ROLE_VECTORS]) PetscCall(InputReadMatrix(&inputs[ROLE_VECTORS], &model->block));
  if (inputs[ROLE_OUTPUT_MATRIX]) PetscCall(InputReadMatrix(&inputs[ROLE_OUTPUT_MATRIX], &model->C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateDefaultVector(PetscInt rows, Model *model)
{
  Vec b;

  PetscFunctionBegin;
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, rows, 1, NULL, &model->block));
  PetscCall(MatDenseGetColumnVecWrite(model->block, 0, &b));
  PetscCall(VecSet(b, model->is_driven ? 0 : 1));
  PetscCall(MatDenseRestoreColumnVecWrite(model->block, 0, &b));
  PetscCall(MatAssemblyBegin(model->block, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(model->block, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTimes(const Options *options, PetscReal first, PetscReal last)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < options->count; i++) {
    PetscCheck(
      options->times[i] >= first, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
      "the time %.10g comes before the table of -u, whose first time, %.10g, is the start; to change the sign of A, use -fn_scale -1",
      (double)options->times[i], (double)first);
    PetscCheck(options->times[i] <= last || options->interpolation == MFNRES_INTERPOLATION_STEP, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
               "the time %.10g comes after the table of -u, which ends at %.10g; add a row to it", (double)options->times[i], (double)last);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadInputs(Input *inputs[ROLES], const Sizes *sizes, Options *options, MFN mfn, Model *model)
{
  PetscReal   *times;
  PetscScalar *values;
  Mat          B;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(sizes->samples, &times, sizes->samples * sizes->inputs, &values));
  PetscCall(InputReadTable(&inputs[ROLE_TABLE], times, values));
  PetscCall(OptionsSettleTimes(options, sizes->samples, times));
  PetscCall(CheckTimes(options, times[0], times[sizes->samples - 1]));
  PetscCall(InputReadMatrix(&inputs[ROLE_INPUT_MATRIX], &B));
  PetscCall(MFNResDrivenSetTable(mfn, B, sizes->samples, times, values, options->interpolation));
  ProgressClear();
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "Inputs: %s, from t = %.10g to %.10g\n",
                        options->interpolation == MFNRES_INTERPOLATION_STEP ? "steps" : "piecewise linear", (double)times[0],
                        (double)times[sizes->samples - 1]));
  model->start = times[0];
  PetscCall(MatDestroy(&B));
  PetscCall(PetscFree2(times, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every header is checked, and the output tried, before memory or time is spent. */
PetscErrorCode ModelRead(Options *options, MFN mfn, Output *output, Model *model)
{
  Input *inputs[ROLES] = {NULL};
  Sizes  sizes         = {.max_rows = options->max_rows, .vectors = 1, .picks = options->columns};

  PetscFunctionBegin;
  for (int role = 0; role < ROLES; role++)
    if (options->file[role][0]) PetscCall(InputOpen(options->file[role], (Role)role, &sizes, &inputs[role]));
  if (output) PetscCall(OutputOpen(options->output, options->format, output));
  for (int role = 0; role < ROLES; role++)
    if (inputs[role]) PetscCall(InputDescribe(inputs[role]));

  *model = (Model){.vectors = sizes.vectors, .is_driven = (PetscBool)(sizes.samples > 0)};
  PetscCall(model->is_driven ? ReadInputs(inputs, &sizes, options, mfn, model) : OptionsSettleTimes(options, 0, NULL));
  PetscCheck((double)options->count * (double)sizes.vectors < INT32_MAX, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "too many results; give fewer times, or fewer columns in -b");
  PetscCall(ReadMatrices(inputs, mfn, model));
  if (!model->block) PetscCall(CreateDefaultVector(sizes.unknowns, model));
  if (output)
    PetscCall(
      OutputStart(output, model->C ? sizes.outputs : sizes.unknowns, options->count * sizes.vectors, (PetscBool)(options->direction != 1)));
  ProgressClear();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelDestroy(Model *model)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&model->block));
  PetscCall(MatDestroy(&model->C));
  PetscFunctionReturn(PETSC_SUCCESS);
}
