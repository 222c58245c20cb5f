/*
   MFNRes: x = beta*exp(alpha*A)*b under control of the exponential residual, as MFN types for SLEPc.

   A setter called on an MFN of a type it does not apply to is ignored, as elsewhere in PETSc; a getter is an error.
*/
#ifndef MFNRES_H
#define MFNRES_H

#include <petscts.h>
#include <slepcmfn.h>

#define MFNRES_VERSION_MAJOR    0
#define MFNRES_VERSION_MINOR    2
#define MFNRES_VERSION_SUBMINOR 0

#define MFNKRYLOVRICHARDSON "krylovrichardson"
#define MFNSAIARNOLDI       "saiarnoldi"
#define MFNCHEBYSHEV        "chebyshev"
#define MFNEXPRICHARDSON    "exprichardson"
#define FNCOSINE            "cos"
#define FNSINE              "sin"
#define FNPOWER             "power"
#define TSEXPONENTIAL       "exponential"

/*E
   MFNKrylovRichardsonBasis - The Krylov space in which MFNKRYLOVRICHARDSON works

   Values:
+  MFN_KRYLOVRICHARDSON_BASIS_AUTO       - chosen by the solver
.  MFN_KRYLOVRICHARDSON_BASIS_POLYNOMIAL - powers of A
-  MFN_KRYLOVRICHARDSON_BASIS_SAI        - powers of the inverse of I - gamma*A (shift-and-invert)

   Level: intermediate
E*/
typedef enum {
  MFN_KRYLOVRICHARDSON_BASIS_AUTO,
  MFN_KRYLOVRICHARDSON_BASIS_POLYNOMIAL,
  MFN_KRYLOVRICHARDSON_BASIS_SAI
} MFNKrylovRichardsonBasis;
PETSC_EXTERN const char *const MFNKrylovRichardsonBases[];

/*E
   MFNExpRichardsonSplitting - The matrix M, close to A, with which MFNEXPRICHARDSON solves its correction equations

   Values:
+  MFN_EXPRICHARDSON_SPLITTING_DIAGONAL    - the diagonal of A
.  MFN_EXPRICHARDSON_SPLITTING_TRIDIAGONAL - the three central diagonals of A
-  MFN_EXPRICHARDSON_SPLITTING_USER        - the matrix given to MFNExpRichardsonSetMatrix()

   Level: intermediate
E*/
typedef enum {
  MFN_EXPRICHARDSON_SPLITTING_DIAGONAL,
  MFN_EXPRICHARDSON_SPLITTING_TRIDIAGONAL,
  MFN_EXPRICHARDSON_SPLITTING_USER
} MFNExpRichardsonSplitting;
PETSC_EXTERN const char *const MFNExpRichardsonSplittings[];

/*E
   MFNResStoppingRule - What a solve compares with the tolerance. All but the first are for comparison, and void the promise.

   Values:
+  MFNRES_STOP_ERROR                - the error bound or estimate, from the residual over the whole interval
.  MFNRES_STOP_FINAL_RESIDUAL       - the norm of the residual A y - y' at the final time, over that of b
.  MFNRES_STOP_GENERALIZED_RESIDUAL - the same, times |t|
-  MFNRES_STOP_STAGNATION           - the relative change of the result in the last step

   Level: advanced
E*/
typedef enum {
  MFNRES_STOP_ERROR,
  MFNRES_STOP_FINAL_RESIDUAL,
  MFNRES_STOP_GENERALIZED_RESIDUAL,
  MFNRES_STOP_STAGNATION
} MFNResStoppingRule;
PETSC_EXTERN const char *const MFNResStoppingRules[];

/*E
   TSExponentialSteps - The kinds of step that TSEXPONENTIAL may take

   Values:
+  TS_EXPONENTIAL_STEPS_AUTO        - exponential, explicit or implicit ones, whichever are cheapest as the run goes
-  TS_EXPONENTIAL_STEPS_EXPONENTIAL - only exponential ones

   Level: intermediate
E*/
typedef enum {
  TS_EXPONENTIAL_STEPS_AUTO,
  TS_EXPONENTIAL_STEPS_EXPONENTIAL
} TSExponentialSteps;
PETSC_EXTERN const char *const TSExponentialStepsTypes[];

