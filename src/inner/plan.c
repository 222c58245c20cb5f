#include "direct/whole.h"
#include "factors.h"
#include "multigrid.h"

/* A factorization may cost this many times what an iteration would: it works on every matrix, and later solves are cheap. */
#define DIRECT_PREFERENCE 1.5
/* Factors e by which a solve lowers its residual, on average: with a mass matrix, and under relaxation. */
#define MASS_DIGITS    20
#define SHIFTED_DIGITS 9
/* Measured peaks, in bytes for each entry of the matrix */
#define ILU_BYTES       (2 * sizeof(int32_t) + 3 * sizeof(PetscScalar))
#define MULTIGRID_BYTES (8 * (sizeof(PetscInt) + sizeof(PetscScalar)))

static PetscBool IsDirect(PlanKind kind)
{
  return (PetscBool)(kind >= PLAN_LU);
}

/* The norm overstates the trouble on graded meshes, so the guesses are capped where a first solve is still a cheap trial. */
static PlanPrice GuessPrice(PlanKind kind, Demand demand)
{
  const PetscReal root = demand.is_well_conditioned ? 2 : PetscSqrtReal(demand.norm > 0 ? demand.norm : INFINITY);

  switch (kind) {
  case PLAN_CHEBYSHEV:
    return (PlanPrice){
      demand.is_well_conditioned ? STATUS_GUESSED : STATUS_UNSUITED, COST_CHEBYSHEV_SETUP, COST_CHEBYSHEV_STEP, 1, 0, PETSC_FALSE};
  case PLAN_ILU:
    return (PlanPrice){
      STATUS_GUESSED, COST_ILU_SETUP, COST_ILU_ITERATION, PetscClipInterval(PetscCbrtReal(root * root) / 7, 0.3, ILU_RATE), 0, PETSC_FALSE};
  case PLAN_MULTIGRID:
    return (PlanPrice){STATUS_GUESSED, COST_MULTIGRID_SETUP, COST_MULTIGRID_ITERATION, MULTIGRID_RATE, 0, PETSC_FALSE};
  case PLAN_LU:
  case PLAN_PIVOTED_LU:
    return (PlanPrice){STATUS_GUESSED, COST_MULTIGRID_SETUP, COST_DIRECT_SOLVE, 0, 0, PETSC_FALSE};
  default:
    return (PlanPrice){STATUS_GUESSED,
                       COST_JACOBI_SETUP,
                       demand.digits > 0 ? COST_JACOBI_ITERATION : COST_OTHER_ITERATION,
                       PetscMin(root / 2, JACOBI_RATE),
                       0,
                       PETSC_FALSE};
  }
}

/* All that can be said of a solver that the user has chosen is the price of the kind that it is like. It is kept as PLAN_NONE. */
void PlansOfUser(PlanKind like, Demand demand, Plans *plans)
{
  plans->demand = demand;
  for (PlanKind kind = PLAN_NONE; kind < PLAN_KINDS; kind++) plans->price[kind] = (PlanPrice){.status = STATUS_UNSUITED};
  plans->price[PLAN_NONE] = GuessPrice(like, demand);
}

