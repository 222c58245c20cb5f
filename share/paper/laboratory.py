"""What the experiments share: the solver program, the paper's matrix, and the output of tables and figures."""
import io
import json
import math
import os
import subprocess
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Sequence

import numpy as np
import scipy.sparse as sp
from matplotlib.figure import Figure
from PIL import Image
from scipy.sparse.linalg import expm_multiply

# One rank and one thread. The rest spares Open MPI a daemon and a search for networks; other MPIs ignore it.
ENVIRONMENT = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1",
               "OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self"}
MATRIX_CLASS, VECTOR_CLASS = 1211216, 1211214

# The paper's stopping rule, with no search for growing modes, and its Krylov-Richardson method with full orthogonalization.
PAPER_RULE = "-mfn_stopping_rule final_residual"
POLYNOMIAL = "-mfn_type krylovrichardson -mfn_krylovrichardson_basis polynomial"
ARNOLDI = f"{POLYNOMIAL} -mfn_krylovrichardson_full_arnoldi"


@dataclass
class Problem:
    """x' = Ax from x(0) = b, in SLEPc's sign: A is minus the paper's."""
    A: Any
    b: np.ndarray
    t: float
    exact: np.ndarray

    @classmethod
    def with_taylor_reference(cls, A: Any, b: np.ndarray, t: float = 1.0) -> "Problem":
        return cls(A, b, t, expm_multiply(t * A.tocsr(), b))


@dataclass
class Run:
    converged: bool
    error: float  # relative to the exact solution, as in the paper
    products: int
    history: list[list[float]] = field(repr=False)
    steps: int = 0
    inner_iterations: int = 0
    inner_setups: int = 0
    estimate: float = math.nan
    residual: float = math.nan
    integral_bound: float = math.nan
    maximum_bound: float = math.nan
    continuation: float = math.nan

    @property
    def residuals(self) -> list[float]:
        return [residual for residual, _ in self.history]

    @property
    def estimates(self) -> list[float]:
        return [estimate for _, estimate in self.history]

    @property
    def outcome(self) -> str:
        return f"{self.error:.1e}" + ("" if self.converged else " (not converged)")


class Laboratory:
    def __init__(self, build: Path, output: Path) -> None:
        self.programs = build / "paper"
        self.output = output
        self.tables: list[str] = []
        scalar_size, integer_size = self.execute("solve", "-describe").split()[:2]
        self.scalar, self.integer = ">f8" if scalar_size == "8" else ">c16", f">i{integer_size}"

    def execute(self, program: str, *arguments: object) -> str:
        command = [str(word) for word in (self.programs / program, *arguments)]
        if not Path(command[0]).exists():
            raise SystemExit(f"{command[0]} does not exist. Run 'make paper'.")
        run = subprocess.run(command, env={**ENVIRONMENT, **os.environ}, stdin=subprocess.DEVNULL, capture_output=True, text=True)
        if run.returncode:
            raise SystemExit(f"{' '.join(command)} failed:\n{run.stderr}")
        return run.stdout

    def convection_diffusion(self, mesh: int, peclet: float) -> tuple[Any, np.ndarray]:
        """The matrix, with x running fastest, and the normalized vector of equal entries."""
        rows, columns, values = np.loadtxt(io.StringIO(self.execute("matrix", "-mesh", mesh, "-peclet", peclet)), unpack=True)
        A = sp.csr_matrix((values, (rows.astype(int), columns.astype(int))))
        return A, np.ones(A.shape[0]) / (mesh - 2)

    def encode(self, problem: Problem) -> bytes:
        A, size = problem.A.tocsr().sorted_indices(), len(problem.b)
        parts = [([MATRIX_CLASS, size, size, A.nnz], self.integer), (np.diff(A.indptr), self.integer), (A.indices, self.integer),
                 (A.data, self.scalar)]
        for vector in problem.b, problem.exact:
            parts += [([VECTOR_CLASS, size], self.integer), (vector, self.scalar)]
        return b"".join(np.asarray(values).astype(kind).tobytes() for values, kind in parts)

    def solve(self, problem: Problem, settings: Sequence[str]) -> list[Run]:
        """One run for each string of options."""
        with tempfile.TemporaryDirectory() as scratch:
            problem_file, settings_file = Path(scratch, "problem"), Path(scratch, "settings")
            problem_file.write_bytes(self.encode(problem))
            settings_file.write_text("".join(f"-t {problem.t!r} {options}\n" for options in settings))
            output = self.execute("solve", "-problem", problem_file, "-settings", settings_file)
        return [Run(**json.loads(line)) for line in output.splitlines() if line.startswith("{")]

    def table(self, title: str, headings: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        lines = ["| " + " | ".join(map(str, cells)) + " |" for cells in (headings, *rows)]
        lines.insert(1, "|---" * len(headings) + "|")
        self.tables.append("\n".join([f"## {title}", "", *lines, ""]))
        print(self.tables[-1], flush=True)
        (self.output / "tables.md").write_text("\n".join(self.tables))

    def save(self, figure: Figure, name: str) -> None:
        """With a palette, which makes the file a third as large."""
        for axes in figure.axes:
            axes.grid(alpha=0.3)
        image = io.BytesIO()
        figure.savefig(image, dpi=90)
        Image.open(image).convert("RGB").quantize(64, method=Image.FASTOCTREE).save(self.output / f"paper-{name}.png", optimize=True)


def panels(titles: Sequence[str], xlabel: str, columns: int = 2) -> tuple[Figure, list[Any]]:
    lines = math.ceil(len(titles) / columns)
    figure = Figure(figsize=(4.6 * columns, 3.3 * lines), layout="constrained")
    return figure, [figure.add_subplot(lines, columns, place, title=title, xlabel=xlabel) for place, title in enumerate(titles, 1)]
