"""The Markdown tables and the CSV file."""
import csv
import dataclasses
import os
import platform
import re
import statistics
from collections import defaultdict
from pathlib import Path
from typing import Callable, Optional

from model import FINISHED, TIMED_OUT, Measurement, Row
from search import Result

MISSING = "-"
RESULTS_MARK = "<!-- written by make bench BENCH=--update-docs -->"


def finished(row: Optional[Row]) -> Optional[Measurement]:
    return row.measured if row and row.measured.status == FINISHED else None


def ratio(ours: Optional[Row], other: Optional[Row]) -> Optional[float]:
    measured = finished(ours)
    return other.measured.seconds / measured.seconds if measured and other else None


def figure(value: Optional[float], row: Optional[Row]) -> str:
    """A figure derived from the time of a row is a lower bound if that row timed out."""
    if value is None or row is None:
        return MISSING
    return ("> " if row.measured.status == TIMED_OUT else "") + (f"{value:.3g}" if value < 100 else f"{value:.0f}")


def cells(result: Result, outsider_name: str) -> dict[str, str]:
    ours, peer = finished(result.ours), finished(result.peer)
    outsider = {f"Ratio to {outsider_name}": figure(ratio(result.ours, result.outsider), result.outsider)} if outsider_name else {}
    doubled = {"Time on twice the ranks, s": figure(result.doubled.measured.seconds, result.doubled),
               "Gain": figure(ratio(result.doubled, result.ours), result.ours)} if result.doubled else {}
    memory = ours if ours and ours.extra_bytes >= 0 else None
    return {
        "Case": result.case,
        "Unknowns": str(ours.unknowns) if ours else MISSING,
        "Ours": result.ours.contender if result.ours else "missed the target",
        "Time, s": figure(result.ours.measured.seconds if result.ours else None, result.ours),
        "Error": f"{ours.error:.1e}" if ours else MISSING,
        "Best peer": result.peer.contender if result.peer and peer else MISSING,
        "Its time, s": figure(result.peer.measured.seconds if result.peer else None, result.peer),
        "Ratio": figure(ratio(result.ours, result.peer), result.peer),
        **outsider,
        "Products": str(ours.products) if ours else MISSING,
        "Peer's products": str(peer.products) if peer and peer.products else MISSING,
        "MatMult times a step": f"{ours.seconds / ours.steps / ours.product_seconds:.2f}" if ours and ours.steps else MISSING,
        "Peak vectors": f"{memory.extra_bytes / memory.unknowns / memory.scalar_bytes:.1f}" if memory else MISSING,
        "Peak MB": f"{memory.extra_bytes / 1e6:.1f}" if memory else MISSING,
        **doubled,
    }


def table(results: list[Result], outsider_name: str, shown: Callable[[str], bool]) -> str:
    rows = [defaultdict(lambda: MISSING, cells(result, outsider_name)) for result in results]
    titles = dict.fromkeys(title for row in rows for title in row)
    widths = {title: max(len(title), *(len(row[title]) for row in rows)) for title in titles if shown(title)}
    lines = [{title: title for title in widths}, {title: "-" * width for title, width in widths.items()}, *rows]
    return "\n".join("| " + " | ".join(line[title].ljust(width) for title, width in widths.items()) + " |" for line in lines)


def mean_and_worst(subject: str, ratios: dict[str, Optional[float]]) -> list[str]:
    known = {case: value for case, value in ratios.items() if value}
    if not known:
        return []
    worst = min(known, key=lambda case: known[case])
    return [f"{subject}, on {len(known)} of {len(ratios)} cases: "
            f"geometric mean {statistics.geometric_mean(known.values()):.2f}, worst {known[worst]:.2f} (`{worst}`)."]


def summary(results: list[Result]) -> str:
    peers = mean_and_worst("The best peer's time over ours", {each.case: ratio(each.ours, each.peer) for each in results})
    ranks = mean_and_worst("The gain from twice the ranks", {each.case: ratio(each.doubled, each.ours) for each in results})
    return "\n".join([*(peers or ["No peer was compared."]), *ranks])


def replace_results(page: Path, text: str) -> None:
    """Replaces what stands between the two marks of a page of the manual."""
    before, _, after = page.read_text().split(RESULTS_MARK)
    page.write_text(RESULTS_MARK.join([before, f"\n\n{text}\n\n", after]))


def hardware() -> str:
    information = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", information.read_text()) if information.exists() else None
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, {memory / 2**30:.0f} GiB"


def write_rows(rows: list[Row], path: Path) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["case", "contender", "setting", *(field.name for field in dataclasses.fields(Measurement))])
        writer.writerows([row.case, row.contender, row.setting, *dataclasses.astuple(row.measured)] for row in rows)
