/* Monitors that see every step, beside SLEPc's own, which see every cycle. */
#include "solver.h"
#include <petscdraw.h>

typedef struct {
  PetscViewer       viewer;
  PetscViewerFormat format;
  PetscDrawLG       graph; /* NULL for text */
  PetscBool         has_header;
} Display;

static PetscErrorCode DisplayText(MFN mfn, const MFNResStep *step, PetscViewer viewer)
{
  const char *prefix = ((PetscObject)mfn)->prefix;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIAddTab(viewer, ((PetscObject)mfn)->tablevel));
  if (step->step == 1 && prefix) PetscCall(PetscViewerASCIIPrintf(viewer, "  Steps of the %s solve.\n", prefix));
  PetscCall(PetscViewerASCIIPrintf(viewer, "%4" PetscInt_FMT " MFN cycle %" PetscInt_FMT " time %.3g residual %.4e error estimate %.4e",
                                   step->step, step->cycle, (double)step->time, (double)step->residual, (double)step->estimate));
  PetscCall(PetscViewerASCIIUseTabs(viewer, PETSC_FALSE));
  if (step->inner_tolerance > 0)
    PetscCall(PetscViewerASCIIPrintf(viewer, " inner iterations %" PetscInt_FMT " tolerance %.1e", step->inner_iterations,
                                     (double)step->inner_tolerance));
  PetscCall(PetscViewerASCIIPrintf(viewer, "\n"));
  PetscCall(PetscViewerASCIIUseTabs(viewer, PETSC_TRUE));
  PetscCall(PetscViewerASCIISubtractTab(viewer, ((PetscObject)mfn)->tablevel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DisplayCSV(const MFNResStep *step, Display *display)
{
  PetscFunctionBegin;
  if (!display->has_header)
    PetscCall(PetscViewerASCIIPrintf(display->viewer, "step,cycle,time,residual,estimate,inner_iterations,inner_tolerance\n"));
  display->has_header = PETSC_TRUE;
  PetscCall(PetscViewerASCIIPrintf(display->viewer, "%" PetscInt_FMT ",%" PetscInt_FMT ",%.9e,%.6e,%.6e,%" PetscInt_FMT ",%.6e\n",
                                   step->step, step->cycle, (double)step->time, (double)step->residual, (double)step->estimate,
                                   step->inner_iterations, (double)step->inner_tolerance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Decades(PetscReal value)
{
  return PetscLog10Real(isnan(value) ? 1e20 : PetscClipInterval(value, 1e-20, 1e20));
}

static PetscErrorCode DisplayGraph(const MFNResStep *step, PetscDrawLG graph)
{
  const PetscReal values[] = {Decades(step->residual), Decades(step->estimate)};

  PetscFunctionBegin;
  if (step->step == 1) PetscCall(PetscDrawLGReset(graph));
  PetscCall(PetscDrawLGAddCommonPoint(graph, (PetscReal)step->step, values));
  PetscCall(PetscDrawLGDraw(graph));
  PetscCall(PetscDrawLGSave(graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DisplayStep(MFN mfn, const MFNResStep *step, void *context)
{
  Display *display = (Display *)context;

  PetscFunctionBegin;
  if (display->graph) PetscCall(DisplayGraph(step, display->graph));
  else if (display->format == PETSC_VIEWER_ASCII_CSV) PetscCall(DisplayCSV(step, display));
  else PetscCall(DisplayText(mfn, step, display->viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DisplayDestroy(void **context)
{
  Display *display = (Display *)*context;

  PetscFunctionBegin;
  PetscCall(PetscDrawLGDestroy(&display->graph));
  PetscCall(OptionsViewerDestroy(&display->viewer));
  PetscCall(PetscFree(*context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateGraph(PetscViewer viewer, PetscDrawLG *graph)
{
  static const char *const legend[] = {"residual", "error estimate"};
  PetscDraw                draw;
  PetscDrawAxis            axis;

  PetscFunctionBegin;
  PetscCall(PetscViewerDrawGetDraw(viewer, 0, &draw));
  PetscCall(PetscDrawLGCreate(draw, 2, graph));
  PetscCall(PetscDrawLGSetLegend(*graph, legend));
  PetscCall(PetscDrawLGGetAxis(*graph, &axis));
  PetscCall(PetscDrawAxisSetLabels(axis, "Exponential residual", "step", "log10"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MonitorRemove(StepMonitor *monitor)
{
  PetscFunctionBegin;
  if (monitor->destroy) PetscCall(monitor->destroy(&monitor->context));
  *monitor = (StepMonitor){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MonitorsSetFromOptions(MFN mfn, OptionItems PetscOptionsObject)
{
  const PetscObject object = (PetscObject)mfn;
  Solver           *solver = SolverOf(mfn);
  Display          *display;
  PetscBool         cancel = PETSC_FALSE, given, is_draw, is_ascii;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetBool(object->options, object->prefix, "-mfn_monitor_cancel", &cancel, NULL));
  if (cancel) PetscCall(MFNResMonitorCancel(mfn));
  PetscCall(PetscOptionsName("-mfn_monitor_residual",
                             "Show residual and error estimate at each step (takes a viewer: ascii, :file:ascii_csv or draw)",
                             "MFNResMonitorSet", &given));
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MonitorRemove(&solver->option_monitor));
  PetscCall(PetscNew(&display));
  solver->option_monitor = (StepMonitor){NULL, display, DisplayDestroy};
  PetscCall(PetscOptionsCreateViewer(PetscObjectComm(object), object->options, object->prefix, "-mfn_monitor_residual", &display->viewer,
                                     &display->format, &given));
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)display->viewer, PETSCVIEWERDRAW, &is_draw));
  PetscCall(PetscObjectTypeCompare((PetscObject)display->viewer, PETSCVIEWERASCII, &is_ascii));
  PetscCheck(is_draw || is_ascii, PetscObjectComm(object), PETSC_ERR_SUP, "-mfn_monitor_residual takes an ascii or a draw viewer");
  if (is_draw) PetscCall(CreateGraph(display->viewer, &display->graph));
  solver->option_monitor.function = DisplayStep;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ObserveStep(PetscObject object, const MFNResStep *step)
{
  MFN           mfn    = (MFN)object;
  const Solver *solver = SolverOf(mfn);

  PetscFunctionBegin;
  if (solver->option_monitor.function) PetscCall(solver->option_monitor.function(mfn, step, solver->option_monitor.context));
  for (PetscInt i = 0; i < solver->monitors; i++) PetscCall(solver->monitor[i].function(mfn, step, solver->monitor[i].context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ObserveCycle(PetscObject object, PetscInt cycle, PetscReal estimate)
{
  MFN mfn = (MFN)object;

  PetscFunctionBegin;
  mfn->its    = cycle;
  mfn->errest = estimate;
  PetscCall(MFNMonitor(mfn, cycle, estimate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

Observer MonitorsObserve(MFN mfn)
{
  return (Observer){SolverOf(mfn)->monitors || SolverOf(mfn)->option_monitor.function ? ObserveStep : NULL, ObserveCycle};
}

PetscErrorCode MonitorsRemove(Solver *solver)
{
  PetscFunctionBegin;
  PetscCall(MonitorRemove(&solver->option_monitor));
  while (solver->monitors) PetscCall(MonitorRemove(&solver->monitor[--solver->monitors]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
   MFNResMonitorSet - Adds a function to be called after each outer step.

   Logically Collective

   Input Parameters:
+  mfn     - the matrix function context
.  monitor - the function
.  context - passed to it (or NULL)
-  destroy - called with the address of the context when the monitor is removed (or NULL)

   Options Database Key:
.  -mfn_monitor_residual [viewer] - print each step, write it as CSV (:file:ascii_csv), or plot it (draw)

   Note:
   A monitor does not change the result, but makes every step solve the projected problem.

   Level: intermediate
@*/
PetscErrorCode MFNResMonitorSet(MFN mfn, MFNResMonitorFn *monitor, void *context, MFNResDestroyFn *destroy)
{
  Solver *solver;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  PetscCheck(monitor, PetscObjectComm((PetscObject)mfn), PETSC_ERR_ARG_NULL,
             "The monitor function is NULL; to remove monitors, call MFNResMonitorCancel()");
  if (!SolverIsOurs(mfn)) {
    if (destroy) PetscCall(destroy(&context));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  solver = SolverOf(mfn);
  PetscCheck(solver->monitors < MAX_STEP_MONITORS, PetscObjectComm((PetscObject)mfn), PETSC_ERR_ARG_OUTOFRANGE,
             "An MFN takes at most %d step monitors; remove them with MFNResMonitorCancel()", MAX_STEP_MONITORS);
  solver->monitor[solver->monitors++] = (StepMonitor){monitor, context, destroy};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
   MFNResMonitorCancel - Removes every step monitor.

   Logically Collective

   Options Database Key:
.  -mfn_monitor_cancel - removes those set in code, along with SLEPc's own

   Level: intermediate
@*/
PetscErrorCode MFNResMonitorCancel(MFN mfn)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(mfn, MFN_CLASSID, 1);
  if (SolverIsOurs(mfn)) PetscCall(MonitorsRemove(SolverOf(mfn)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
