/*
   Stochastic arithmetic. The model of rounding errors takes the worst case, which this b may be far from. So they are measured: the
   attempt is made two to four times with one input, Budget.perturbed_run, that makes it round differently, and the spread of the results
   replaces the model.
*/
#include "driver.h"

#define SKETCH_SIZE 12

/* After so many runs. If the errors lie in one direction, with normal distribution, that of the last run exceeds this many times the
   largest distance between the runs about once in 8000 times. */
static const PetscReal safety[PERTURBED_RUNS + 1] = {INFINITY, INFINITY, INFINITY, 30, 6};

/* Collective. The runs must not share even their first rounding errors, also if b has a single entry. So the last bit of each entry
   is moved differently in each. */
PetscErrorCode PerturbedState(Attempt *attempt, Vec *state)
{
  static const PetscReal direction[PERTURBED_RUNS + 1] = {0, 0, 2, -1, 1};
  const PetscReal        last_bit =
    direction[attempt->budget.perturbed_run] * PETSC_MACHINE_EPSILON * PetscSqrtReal((PetscReal)attempt->context->op->size);
  Vec initial = attempt->problem->initial;

  PetscFunctionBegin;
  *state = initial;
  if (!initial || last_bit == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ColumnsSetUp(&attempt->stores->checkpoint, initial, 1));
  PetscCall(ColumnsGet(&attempt->stores->checkpoint, 0, state));
  PetscCall(VectorFillPseudoRandom(*state, STREAM_OF_SKETCH + SKETCH_SIZE));
  PetscCall(VecPointwiseMult(*state, *state, initial));
  PetscCall(VecAYPX(*state, last_bit, initial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Inner products with random vectors tell the distance between two results, mostly within a factor 1.5, without keeping them. */
static PetscErrorCode Sketch(Operator *op, Vec result, PetscScalar sketch[SKETCH_SIZE])
{
  Vec random = op->slab.vector[0];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < SKETCH_SIZE; k++) {
    PetscCall(VectorFillPseudoRandom(random, STREAM_OF_SKETCH + k));
    PetscCall(VecDot(result, random, &sketch[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Records output k of the window, and corrects the model of its error by the runs so far. Overwrites the slab. */
PetscErrorCode PerturbedError(Driver *driver, const Attempt *attempt, PetscInt k, Error *error)
{
  Operator       *op   = driver->context.op;
  const PetscInt  run  = attempt->budget.perturbed_run;
  const PetscReal root = PetscSqrtReal((PetscReal)op->size), norm = attempt->window.norms[k];
  PetscScalar(*sketches)[PERTURBED_RUNS][SKETCH_SIZE], (*sketch)[SKETCH_SIZE], difference[SKETCH_SIZE];
  PetscReal spread, measured;

  PetscFunctionBegin;
  PetscCall(BufferReserve(&driver->sketches, attempt->problem->outputs, &sketches));
  sketch = sketches[attempt->first_output + k];
  PetscCall(ColumnsSetUp(&op->slab, op->like, 1));
  PetscCall(Sketch(op, attempt->window.results[k], sketch[run - 1]));
  spread = root / PetscSqrtReal(SKETCH_SIZE) * DenseLargestDistance(DenseWrap(sketch[0], SKETCH_SIZE, run), difference) +
           PETSC_MACHINE_EPSILON * norm;
  PetscCallMPI(MPI_Bcast(&spread, 1, MPIU_REAL, 0, PetscObjectComm(op->owner)));
  measured = isfinite(safety[run]) ? safety[run] * spread : INFINITY;
  /* Two runs agree by chance too often to say more than that the model, which is seldom reached, is not far too small. */
  if (run == 2 && attempt->method->ops->is_polynomial) measured = PetscSqrtReal(safety[3] * spread) * PetscSqrtReal(error->total);
  /* With few distinct rows, the rounding of a product takes few values, on which all runs may agree. */
  if (attempt->method->ops->is_polynomial && attempt->budget.growth.amplification == 1)
    measured = MaxOrNaN(measured, PetscMin(error->unavoidable, attempt->outcome.estimate.baseline * norm / 8) / root);
  error->total = MaxOrNaN(PetscMin(error->total, error->truncation + measured), 2 * spread);
  PetscFunctionReturn(PETSC_SUCCESS);
}
