"""Reference solutions, computed on first use."""
import hashlib
import sys
import tempfile
from pathlib import Path
from typing import Callable

from launch import Build

HERE = Path(__file__).resolve().parent
SOURCES = [HERE / "meshes.py", *(HERE / "driver" / file for file in ("operators.c", "problem.c", "taylor.c", "terms.c", "ts.c")),
           *(HERE.parents[1] / "tutorials" / "common" / file for file in ("convdiff.c", "allen_cahn.c", "allen_cahn.h"))]


def cached_reference(name: str, build: Build, problem: list[object], compute: Callable[[Path], bool]) -> Path:
    """The file that compute writes, kept under a hash of all that defines it."""
    digest = hashlib.sha256(repr(problem).encode() + b"".join(source.read_bytes() for source in SOURCES)).hexdigest()
    path = build.directory / "bench" / "references" / f"{name}-{digest[:12]}.bin"
    if path.exists():
        return path
    sys.stderr.write(f"{name}: computing what later runs reuse\n")
    path.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        draft = Path(scratch) / "solution.bin"
        if not compute(draft):
            raise SystemExit(f"{name}: the reference failed or did not settle.")
        return draft.replace(path)
