/* Runs the MFN for every time, and reports on it. */
#ifndef MFNRES_SOLVE_H
#define MFNRES_SOLVE_H

#include "model.h"

PetscErrorCode CreateSolver(const Options *options, MFN *mfn);
/* `output` may be NULL. It is an error, PETSC_ERR_NOT_CONVERGED, if the solver does not converge. */
PetscErrorCode SolveAndReport(MFN mfn, const Options *options, const Model *model, Output *output);

#endif
