"""Runs the benchmark's programs, each solve in a new process so that none inherits memory or caches from another."""
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, Sequence

from model import TIMED_OUT, Measurement

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
# Open MPI otherwise refuses root and more ranks than cores, and lingers after a time limit. Other MPIs ignore these.
MPI_DEFAULTS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
}
# A single rank needs no launcher, daemon or search for networks, which take longer than many a solve.
SINGLE_RANK = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self"}


def execute(command: Sequence[object], ranks: int = 1) -> subprocess.CompletedProcess[str]:
    environment = {**MPI_DEFAULTS, **(SINGLE_RANK if ranks == 1 else {}), **os.environ, **ONE_THREAD}
    # Open MPI's jobs share a directory under TMPDIR, and one that ends removes it from under one that starts.
    with tempfile.TemporaryDirectory() as private:
        return subprocess.run([str(word) for word in command], env={**environment, "TMPDIR": private}, stdin=subprocess.DEVNULL,
                              stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace")


def measure(command: Sequence[object], time_limit: float, ranks: int = 1) -> Measurement:
    """Runs a program that takes -time_limit and prints either "timed out" or the fields of a Measurement as JSON."""
    run = execute([*command, "-time_limit", time_limit], ranks)
    lines = run.stdout.splitlines()
    if TIMED_OUT in lines:
        return Measurement(TIMED_OUT, time_limit)
    reports = [line for line in lines if line.startswith('{"status"')]
    failed = run.returncode != 0 or not reports
    if failed:
        print("$", *run.args, file=sys.stderr)
    # Errors, and whatever options such as -mfn_view print.
    sys.stderr.writelines(f"{line}\n" for line in lines if line not in reports)
    return Measurement("failed") if failed else Measurement(**json.loads(reports[0]))


class Build:
    """One build of the library and the driver."""

    def __init__(self, directory: Path, launcher: list[str]) -> None:
        self.directory = directory
        self.launcher = launcher
        self.driver = directory / "bench" / "driver"
        if not self.driver.exists():
            raise SystemExit(f"{self.driver} does not exist. Run 'make bench-programs'.")
        run = execute([self.driver, "-describe"])
        reports = [line for line in run.stdout.splitlines() if line.startswith("{")]
        if not reports:
            raise SystemExit(f"{self.driver} does not run:\n{run.stdout}")
        self.description: dict[str, Any] = json.loads(reports[0])

    def measure(self, arguments: Sequence[object], time_limit: float, ranks: int) -> Measurement:
        launcher = [*self.launcher, "-n", ranks] if ranks > 1 else []
        return measure([*launcher, self.driver, *arguments], time_limit, ranks)
