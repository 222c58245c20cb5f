"""Reruns the experiments of M. A. Botchev, "Residual, restarting and Richardson iteration for the matrix exponential, revised"."""
import argparse
from pathlib import Path

import krylov
import richardson
import series
from laboratory import Laboratory

EXPERIMENTS = {"chebyshev": series.rerun, "bounds": richardson.rerun_bounds, "richardson": richardson.rerun_table,
               "stopping": krylov.rerun_rules, "main": krylov.rerun_main, "estimates": krylov.rerun_estimates,
               "start": krylov.rerun_start}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path, help="the build directory")
    parser.add_argument("--only", nargs="+", choices=EXPERIMENTS, default=list(EXPERIMENTS), help="the experiments to run")
    parser.add_argument("--output", type=Path, help="for tables.md and the figures (default: paper/results in the build directory)")
    options = parser.parse_args()
    output = options.output or options.build / "paper" / "results"
    output.mkdir(parents=True, exist_ok=True)
    lab = Laboratory(options.build, output)
    for name in options.only:
        EXPERIMENTS[name](lab)
    print(f"The tables and figures are in {output}")


if __name__ == "__main__":
    main()