/*E
   MFNResCount - What MFNResGetCount() can report of the last solve

   Values:
+  MFNRES_COUNT_STEPS               - outer steps, each of which adds one basis vector
.  MFNRES_COUNT_PRODUCTS            - products with A, with one for each inner iteration
.  MFNRES_COUNT_RESTARTS            - restart cycles after the first
.  MFNRES_COUNT_WINDOWS             - pieces into which the time interval was split
.  MFNRES_COUNT_INNER_ITERATIONS    - iterations of the inner solvers, that of a mass matrix included
.  MFNRES_COUNT_INNER_SETUPS        - factorizations or preconditioner set-ups of the shifted matrix
.  MFNRES_COUNT_VECTORS             - work vectors that the solver holds, outside the inner solver
.  MFNRES_COUNT_INNER_SOLVES        - solves with the shifted matrix
.  MFNRES_COUNT_ANALYSIS_PRODUCTS   - those of the products that went into the analysis of the spectrum
.  MFNRES_COUNT_ANALYSIS_SOLVES     - likewise, of the inner solves
-  MFNRES_COUNT_ANALYSIS_ITERATIONS - likewise, of the inner iterations

   Level: intermediate
E*/
typedef enum {
  MFNRES_COUNT_STEPS,
  MFNRES_COUNT_PRODUCTS,
  MFNRES_COUNT_RESTARTS,
  MFNRES_COUNT_WINDOWS,
  MFNRES_COUNT_INNER_ITERATIONS,
  MFNRES_COUNT_INNER_SETUPS,
  MFNRES_COUNT_VECTORS,
  MFNRES_COUNT_INNER_SOLVES,
  MFNRES_COUNT_ANALYSIS_PRODUCTS,
  MFNRES_COUNT_ANALYSIS_SOLVES,
  MFNRES_COUNT_ANALYSIS_ITERATIONS
} MFNResCount;

/*E
   MFNResInterpolation - What a tabulated input is between the times of its table

   Values:
+  MFNRES_INTERPOLATION_STEP   - the value of each row holds until the next (zero-order hold)
-  MFNRES_INTERPOLATION_LINEAR - straight lines join the rows (first-order hold)

   Level: beginner
E*/
typedef enum {
  MFNRES_INTERPOLATION_STEP,
  MFNRES_INTERPOLATION_LINEAR
} MFNResInterpolation;
PETSC_EXTERN const char *const MFNResInterpolations[];

/*S
   MFNResStep - What a monitor set with MFNResMonitorSet() learns after each outer step

   Level: intermediate
S*/
typedef struct {
  PetscInt  step;             /* from 1, counted over the whole solve */
  PetscInt  cycle;            /* from 1 */
  PetscReal time;             /* end of the current window, as a fraction of the whole interval */
  PetscReal residual;         /* norm of the exponential residual at that time, in the units of the tolerance */
  PetscReal estimate;         /* error estimate at that time, in the units of the tolerance */
  PetscInt  inner_iterations; /* of this step; 0 without an inner solver */
  PetscReal inner_tolerance;  /* asked of this step's inner solve; 0 without an inner solver */
} MFNResStep;

typedef PetscErrorCode MFNResMonitorFn(MFN mfn, const MFNResStep *step, void *context);
typedef PetscErrorCode MFNResOutputFn(MFN mfn, PetscInt index, PetscReal time, Vec x, void *context);
typedef PetscErrorCode MFNResInputFn(MFN mfn, PetscReal time, PetscInt inputs, PetscScalar u[], void *context);
typedef PetscErrorCode MFNResDestroyFn(void **context);

PETSC_EXTERN PetscErrorCode MFNResInitializePackage(void);

/* The FN type FNPOWER */
PETSC_EXTERN PetscErrorCode FNPowerSetExponent(FN fn, PetscReal exponent);
PETSC_EXTERN PetscErrorCode FNPowerGetExponent(FN fn, PetscReal *exponent);

/* Every type of this library */
PETSC_EXTERN PetscErrorCode MFNResSetRelativeToSolution(MFN mfn, PetscBool relative);
PETSC_EXTERN PetscErrorCode MFNResGetRelativeToSolution(MFN mfn, PetscBool *relative);
PETSC_EXTERN PetscErrorCode MFNResSetAbsoluteTolerance(MFN mfn, PetscReal tolerance);
PETSC_EXTERN PetscErrorCode MFNResGetAbsoluteTolerance(MFN mfn, PetscReal *tolerance);
PETSC_EXTERN PetscErrorCode MFNResSetNormalize(MFN mfn, PetscBool normalize);
PETSC_EXTERN PetscErrorCode MFNResGetNormalize(MFN mfn, PetscBool *normalize);
PETSC_EXTERN PetscErrorCode MFNResGetLogNorm(MFN mfn, PetscInt index, PetscReal *logarithm);
PETSC_EXTERN PetscErrorCode MFNResSetScouting(MFN mfn, PetscBool scout);
PETSC_EXTERN PetscErrorCode MFNResGetScouting(MFN mfn, PetscBool *scout);
PETSC_EXTERN PetscErrorCode MFNResSetDissipative(MFN mfn, PetscBool dissipative);
PETSC_EXTERN PetscErrorCode MFNResGetDissipative(MFN mfn, PetscBool *dissipative);
PETSC_EXTERN PetscErrorCode MFNResSetEnclosure(MFN mfn, PetscReal real_low, PetscReal real_high, PetscReal imaginary_low,
                                               PetscReal imaginary_high);
