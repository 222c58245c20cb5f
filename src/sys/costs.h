/*
   What operations cost: the one table behind every forecast. The figures were measured with OpenBLAS on one core. Forecasts multiply
   them by counts and never read a clock, so that runs repeat and ranks agree. -mfn_view prints the forecasts and the work done.
*/
#ifndef MFNRES_COSTS_H
#define MFNRES_COSTS_H

#include "compat.h"

#define BY_SCALAR(real, complex) (PetscDefined(USE_COMPLEX) ? (complex) : (real))

/* In nanoseconds */
#define COST_MATMULT_ENTRY   BY_SCALAR(0.5, 1.5)
#define COST_MATMULT_CALL    500
#define COST_AXPY_ROW        BY_SCALAR(0.4, 0.8)
#define COST_AXPY_CALL       150
#define COST_RECURRENCE_ROW  BY_SCALAR(0.5, 1)    /* a step of the series, without its product */
#define COST_SHORT_STEP_ROW  BY_SCALAR(1.5, 3)    /* orthogonalization against two vectors; three times that under a diagonal scaling */
#define COST_FULL_STEP_ROW   BY_SCALAR(10, 25)    /* and against a typical shift-and-invert basis */
#define COST_BLOCK_ENTRY     BY_SCALAR(0.5, 1.5)  /* and of a vector in a block, for each entry of the basis */
#define COST_DENSE_ENTRY     BY_SCALAR(0.15, 0.5) /* of a small matrix times a vector */
#define COST_DENSE_CALL      40
#define COST_SOLVER          3e5                 /* to create an MFN from Python */
#define COST_SOLVER_OUTPUT   1e4                 /* and a vector for it */
#define COST_RESULT_ROW      BY_SCALAR(0.3, 0.8) /* to add a term of a series to a result */
#define FULL_STEP_REDUCTIONS 5
#define COST_SERIES_TERM     300 /* to tabulate it */
#define TABLES_OF_BOUND      10  /* the coefficients for so many outputs cost as much as that */
#define WINDOW_STEPS         6   /* as dear as starting and checking a window of the series */
#define COST_EIGENVALUES     1e5 /* of a small Hessenberg matrix */
#define COST_LATENCY         2e3 /* of one stage of a reduction; assumed for a network */
#define COST_GATHER          1e3 /* of a small vector to every rank */
#define COST_TRIFLE          1e8 /* what nobody minds waiting for */

/* In products with A, for the inner solvers */
#define COST_CHEBYSHEV_SETUP     30.0
#define COST_CHEBYSHEV_STEP      0.4
#define COST_JACOBI_SETUP        5.0
#define COST_JACOBI_ITERATION    1.0 /* of our BiCGStab */
#define COST_OTHER_ITERATION     4.0 /* of GMRES, with a preconditioner of one level */
#define COST_ILU_SETUP           50.0
#define COST_ILU_ITERATION       1.7
#define COST_MULTIGRID_SETUP     400.0
#define COST_MULTIGRID_ITERATION 15.0
#define COST_RESIDUAL_CHECK      2.0
#define COST_LOOSE_SOLVE         0.7  /* which has no such check */
#define COST_DIRECT_SOLVE        15.0 /* with factors whose size is not known */
#define COST_SYMBOLIC_ANALYSIS   150
#define COST_DIAGONAL_SOLVE      0.4
#define COST_LEAST_SHIFT_INVERT  500 /* no set-up and its solves take less */

/* For the TS type, in products with the Jacobian. The first two depend on the program, and are typical of stencil codes. */
#define COST_FUNCTION      2.0  /* with the vector operations around it */
#define COST_JACOBIAN      40.0 /* its assembly, and our copies */
#define COST_SUM           10.0 /* of M and a Jacobian */
#define COST_IMPLICIT_STEP 2.0  /* the history, and the estimate of the error */
#define COST_MFN_SOLVE     30.0 /* beside its steps */
#define COST_MFN_CALL      1e5  /* nanoseconds, at any size */

