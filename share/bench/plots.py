"""Work-precision plots: time against true error, a panel for each case."""
import math
from pathlib import Path

from matplotlib.figure import Figure

from model import FINISHED, Row

COLUMNS = 2
MARKERS = "osD^vP*Xhp"
# Errors below this are the reference's as much as the contender's.
SMALLEST_ERROR = 1e-14


def draw(rows: list[Row], path: Path) -> None:
    rows = [row for row in rows if row.measured.status == FINISHED and row.measured.error < 1]
    if not rows:
        raise SystemExit("No run finished, so there is nothing to plot.")
    cases = list(dict.fromkeys(row.case for row in rows))
    contenders = list(dict.fromkeys(row.contender for row in rows))
    columns, lines = min(COLUMNS, len(cases)), math.ceil(len(cases) / COLUMNS)
    figure = Figure(figsize=(4.5 * columns, 3 * lines + 0.6), layout="constrained")
    curves = {}
    for panel, case in enumerate(cases, 1):
        axes = figure.add_subplot(lines, columns, panel, title=case, xlabel="true error", ylabel="seconds")
        for index, contender in enumerate(contenders):
            runs = [row.measured for row in rows if (row.case, row.contender) == (case, contender)]
            if runs:
                curves[contender], = axes.loglog([max(run.error, SMALLEST_ERROR) for run in runs], [run.seconds for run in runs],
                                                 color=f"C{index}", marker=MARKERS[index % len(MARKERS)], markersize=4)
        axes.invert_xaxis()
        axes.grid(alpha=0.3)
    legend_height = 0.6 / figure.get_figheight()
    figure.get_layout_engine().set(rect=(0, legend_height, 1, 1 - legend_height))
    figure.legend(curves.values(), curves.keys(), loc="lower center", ncol=2 * columns, frameon=False, fontsize="small")
    figure.savefig(path, dpi=90, pil_kwargs={"optimize": True})