PETSC_EXTERN PetscErrorCode MFNResGetEnclosure(MFN mfn, PetscReal *real_low, PetscReal *real_high, PetscReal *imaginary_low,
                                               PetscReal *imaginary_high);
PETSC_EXTERN PetscErrorCode MFNResSetDetectChanges(MFN mfn, PetscBool detect);
PETSC_EXTERN PetscErrorCode MFNResGetDetectChanges(MFN mfn, PetscBool *detect);
PETSC_EXTERN PetscErrorCode MFNResSetStencilProduct(MFN mfn, PetscBool use);
PETSC_EXTERN PetscErrorCode MFNResGetStencilProduct(MFN mfn, PetscBool *use);
PETSC_EXTERN PetscErrorCode MFNResSetStoppingRule(MFN mfn, MFNResStoppingRule rule);
PETSC_EXTERN PetscErrorCode MFNResGetStoppingRule(MFN mfn, MFNResStoppingRule *rule);
PETSC_EXTERN PetscErrorCode MFNResGetErrorEstimate(MFN mfn, PetscReal *estimate, PetscBool *is_bound);
PETSC_EXTERN PetscErrorCode MFNResGetRelativeErrorEstimate(MFN mfn, PetscReal *estimate);
PETSC_EXTERN PetscErrorCode MFNResGetResidualNorm(MFN mfn, PetscReal *norm);
PETSC_EXTERN PetscErrorCode MFNResGetResidualBounds(MFN mfn, PetscReal *integral, PetscReal *maximum);
PETSC_EXTERN PetscErrorCode MFNResSetContinuationSteps(MFN mfn, PetscInt steps);
PETSC_EXTERN PetscErrorCode MFNResGetContinuationSteps(MFN mfn, PetscInt *steps);
PETSC_EXTERN PetscErrorCode MFNResGetContinuationEstimate(MFN mfn, PetscReal *estimate);
PETSC_EXTERN PetscErrorCode MFNResGetCount(MFN mfn, MFNResCount which, PetscInt *count);
PETSC_EXTERN PetscErrorCode MFNResGetFailure(MFN mfn, const char *explanation[]);
PETSC_EXTERN PetscErrorCode MFNResMonitorSet(MFN mfn, MFNResMonitorFn *monitor, void *context, MFNResDestroyFn *destroy);
PETSC_EXTERN PetscErrorCode MFNResMonitorCancel(MFN mfn);

/* M y' = A y + b[1] + b[2] t + b[3] t^2/2! + ... with y(0) = b[0], at t = alpha or at t = times[i]*alpha */
PETSC_EXTERN PetscErrorCode MFNResSolveCombination(MFN mfn, PetscInt terms, const Vec b[], Vec x);
PETSC_EXTERN PetscErrorCode MFNResSolveAtTimes(MFN mfn, PetscInt terms, const Vec b[], PetscInt count, const PetscReal times[],
                                               const Vec x[]);
PETSC_EXTERN PetscErrorCode MFNResSolveWithCallback(MFN mfn, PetscInt terms, const Vec b[], PetscInt count, const PetscReal times[],
                                                    MFNResOutputFn *output, void *context);
PETSC_EXTERN PetscErrorCode MFNResSetMassMatrix(MFN mfn, Mat M);
PETSC_EXTERN PetscErrorCode MFNResGetMassMatrix(MFN mfn, Mat *M);
PETSC_EXTERN PetscErrorCode MFNResGetMassKSP(MFN mfn, KSP *ksp);

/* Many right-hand sides */
PETSC_EXTERN PetscErrorCode MFNResMatSolve(MFN mfn, Mat B, Mat X);

/* Driven systems: M y' = alpha A y + B u(t) */
PETSC_EXTERN PetscErrorCode MFNResDrivenSetTable(MFN mfn, Mat B, PetscInt samples, const PetscReal times[], const PetscScalar values[],
                                                 MFNResInterpolation interpolation);