/* Costs a few products. Pivoting waits for the LU to fail. */
PetscErrorCode PlansGuess(Mat matrix, Demand demand, Plans *plans)
{
  PetscReal reduction;
  Size      size;

  PetscFunctionBegin;
  PetscCall(SizeOfMatrix(matrix, &size));
  reduction = CostOfReduction(size.ranks) / (COST_MATMULT_ENTRY * PetscMax(size.entries / size.ranks, SMALL_ENTRIES / 100));
  PlansOfUser(PLAN_NONE, demand, plans);
  for (PlanKind kind = PLAN_CHEBYSHEV; kind < PLAN_LU; kind++) {
    plans->price[kind] = GuessPrice(kind, demand);
    plans->price[kind].iteration += reduction * (kind == PLAN_CHEBYSHEV ? 0 : kind == PLAN_MULTIGRID ? MULTIGRID_EXCHANGES : 2);
  }
  PetscCall(FactorsGuessPrice(matrix, size, &plans->price[PLAN_LU]));

  plans->concern = PetscMin(size.entries / SMALL_ENTRIES, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For new values of the matrix. What has been seen still holds, but a smaller shift is easier. */
void PlansRenew(Plans *plans, Demand demand)
{
  const PetscReal ease = demand.norm > 0 && demand.norm < plans->demand.norm ? PetscSqrtReal(demand.norm / plans->demand.norm) : 1;

  plans->demand = demand;
  for (PlanKind kind = PLAN_NONE; kind < PLAN_LU; kind++) {
    PlanPrice *price = &plans->price[kind];

    price->rate   = price->has_run ? ease * price->rate : kind ? GuessPrice(kind, demand).rate : price->rate;
    price->digits = 0;
  }
}

/* After a solve that has lowered its residual by so many factors e. */
void PlansObserve(Plans *plans, PlanKind kind, PetscInt iterations, PetscReal digits)
{
  PlanPrice *price = &plans->price[kind];

  digits = PetscClipInterval(digits, 1, -PetscLogReal(PETSC_MACHINE_EPSILON));
  /* The first iteration is the least that any solve takes, and may reach far more than was asked. */
  price->rate = (price->rate * price->digits + (PetscReal)PetscMax(iterations - 1, 0)) / (price->digits + digits);
  price->digits += digits;
  price->has_run = PETSC_TRUE;
}

static PetscReal TypicalDigits(const Plans *plans)
{
  return plans->demand.digits > 0 ? plans->demand.digits : plans->demand.is_well_conditioned ? MASS_DIGITS : SHIFTED_DIGITS;
}

Plan PlansGet(const Plans *plans, PlanKind kind)
{
  const PlanPrice *price = &plans->price[kind];

  const PetscReal rate = IsDirect(kind) && plans->demand.digits > 0 ? PetscMax(price->rate, LAGGED_LU_RATE) : price->rate;

  return (Plan){IsDirect(kind), price->setup, DemandOverhead(plans->demand) + price->iteration * (1 + rate * TypicalDigits(plans))};
}

static PetscReal Total(const Plans *plans, PlanKind kind, PlanKind set_up)
{
  const Plan plan = PlansGet(plans, kind);

  if (!kind || plans->price[kind].status > STATUS_CHECKED) return INFINITY;
  return ((kind == set_up ? 0 : plan.setup_cost) + plans->demand.solves * plan.solve_cost) *
         (plan.direct ? plans->concern / (plans->demand.digits > 0 ? 1 : DIRECT_PREFERENCE) : 1);
}

static PlanKind CheapestBut(const Plans *plans, PlanKind excluded, PlanKind set_up)
{
  PlanKind best = PLAN_NONE;

  for (PlanKind kind = PLAN_NONE; kind < PLAN_KINDS; kind++)
    if (kind != excluded && Total(plans, kind, set_up) < Total(plans, best, set_up)) best = kind;
  return best;
}

/* By the prices as they stand. The kind that is `set_up` has paid for that. */
PlanKind PlansCheapest(const Plans *plans, PlanKind set_up)
{
  return CheapestBut(plans, PLAN_NONE, set_up);
}

/* The iterations for so many digits, at twice the rate at which another kind would be cheaper. */
PetscReal PlansPatience(const Plans *plans, PlanKind kind, PetscReal digits)
{
  const PetscReal solve = Total(plans, CheapestBut(plans, kind, kind), kind) / plans->demand.solves;

  return 2 * (1 + solve / plans->price[kind].iteration) * PetscMax(digits / TypicalDigits(plans), 1);
}

static PetscErrorCode Check(Plans *plans, Mat matrix, PlanKind kind)
{
  PlanPrice *price = &plans->price[kind];
  PetscBool  suits = PETSC_TRUE, room = PETSC_TRUE;
  Size       size;

  PetscFunctionBegin;
  PetscCall(SizeOfMatrix(matrix, &size));
  if (IsDirect(kind)) {
    PetscCall(FactorsCheckPrice(matrix, size, (PetscBool)(kind == PLAN_PIVOTED_LU), price));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (kind == PLAN_MULTIGRID) PetscCall(MultigridSuits(matrix, &suits));
  if (suits && kind != PLAN_JACOBI)
    PetscCall(SizeHasRoom(matrix, size, (kind == PLAN_MULTIGRID ? MULTIGRID_BYTES : ILU_BYTES) * size.entries / size.ranks, &room));
  price->status = !suits ? STATUS_UNSUITED : room ? STATUS_CHECKED : STATUS_NO_MEMORY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The cheapest that fits and suits; PLAN_NONE if there is none. Pivoting follows an LU that has failed, whatever it costs, and if that
   fails the matrix is singular. */
PetscErrorCode PlansChoose(Plans *plans, Mat matrix, PlanKind set_up, PlanKind *kind)
{
  PlanPrice *const pivoted     = &plans->price[PLAN_PIVOTED_LU];
  PetscBool        has_checked = PETSC_FALSE;

  PetscFunctionBegin;
  if (set_up == PLAN_LU && plans->price[PLAN_LU].status == STATUS_FAILED) {
    PetscCall(Check(plans, matrix, PLAN_PIVOTED_LU));
    has_checked = PETSC_TRUE;
  }
  *kind = pivoted->status == STATUS_CHECKED ? PLAN_PIVOTED_LU : pivoted->status == STATUS_FAILED ? PLAN_NONE : PlansCheapest(plans, set_up);
  for (; *kind && plans->price[*kind].status == STATUS_GUESSED; *kind = PlansCheapest(plans, set_up)) {
    PetscCall(Check(plans, matrix, *kind));
    has_checked = PETSC_TRUE;
  }
  if (has_checked && *kind != PLAN_LU) PetscCall(MatrixForgetGathered(matrix, &(Mat){NULL}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Why the solver is of this kind. */
const char *PlansExplain(const Plans *plans, PlanKind kind)
{
#define REASONS(name, usual)                                                                                \
  {                                                                                                         \
    name usual, name ", as another solver was slower", name ", as a better solver would run out of memory", \
      name ", as another solver failed"                                                                     \
  }
  static const char *const reasons[PLAN_PIVOTED_LU][4] = {
    [PLAN_NONE]      = {"unpreconditioned, as there are no entries"},
    [PLAN_CHEBYSHEV] = REASONS("Chebyshev", ", as its spectrum is narrow"),
    [PLAN_JACOBI]    = REASONS("Jacobi", ", as the diagonal dominates"),
    [PLAN_ILU]       = REASONS("ILU", ", as a factorization would cost more"),
    [PLAN_MULTIGRID] = REASONS("multigrid", ", as a factorization would cost more"),
    [PLAN_LU]        = REASONS("direct", ", as the factors are small"),
  };
  int cause = 0;

  if (kind == PLAN_PIVOTED_LU) return "direct with pivoting, as the LU without it failed or was inaccurate";
  for (PlanKind other = PLAN_JACOBI; kind && other < PLAN_KINDS; other++) {
    const PlanPrice *price = &plans->price[other];

    if (other != kind) cause = PetscMax(cause, price->status == STATUS_FAILED ? 3 : price->status == STATUS_NO_MEMORY ? 2 : price->has_run);
  }
  return reasons[kind][cause];
}
