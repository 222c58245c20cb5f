/* The analysis alone, on second differences beside a pair of unknowns with known eigenvalues. RANKS: 1 2 */
#include "spectrum/spectrum.h"
#include "support/cases.h"
#include "support/pencil.h"
#include "support/shell.h"
#include "sys/interrupt.h"

enum {
  SIZE = 2000
};

#define TOLERANCE 1e-8
#define DAMPING   18

/* The pair has the matrix [-1 upper; lower -1], and the rest has its eigenvalues in (-4 stiffness, 0). */
typedef struct {
  const char *name;
  PetscReal   stiffness, upper, lower;
  PetscReal   rotation; /* between the next two unknowns */
} Model;

typedef struct {
  Mat            A, shell;
  Vec            like;
  ProductCounter counter;
  Operator       op;
  Shifted        shifted;
  Spectrum       spectrum;
} Bench;

static PetscErrorCode AddRow(Mat A, PetscInt row, const void *context)
{
  const Model    *model = context;
  const PetscReal s     = model->stiffness;

  if (row / 2 == 1) PetscCall(MatSetValue(A, row, 5 - row, row == 2 ? model->rotation : -model->rotation, ADD_VALUES));
  if (row < 2)
    return MatSetValues(A, 1, &row, 2, (PetscInt[]){row, 1 - row}, (PetscScalar[]){-1, row ? model->lower : model->upper}, ADD_VALUES);
  return MatSetValues(A, 1, &row, 3, (PetscInt[]){row > 2 ? row - 1 : -1, row, row + 1 < SIZE ? row + 1 : -1},
                      (PetscScalar[]){s, -2 * s, s}, ADD_VALUES);
}