PETSC_EXTERN PetscErrorCode MFNResDrivenSetFunction(MFN mfn, Mat B, PetscInt count, const PetscReal breakpoints[], MFNResInputFn *input,
                                                    void *context, MFNResDestroyFn *destroy);
PETSC_EXTERN PetscErrorCode MFNResDrivenSolve(MFN mfn, PetscReal start, Vec initial, PetscInt count, const PetscReal times[], Mat C, Mat Y);
PETSC_EXTERN PetscErrorCode MFNResDrivenSolveWithCallback(MFN mfn, PetscReal start, Vec initial, PetscInt count, const PetscReal times[],
                                                          MFNResOutputFn *output, void *context);

/* MFNKRYLOVRICHARDSON */
PETSC_EXTERN PetscErrorCode MFNKrylovRichardsonSetBasis(MFN mfn, MFNKrylovRichardsonBasis basis);
PETSC_EXTERN PetscErrorCode MFNKrylovRichardsonGetBasis(MFN mfn, MFNKrylovRichardsonBasis *basis);
PETSC_EXTERN PetscErrorCode MFNKrylovRichardsonSetFullArnoldi(MFN mfn, PetscBool full);
PETSC_EXTERN PetscErrorCode MFNKrylovRichardsonGetFullArnoldi(MFN mfn, PetscBool *full);

/* The shift-and-invert basis of MFNKRYLOVRICHARDSON and MFNSAIARNOLDI */
PETSC_EXTERN PetscErrorCode MFNResSAISetGamma(MFN mfn, PetscReal gamma);
PETSC_EXTERN PetscErrorCode MFNResSAIGetGamma(MFN mfn, PetscReal *gamma);
PETSC_EXTERN PetscErrorCode MFNResSAISetRelaxation(MFN mfn, PetscBool relax);
PETSC_EXTERN PetscErrorCode MFNResSAIGetRelaxation(MFN mfn, PetscBool *relax);
PETSC_EXTERN PetscErrorCode MFNResSAISetKSP(MFN mfn, KSP ksp);
PETSC_EXTERN PetscErrorCode MFNResSAIGetKSP(MFN mfn, KSP *ksp);
PETSC_EXTERN PetscErrorCode MFNResSAISetPreconditioningMatrix(MFN mfn, Mat approximation);
PETSC_EXTERN PetscErrorCode MFNResSAIGetPreconditioningMatrix(MFN mfn, Mat *approximation);

/* MFNCHEBYSHEV */
PETSC_EXTERN PetscErrorCode MFNChebyshevSetInterval(MFN mfn, PetscReal lower, PetscReal upper, PetscBool imaginary);
PETSC_EXTERN PetscErrorCode MFNChebyshevGetInterval(MFN mfn, PetscReal *lower, PetscReal *upper, PetscBool *imaginary);

/* MFNEXPRICHARDSON */
PETSC_EXTERN PetscErrorCode MFNExpRichardsonSetSplitting(MFN mfn, MFNExpRichardsonSplitting splitting);
PETSC_EXTERN PetscErrorCode MFNExpRichardsonGetSplitting(MFN mfn, MFNExpRichardsonSplitting *splitting);
PETSC_EXTERN PetscErrorCode MFNExpRichardsonSetMatrix(MFN mfn, Mat M);
PETSC_EXTERN PetscErrorCode MFNExpRichardsonGetMatrix(MFN mfn, Mat *M);
PETSC_EXTERN PetscErrorCode MFNExpRichardsonSetSamples(MFN mfn, PetscInt samples);
PETSC_EXTERN PetscErrorCode MFNExpRichardsonGetSamples(MFN mfn, PetscInt *samples);
PETSC_EXTERN PetscErrorCode MFNExpRichardsonGetKSP(MFN mfn, KSP *ksp);

/* TSEXPONENTIAL */
PETSC_EXTERN PetscErrorCode TSExponentialSetSteps(TS ts, TSExponentialSteps steps);
PETSC_EXTERN PetscErrorCode TSExponentialGetSteps(TS ts, TSExponentialSteps *steps);
PETSC_EXTERN PetscErrorCode TSExponentialSetOrder(TS ts, PetscInt order);
PETSC_EXTERN PetscErrorCode TSExponentialGetOrder(TS ts, PetscInt *order);
PETSC_EXTERN PetscErrorCode TSExponentialSetBreakpoints(TS ts, PetscInt count, const PetscReal times[]);
PETSC_EXTERN PetscErrorCode TSExponentialGetMFN(TS ts, MFN *mfn);

#endif
