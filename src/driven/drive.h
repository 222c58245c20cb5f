/* The input B u(t) of a driven system as the user gave it, and as polynomial pieces over one run. */
#ifndef MFNRES_DRIVE_H
#define MFNRES_DRIVE_H

#include "sys/buffer.h"
#include <mfnres.h>

enum {
  MAX_PIECE_TERMS = 12
};

typedef struct {
  Mat        B;
  PetscInt   inputs, count;
  PetscReal *times; /* ascending: those of the table, or the breakpoints of the function */

  PetscScalar        *values; /* of a table, by rows; NULL for a function */
  MFNResInterpolation interpolation;

  MFNResInputFn   *function;
  void            *context;
  MFNResDestroyFn *destroy;
} Drive;

typedef struct {
  PetscReal start, end;
  PetscInt  terms;
  size_t    first;     /* of its coefficients */
  PetscBool is_sliver; /* it holds a jump of the function, and is as short as rounding allows */
} Piece;

/* On a piece, u_j = sum over k < terms of coefficient[first + k*inputs + j] s^k, where s runs from 0 to 1. */
typedef struct {
  PetscInt     inputs, count;
  Piece       *piece;
  PetscScalar *coefficient;
  PetscReal   *miss; /* miss[i*inputs + j] is the largest error of u_j on piece i */
  Buffer       storage[3];
} Pieces;

/* Times this close differ by rounding alone, as 0.3 and 3*0.1 do. */
static inline PetscReal TimeResolution(PetscReal a, PetscReal b)
{
  return 2 * PETSC_MACHINE_EPSILON * PetscMax(PetscAbsReal(a), PetscAbsReal(b));
}

/* drive.c. The container keeps the drive alive; it is NULL if there is none. */
PetscErrorCode DriveQuery(MFN mfn, PetscContainer *container);

/* pieces.c. `miss` may be NULL for an exact piece. */
PetscErrorCode PiecesAppend(Pieces *pieces, Piece piece, const PetscScalar coefficients[], const PetscReal miss[]);
PetscErrorCode PiecesFromTable(const Drive *drive, PetscReal start, PetscReal end, Pieces *pieces);
PetscReal      PiecesTypicalLength(const Pieces *pieces);
PetscErrorCode PiecesFree(Pieces *pieces);

#endif