static PetscErrorCode Open(const Model *model, PetscBool is_shell, Bench *bench)
{
  PetscFunctionBeginUser;
  *bench = (Bench){0};
  PetscCall(PencilMatrixOfRows(SIZE, AddRow, model, &bench->A));
  PetscCall(MatCreateVecs(bench->A, &bench->like, NULL));
  if (is_shell) PetscCall(CountingShellCreate(bench->A, &bench->counter, &bench->shell));
  bench->op.owner      = (PetscObject)bench->like;
  bench->shifted.inner = (Inner){.owner = bench->op.owner, .prefix = "sai_", .metric = &bench->op.metric};
  PetscCall(OperatorUpdate(&bench->op, is_shell ? bench->shell : bench->A, NULL, 1, PETSC_FALSE, WATCH_STATE_ONLY, bench->like));
  PetscCall(SpectrumUpdate(&bench->spectrum, &bench->op, &(Declarations){.enclosure = WHOLE_PLANE}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Close(Bench *bench)
{
  PetscFunctionBeginUser;
  PetscCall(SpectrumReset(&bench->spectrum));
  PetscCall(ShiftedReset(&bench->shifted));
  PetscCall(InnerDestroy(&bench->shifted.inner));
  PetscCall(OperatorReset(&bench->op));
  PetscCall(MatDestroy(&bench->shell));
  PetscCall(MatDestroy(&bench->A));
  PetscCall(VecDestroy(&bench->like));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Need NeedOfShiftInvert(Bench *bench, PetscReal cost_limit)
{
  return (Need){.shifted = &bench->shifted, .shift = 0.1, .vectors = 80, .damping = DAMPING, .cost_limit = cost_limit};
}

static PetscErrorCode EntriesProve(const void *context)
{
  const Model   *model = context;
  AnalysisResult result;
  Bench          bench;
  Growth         growth;
  Need           need = NeedOfShiftInvert(&bench, INFINITY);

  PetscFunctionBeginUser;
  PetscCall(Open(model, PETSC_FALSE, &bench));
  growth = GrowthWithoutProducts(&bench.spectrum, &bench.op, TOLERANCE);
  Expect(growth.evidence == EVIDENCE_PROVED && growth.rate <= FREE_RATE, "evidence %d of the rate %g", (int)growth.evidence,
         (double)growth.rate);
  Expect(PetscAbsReal(bench.spectrum.box.real.low / model->stiffness + 4) < 1e-12, "the box starts at %g",
         (double)bench.spectrum.box.real.low);
  Expect(!bench.spectrum.scaling == (model->upper == -model->lower), "the unknowns are %sscaled", bench.spectrum.scaling ? "" : "not ");
  PetscCall(SpectrumAnalyze(&bench.spectrum, &bench.op, &need, &result));
  Expect(!result.has_news && !bench.op.products && !bench.shifted.inner.solves, "it has done work");
  PetscCall(Close(&bench));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShellIsExcluded(const void *context)
{
  const Model   *model = context;
  const Need     need  = {.tolerance = TOLERANCE};
  AnalysisResult result;
  Bench          bench;
  Evidence       evidence;
  PetscInt       products;

  PetscFunctionBeginUser;
  PetscCall(Open(model, PETSC_TRUE, &bench));
  PetscCall(SpectrumAnalyze(&bench.spectrum, &bench.op, &need, &result));
  evidence = GrowthByExclusion(&bench.spectrum, &bench.op, TOLERANCE).evidence;
  Expect(evidence == (model->upper > 1 ? EVIDENCE_UNKNOWN : EVIDENCE_EXCLUDED), "evidence %d", (int)evidence);
  Expect(PetscAbsReal(SpectrumLikelyNorm(&bench.spectrum) / (4 * model->stiffness) - 1) < 0.1, "a norm of %g",
         (double)SpectrumLikelyNorm(&bench.spectrum));
  products = bench.counter.products;
  PetscCall(SpectrumAnalyze(&bench.spectrum, &bench.op, &need, &result));
  Expect(!result.has_news && bench.counter.products == products, "it does its work again");
  PetscCall(Close(&bench));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SearchFinds(const void *context)
{
  const Model   *model = context;
  AnalysisResult result;
  Bench          bench;
  Need           need    = NeedOfShiftInvert(&bench, INFINITY);
  PetscReal      fastest = 0;

  PetscFunctionBeginUser;
  PetscCall(Open(model, PETSC_FALSE, &bench));
  PetscCall(SpectrumAnalyze(&bench.spectrum, &bench.op, &need, &result));
  for (int bin = 0; bin < ENVELOPE_BINS; bin++)
    fastest = PetscMax(fastest, PetscImaginaryPartComplex(bench.spectrum.fast.oscillations.value[0][bin]));
  Expect(PetscAbsReal((model->lower > 0 ? bench.spectrum.fast.rate : fastest) / model->upper - 1) < 0.2,
         "a rate of %g and a frequency of %g", (double)bench.spectrum.fast.rate, (double)fastest);
  Expect(!result.is_unfinished && bench.shifted.inner.solves <= 120, "%d inner solves", (int)bench.shifted.inner.solves);
  PetscCall(SpectrumAnalyze(&bench.spectrum, &bench.op, &need, &result));
  Expect(!result.has_news, "it searches again");
  PetscCall(Close(&bench));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal IsOutsidePair(PetscInt row, PETSC_UNUSED const void *context)
{
  return row >= 2;
}

/* With the pair masked, the random vector lacks its modes, as it may by chance. */
static PetscErrorCode SearchHeedsTheData(const void *context)
{
  const Model   *model = context;
  AnalysisResult result;
  Bench          bench;
  Need           need = NeedOfShiftInvert(&bench, INFINITY);
  Vec            mask;

  PetscFunctionBeginUser;
  PetscCall(Open(model, PETSC_FALSE, &bench));
  PetscCall(VecDuplicate(bench.like, &mask));
  PetscCall(VecDuplicate(bench.like, &need.data));
  PetscCall(PencilFill(mask, IsOutsidePair, NULL));
  PetscCall(VecSet(need.data, 1e-30));
  PetscCall(SpectrumRestrict(&bench.spectrum, mask));
  PetscCall(SpectrumAnalyze(&bench.spectrum, &bench.op, &need, &result));
  Expect(bench.spectrum.fast.rate > model->upper / 2, "a rate of %g", (double)bench.spectrum.fast.rate);
  PetscCall(VecDestroy(&need.data));
  PetscCall(Close(&bench));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What was found under a false enclosure, or with the analysis off, must not outlast it. */
static PetscErrorCode SearchIsRenewed(const void *context)
{
  const Declarations blind[] = {{.enclosure = {1, {-INFINITY, 100}, {0, 0}}, .needs_plain_norm = PETSC_TRUE},
                                {.enclosure = WHOLE_PLANE, .needs_plain_norm = PETSC_TRUE, .skips_analysis = PETSC_TRUE}};
  const Model       *model   = context;
  AnalysisResult     result;
  Bench              bench;
  Need               need = NeedOfShiftInvert(&bench, INFINITY);

  PetscFunctionBeginUser;
  for (size_t i = 0; i < LENGTH(blind); i++) {
    PetscCall(Open(model, PETSC_FALSE, &bench));
    PetscCall(SpectrumUpdate(&bench.spectrum, &bench.op, &blind[i]));
    PetscCall(SpectrumAnalyze(&bench.spectrum, &bench.op, &need, &result));
    Expect(result.has_news, "there was no first search");
    PetscCall(SpectrumUpdate(&bench.spectrum, &bench.op, &(Declarations){.enclosure = WHOLE_PLANE, .needs_plain_norm = PETSC_TRUE}));
    PetscCall(SpectrumAnalyze(&bench.spectrum, &bench.op, &need, &result));
    Expect(bench.spectrum.fast.rate > PetscSqrtReal(model->upper * model->lower) / 2, "a rate of %g", (double)bench.spectrum.fast.rate);
    PetscCall(Close(&bench));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Interrupt(PetscObject owner)
{
  SETERRQ(PetscObjectComm(owner), PETSC_ERR_USER, "Interrupted");
}

/* A search that was cut short has ruled out nothing. */
static PetscErrorCode SearchStops(const void *context)
{
  AnalysisResult result;
  Bench          bench;
  Need           need = NeedOfShiftInvert(&bench, 0);

  PetscFunctionBeginUser;
  PetscCall(Open(context, PETSC_FALSE, &bench));
  PetscCall(SpectrumAnalyze(&bench.spectrum, &bench.op, &need, &result));
  Expect(result.is_unfinished && bench.spectrum.fast.damping == 0 && bench.shifted.inner.solves == 1, "%d inner solves",
         (int)bench.shifted.inner.solves);
  need.cost_limit = INFINITY;
  PetscCall(PetscObjectComposeFunction(bench.op.owner, INTERRUPT_FUNCTION, Interrupt));
  ExpectError(SpectrumAnalyze(&bench.spectrum, &bench.op, &need, &result), "Interrupted");
  Expect(bench.spectrum.fast.damping == 0 && bench.shifted.inner.solves <= 2, "%d inner solves", (int)bench.shifted.inner.solves);
  PetscCall(PetscObjectComposeFunction(bench.op.owner, INTERRUPT_FUNCTION, NULL));
  PetscCall(Close(&bench));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  static const Model proved[] = {{"dissipative", 1e6, 3, -3, 0}, {"unlike-units", 1e6, 1e9, -1e-8, 0}};
  static const Model shells[] = {{"stable", 1e3, 0, 0, 0}, {"growing", 1e3, 30, 30, 0}};
  static const Model hidden[] = {
    {"rotation", 1e6, 7e2, -7e2, 0}, {"fast-rotation", 1e6, 9e5, -9e5, 0}, {"growth", 1e6, 2e2, 2e2, 0}, {"fast-growth", 1e6, 2e6, 2e6, 0}};

  PetscCall(CasesInitialize(&argc, &argv));
  for (size_t i = 0; i < LENGTH(proved); i++) PetscCall(CaseRun(EntriesProve, &proved[i], "entries/%s", proved[i].name));
  for (size_t i = 0; i < LENGTH(shells); i++) PetscCall(CaseRun(ShellIsExcluded, &shells[i], "shell/%s", shells[i].name));
  for (size_t i = 0; i < LENGTH(hidden); i++) PetscCall(CaseRun(SearchFinds, &hidden[i], "search/%s", hidden[i].name));
  PetscCall(CaseRun(SearchHeedsTheData, &hidden[3], "search/heeds-the-data"));
  PetscCall(CaseRun(SearchStops, &hidden[1], "search/stops"));
  PetscCall(CaseRun(SearchIsRenewed, &(Model){"lopsided", 1e6, 2e6, 1e4, 1e8}, "search/is-renewed"));
  return CasesFinalize();
}
