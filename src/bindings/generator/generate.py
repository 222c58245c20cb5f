"""Writes the parts of the Python and Fortran bindings that follow from mfnres.h."""
import argparse
import sys
from pathlib import Path

import write_fortran
import write_python
from interface import Unsupported, read_interface

ROOT = Path(__file__).resolve().parents[3]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("directory", type=Path)
    parser.add_argument("--header", type=Path, default=ROOT / "include" / "mfnres.h")
    options = parser.parse_args()
    try:
        interface = read_interface(options.header, ROOT / "src")
        files = {"_functions.py": write_python.module(interface), "relays.c": write_python.relays(interface),
                 "mfnres.F90": write_fortran.module(interface), "stubs.c": write_fortran.stubs(interface)}
    except Unsupported as reason:
        sys.exit(f"{options.header}: {reason}. Change the declaration, or extend src/bindings/generator.")
    options.directory.mkdir(parents=True, exist_ok=True)
    for name, lines in files.items():
        path, text = options.directory / name, "\n".join(lines) + "\n"
        # A file that keeps its date is not compiled again.
        if not path.exists() or path.read_text(encoding="utf-8") != text:
            path.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
