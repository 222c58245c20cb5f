"""SLEPc's own programs, compiled unmodified and given the plugin at run time, print the results of their stock output."""
import pathlib
import re
import shlex
import unittest

# The stock run asks for 1e-3, and prints five digits that it gets only because SLEPc's type goes far beyond that.
EX39 = "-n 127 -tend 0.125 -mfn_tol 1e-7 -deltat 0.025"

# The folder of each program, and the arguments and output files of its stock runs.
EXAMPLES = {
    "ex23": ("tutorials", [("-mfn_ncv 6", "ex23_1.out")]),
    "ex37": ("tutorials", [("-mfn_tol 1e-8", "ex37_1.out")]),
    "ex39": ("tutorials", [(EX39, "ex39_1.out"), (EX39 + " -combine", "ex39_1.out")]),
    "test2": ("tests", [("", "test2_1.out"), ("-t 0.6 -mfn_ncv 35", "test2_3.out")]),
}


def find_examples(build):
    prefix = pathlib.Path(build.variable("slepc_prefix"))
    roots = [prefix / "share/slepc/examples", prefix, prefix.parent]
    debian = re.match(r"/usr/lib/slepcdir/slepc(?:64-)?([\d.]+)/", str(prefix))
    if debian:
        roots.append(pathlib.Path("/usr/share/slepc", debian[1], "share/slepc/examples"))
    for root in roots:
        if (root / "src/mfn/tutorials/ex23.c").exists():
            return root / "src/mfn"
    raise unittest.SkipTest(f"the SLEPc in {prefix} was installed without its examples")


def results(output):
    """Iteration counts belong to the method, and test2's difference of 100*eps asks for more than its tolerance."""
    return [line.strip() for line in output.splitlines() if "has norm" in line or "relative error" in line]


def test_example(build, name):
    folder, runs = EXAMPLES[name]
    sources = find_examples(build) / folder
    program = build.scratch / name
    compiler, flags, libraries = (shlex.split(build.variable(variable)) for variable in ("CC", "SLEPC_CFLAGS", "SLEPC_LIBS"))
    assert not build.attempt([*compiler, *flags, sources / f"{name}.c", "-o", program, *libraries, "-lm"]).status
    for arguments, stock in runs:
        expected = results((sources / "output" / stock).read_text())
        assert expected
        for mfn_type in ("krylovrichardson", "saiarnoldi"):
            output = build.output(program, *arguments.split(), "-dll_append", build.library, "-mfn_type", mfn_type, "-mfn_view",
                                  "-mfn_error_if_not_converged", ranks=2)
            assert f"type: {mfn_type}" in output
            assert results(output) == expected


test_example.cases = list(EXAMPLES)
