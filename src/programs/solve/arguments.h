/* Words of the command line that PETSc would misread, or pass over in silence. */
#ifndef MFNRES_ARGUMENTS_H
#define MFNRES_ARGUMENTS_H

#include "errors.h"

/* What -B becomes, since PETSc ignores case and would take it for -b */
#define INPUT_MATRIX_OPTION "-input_matrix"

/* Call before PETSc starts. The new words last as long as the program. */
bool ArgumentsRespell(int *count, char ***words);
/* Collective. Refuses what is left, in options files too. */
PetscErrorCode ArgumentsCheck(void);

#endif
