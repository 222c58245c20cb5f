/*
   An approximate solution over one time window, known by its residual r = B y + g - y'. The window is cut into equal
   panels, on each of which y is a polynomial. So is r, and its samples therefore miss nothing.
*/
#ifndef MFNRES_WAVEFORM_H
#define MFNRES_WAVEFORM_H

#include "operator/columns.h"
#include "operator/source.h"
#include "corrector.h"
#include "laguerre.h"

typedef struct {
  PetscReal        start, length;
  PetscInt         panels;
  Vec              state; /* at the start */
  PetscReal        state_norm;
  const Source    *source;
  const PetscReal *source_norms; /* of its terms, with their weights */
  PetscInt         outputs;      /* those that fall in the window */
  const PetscReal *times;
  const Vec       *results;
} Span;

/* Absolute sizes. The first four are integrals over the window. */
typedef struct {
  PetscReal residual;
  PetscReal unsettled; /* the part of it that further iterations remove */
  PetscReal defect;    /* the part that only shorter panels remove */
  PetscReal rounding;
  PetscReal peak; /* the largest residual, times the length of the window */
  PetscReal final_residual, final_change, final_norm;
} Measures;

typedef struct {
  Operator *op;
  PetscReal op_norm; /* of B, roughly */
  Corrector corrector;
  Laguerre  laguerre;
  Columns   samples; /* the coefficients of r on each panel, times the panel's length, over `unit` */
  Columns   work;
  Vec       final; /* y at the end of the window */
  Span      span;
  PetscReal unit;
  PetscReal omitted;  /* the part of the source that the degree does not hold */
  PetscReal traffic;  /* the sum of the sizes of all samples so far, to which rounding errors are proportional */
  Measures  measures; /* of the present iterate */
} Waveform;

PetscErrorCode WaveformSetUp(Waveform *waveform, Operator *op, PetscInt terms, PetscInt panels, Vec like);
PetscErrorCode WaveformStart(Waveform *waveform, const Span *span);
PetscErrorCode WaveformCorrect(Waveform *waveform);
PetscErrorCode WaveformReset(Waveform *waveform);

#endif
