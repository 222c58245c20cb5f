"""The convection-diffusion tutorial solves the paper's problem on any number of ranks, and the tutorials need nothing else of the tree."""
import re
import shlex
import shutil

import numpy

from support.flavors import only_once
from support.launch import ROOT


def assert_paper_norm(build, program, ranks):
    output = build.output(program, "-mesh", 102, "-peclet", 100, "-t", 1, "-mfn_tol", 1e-8, ranks=ranks)
    norm = float(re.search(r"norm\D*(\d\.\d+)", output, re.IGNORECASE)[1])
    assert abs(norm - 0.9801954675) <= 1e-8 + 1e-10  # both numbers are rounded to ten decimals


def test_paper_problem(build, ranks):
    assert_paper_norm(build, "tutorials/convection_diffusion", ranks)


test_paper_problem.cases = [1, 3]


def test_gaussian_field(build):
    """The variance is the mean square of the factors of the Fourier modes, and their fourth powers give its sampling error."""
    output = build.output("tutorials/gaussian_field", "-mesh", 64, "-samples", 40, "-length", 3, "-smoothness", 0.7, "-mfn_view", ranks=2)
    line = 4 * numpy.sin(numpy.pi * numpy.arange(64) / 64)**2
    squares = 4 * numpy.pi * 0.7 * 9 * (1 + 9 * numpy.add.outer(line, line))**-1.7
    deviation = numpy.sqrt(2 * (squares**2).mean() / squares.size / 40)
    assert abs(float(re.search(r"Variance of the samples: (\S+)", output)[1]) - squares.mean()) <= 4 * deviation < 0.1
    assert "proved error bound" in output


def test_copied_out_of_the_tree(build):
    def succeed(*command):
        run = build.attempt(command, {"MAKEFLAGS": "", "PKG_CONFIG_PATH": str(prefix / "lib/pkgconfig")})
        assert not run.status, run.status
        return run.output

    only_once(build)
    prefix, copy = build.scratch / "prefix", shutil.copytree(ROOT / "tutorials", build.scratch / "copy")
    succeed("make", "-C", ROOT, f"FLAVOR={build.variable('debian_flavor')}", "install", f"PREFIX={prefix}")
    compiler, flags = (shlex.split(succeed("pkg-config", *query, "mfnres")) for query in (["--variable=ccompiler"], ["--cflags", "--libs"]))
    succeed(*compiler, "-c", *copy.glob("common/*.c"), *flags)
    for source in copy.glob("*.c"):
        succeed(*compiler, "-Werror=implicit-function-declaration", source, *build.scratch.glob("*.o"), "-o", source.stem, *flags)
    assert_paper_norm(build, build.scratch / "convection_diffusion", 1)
