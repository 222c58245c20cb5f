/* Time, products and memory of one solve. */
#ifndef BENCH_MEASURE_H
#define BENCH_MEASURE_H

#include "methods.h"

typedef struct {
  Work   work;
  double seconds;         /* of the slowest rank */
  double product_seconds; /* of the fastest of several MatMults */
  double extra_bytes;     /* peak resident memory over that before the solve, summed over ranks; negative if unknown */
} Measurement;

/* Collective. If the solve outlasts a positive time limit, the program prints "timed out" and exits. */
PetscErrorCode Measure(Method *method, const Problem *problem, PetscReal time_limit, Vec x, Measurement *measurement);

/* Prints the versions of the libraries and the name of the BLAS, as JSON. */
PetscErrorCode DescribeBuild(MPI_Comm comm);

#endif
