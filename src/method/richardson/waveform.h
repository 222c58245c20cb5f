/*
   An approximate solution over one time window, known by its residual r = B y + g - y'. The window is cut into equal
   panels, on each of which y is a polynomial. So is r, and its samples therefore miss nothing.
*/
#ifndef MFNRES_WAVEFORM_H
#define MFNRES_WAVEFORM_H

#include "method/method.h"
#include "operator/corrector.h"
#include "projected/laguerre.h"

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
  Operator     *op;
  PetscReal     op_norm; /* of B, roughly */
  Corrector     corrector;
  Laguerre      laguerre;
  Columns       samples; /* the coefficients of r on each panel, times the panel's length, over `unit` */
  Columns       work;
  PetscInt      panels;
  const Window *window;
  PetscReal     source_norms[MAX_SOURCE_TERMS], source_effect; /* of its terms with their weights, and over the whole interval */
  PetscReal     unit;
  PetscReal     omitted;  /* the part of the source that the degree does not hold */
  PetscReal     traffic;  /* the sum of the sizes of all samples so far, to which rounding errors are proportional */
  Measures      measures; /* of the present iterate */
} Waveform;

PetscErrorCode WaveformSetUp(Waveform *waveform, Operator *op, PetscInt terms, PetscInt panels);
PetscErrorCode WaveformStart(Waveform *waveform, const Window *window);
PetscErrorCode WaveformCorrect(Waveform *waveform);
PetscErrorCode WaveformReset(Waveform *waveform);

#endif
