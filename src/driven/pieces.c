/* The list of polynomial pieces, and how a table becomes one. */
#include "drive.h"

/* A piece this much shorter than the mean changes the state too little to have a say in the shift. */
#define NEGLIGIBLE_LENGTH 1e-2

PetscErrorCode PiecesAppend(Pieces *pieces, Piece piece, const PetscScalar coefficients[], const PetscReal miss[])
{
  const size_t inputs = (size_t)pieces->inputs, count = (size_t)pieces->count;

  PetscFunctionBegin;
  piece.first = count ? pieces->piece[count - 1].first + (size_t)pieces->piece[count - 1].terms * inputs : 0;
  PetscCall(BufferReserve(&pieces->storage[0], count + 1, &pieces->piece));
  PetscCall(BufferReserve(&pieces->storage[1], piece.first + (size_t)piece.terms * inputs, &pieces->coefficient));
  PetscCall(PetscArraycpy(pieces->coefficient + piece.first, coefficients, (size_t)piece.terms * inputs));
  if (miss) {
    PetscCall(BufferReserve(&pieces->storage[2], (count + 1) * inputs, &pieces->miss));
    PetscCall(PetscArraycpy(pieces->miss + count * inputs, miss, inputs));
  }
  pieces->piece[pieces->count++] = piece;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the coefficients for the part of the table's interval `row` that the piece covers, and gives their number. */
static PetscInt Interpolate(const Drive *drive, PetscInt row, Piece piece, PetscScalar coefficients[])
{
  const PetscScalar *left = drive->values + row * drive->inputs, *right = left + drive->inputs;
  const PetscBool    is_linear = (PetscBool)(drive->interpolation == MFNRES_INTERPOLATION_LINEAR);
  const PetscReal    length    = is_linear ? drive->times[row + 1] - drive->times[row] : 1;
  PetscInt           terms     = 1;

  for (PetscInt j = 0; j < drive->inputs; j++) {
    const PetscScalar rise = is_linear ? right[j] - left[j] : 0;

    coefficients[j]                 = left[j] + rise * ((piece.start - drive->times[row]) / length);
    coefficients[drive->inputs + j] = rise * ((piece.end - piece.start) / length);
    if (rise != 0) terms = 2;
  }
  return terms;
}

static PetscBool ContinuesConstant(const Pieces *pieces, Piece piece, const PetscScalar coefficients[])
{
  const Piece *last = pieces->count ? &pieces->piece[pieces->count - 1] : NULL;

  return (PetscBool)(last && last->terms == 1 && piece.terms == 1 &&
                     !memcmp(pieces->coefficient + last->first, coefficients, (size_t)pieces->inputs * sizeof(PetscScalar)));
}

/* The table must cover the run. Its first and last intervals are stretched over what rounding may have left out. */
PetscErrorCode PiecesFromTable(const Drive *drive, PetscReal start, PetscReal end, Pieces *pieces)
{
  PetscInt     rows = drive->count;
  PetscScalar *coefficients;

  PetscFunctionBegin;
  if (drive->interpolation == MFNRES_INTERPOLATION_LINEAR)
    while (rows && drive->times[rows - 1] == drive->times[drive->count - 1]) rows--;
  PetscCall(PetscMalloc1(2 * drive->inputs, &coefficients));
  for (PetscInt row = 0; row < rows; row++) {
    Piece piece = {.start = start, .end = row + 1 < rows ? PetscMin(drive->times[row + 1], end) : end};

    if (piece.end <= start || (row + 1 < rows && drive->times[row + 1] == drive->times[row])) continue;
    if (end - piece.end <= TimeResolution(end, piece.end)) piece.end = end;
    piece.terms = Interpolate(drive, row, piece, coefficients);
    if (ContinuesConstant(pieces, piece, coefficients)) pieces->piece[pieces->count - 1].end = piece.end;
    else PetscCall(PiecesAppend(pieces, piece, coefficients, NULL));
    start = piece.end;
  }
  PetscCall(PetscFree(coefficients));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*
   The length for which to choose the one shift of the run. Shift-and-invert takes about sqrt(h/L) + sqrt(L/h) times the steps on a
   piece of length h if its shift suits the length L, and this L minimizes the sum.
*/
PetscReal PiecesTypicalLength(const Pieces *pieces)
{
  const PetscReal mean  = (pieces->piece[pieces->count - 1].end - pieces->piece[0].start) / (PetscReal)pieces->count;
  PetscReal       roots = 0, inverse_roots = 0;

  for (const Piece *piece = pieces->piece; piece < pieces->piece + pieces->count; piece++) {
    const PetscReal ratio = (piece->end - piece->start) / mean;

    if (ratio < NEGLIGIBLE_LENGTH) continue;
    roots += PetscSqrtReal(ratio);
    inverse_roots += 1 / PetscSqrtReal(ratio);
  }
  return mean * roots / inverse_roots;
}

PetscErrorCode PiecesFree(Pieces *pieces)
{
  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(pieces->storage); i++) PetscCall(BufferFree(&pieces->storage[i]));
  *pieces = (Pieces){.inputs = pieces->inputs};
  PetscFunctionReturn(PETSC_SUCCESS);
}