/* Iterations for each factor e of accuracy: the most that is guessed before a solve has shown it */
#define JACOBI_RATE         10.0
#define ILU_RATE            3.0
#define MULTIGRID_RATE      0.7
#define LAGGED_LU_RATE      0.6 /* with the factors of an earlier matrix */
#define MULTIGRID_EXCHANGES 20  /* in a cycle, each as long as a reduction */

/* How many steps a method takes, measured on meshes, waves and spin chains */
#define PROBE_SHARE          0.7  /* of a solve, for a probe */
#define WASTE_OF_DAMPING     0.15 /* the share of a series that Gershgorin's box wastes, along either axis */
#define WASTE_OF_OSCILLATION 0.3
#define OUTLIER_SHARE        0.65 /* of the steps of a basis, where the largest eigenvalues stand apart and it takes them out one by one */
#define LONG_SERIES          3000 /* terms at which a series takes twice its forecast, as slight nonnormality has time to tell */
#define DIFFUSION_STEPS      1.5  /* of shift-and-invert, for each factor e of accuracy */
#define STEPS_PER_RADIAN     6    /* and for an undamped oscillation */
#define SMALL_SHIFT_SHARE    0.7  /* inner iterations with the smaller shifts of a search, over those with the shift of the solve */
#define CHEAP_ROW            20   /* entries above which saving products matters more than keeping a basis in cache */
#define KRYLOV_PATIENCE      5e4  /* products that a user who has set the restart length is taken to prefer to the dense method */

/* In the time that MatMult() spends on one entry, for the multifrontal LU */
#define COST_DENSE_MULTIPLICATION (1.0 / 12)
#define COST_FILL_ENTRY           14
#define COST_PIVOTING_FACTOR      2.5 /* for a package that pivots, in the set-up and in a solve */

/* Likewise, for products */
#define ROW_PRICE            2.0               /* what MatMult() spends on a row besides its entries */
#define UPDATE_PRICE         3.0               /* a row of the vector operations of a step */
#define FUSED_PRICE          0.5               /* the same within a sweep */
#define INTERLACED_ROW_PRICE 1.0               /* and with interlaced vectors, which overflow the core's cache */
#define BLOCK_ENTRY_PRICE    0.6               /* of MatMult() with BAIJ, which reads few indices */
#define COPY_SETUP_PRICE     5e4               /* of a sliced copy of any size */
#define OWN_CODE_FACTOR      BY_SCALAR(1, 0.6) /* MatMult() pays for C's care with complex infinities */
/* For each stored value of the copy: a product and a step for one vector, the same for interlaced ones, and making the copy */
/* clang-format off */
#define DIAGONAL_SLOT_PRICES {{0.35, 0.2}, {0.2, 0.15}, 6}
#define GATHERED_SLOT_PRICES {{0.55, 0.5}, {0.2, 0.15}, 12}
#define ROW_SLOT_PRICES      {{1.4, 1.5}, {0.4, 0.35}, 12}
/* clang-format on */

/* In nanoseconds */
static inline PetscReal CostOfReduction(PetscMPIInt ranks)
{
  return COST_LATENCY * PetscLog2Real(ranks);
}

/* In nanoseconds. One solve of a projected problem, whose propagator has this order and this many levels. */
static inline PetscReal CostOfPropagator(PetscReal order, PetscReal levels)
{
  return BY_SCALAR(1, 3) * (levels + 4) * (0.15 * PetscPowRealInt(order, 3) + 2000);
}

/* The Schur form and the error samples of a shift-and-invert basis of this size */
static inline PetscReal CostOfSpectralCheck(PetscReal size)
{
  return BY_SCALAR(1, 3) * (COST_EIGENVALUES + 10 * PetscPowRealInt(size, 3));
}

/* One dense exponential, applied at so many times */
static inline PetscReal CostOfSquaring(PetscReal size, PetscReal norm, PetscReal outputs)
{
  return BY_SCALAR(1, 4) * size * size * ((14 + PetscLog2Real(1 + norm / 10)) * (size / 10 + 4) + 10 * outputs);
}

#endif
