"""Builds a wheel with make (PEP 517). It needs no other package, so pip needs no network."""
from __future__ import annotations

import base64
import hashlib
import io
import os
import re
import subprocess
import sys
import sysconfig
import tarfile
import tempfile
import zipfile
from pathlib import Path

VERSION = ".".join(re.findall(r"#define MFNRES_VERSION_\w+ +(\d+)", Path("include/mfnres.h").read_text()))
NAME = f"mfnres-{VERSION}"
# petsc4py and slepc4py are left out: pip would build them on a PETSc of their own, and the library would not fit it.
METADATA = f"""Metadata-Version: 2.1
Name: mfnres
Version: {VERSION}
Summary: The matrix exponential times a vector, to a tolerance, on PETSc and SLEPc
License: BSD-2-Clause
Requires-Python: >=3.8
Requires-Dist: numpy>=1.21
Requires-Dist: scipy
""".encode()


def make(*arguments: str) -> str:
    run = subprocess.run(["make", "--silent", f"--jobs={os.cpu_count() or 1}", f"PYTHON={sys.executable}", *arguments],
                         stdout=subprocess.PIPE, text=True)
    if run.returncode:
        sys.exit(f"{run.stdout}The library could not be built; see the message from make, and docs/install.md.")
    return run.stdout.strip()


def record_line(name: str, content: bytes) -> str:
    return f"{name},sha256={base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip('=')},{len(content)}\n"


def build_wheel(wheel_directory: str, config_settings: object = None, metadata_directory: object = None) -> str:
    make("wheel-files")
    package, information = Path(make("print-build"), "python", "mfnres"), f"{NAME}.dist-info"
    tag = "py3-none-" + re.sub(r"[-.]", "_", sysconfig.get_platform())
    files = {f"mfnres/{path.name}": path.read_bytes() for path in sorted(package.iterdir()) if path.is_file()}
    files[f"{NAME}.data/scripts/mfnres-solve"] = (package.parent / "mfnres-solve").read_bytes()
    files[f"{information}/METADATA"] = METADATA
    files[f"{information}/LICENSE"] = Path("LICENSE").read_bytes()
    files[f"{information}/WHEEL"] = f"Wheel-Version: 1.0\nGenerator: mfnres\nRoot-Is-Purelib: false\nTag: {tag}\n".encode()
    files[f"{information}/RECORD"] = ("".join(map(record_line, files, files.values())) + f"{information}/RECORD,,\n").encode()
    with zipfile.ZipFile(Path(wheel_directory, f"{NAME}-{tag}.whl"), "w", zipfile.ZIP_DEFLATED) as wheel:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = (0o100755 if name.endswith("mfnres-solve") else 0o100644) << 16
            wheel.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return f"{NAME}-{tag}.whl"


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    """The archive of "make dist", with the file of metadata that the standard asks for."""
    with tempfile.TemporaryDirectory() as scratch:
        make("dist", f"ARCHIVE={scratch}/sources.tar.gz")
        with tarfile.open(f"{scratch}/sources.tar.gz") as sources, tarfile.open(f"{sdist_directory}/{NAME}.tar.gz", "w:gz") as sdist:
            for member in sources:
                sdist.addfile(member, sources.extractfile(member) if member.isfile() else None)
            entry = tarfile.TarInfo(f"{NAME}/PKG-INFO")
            entry.size = len(METADATA)
            sdist.addfile(entry, io.BytesIO(METADATA))
    return f"{NAME}.tar.gz"
