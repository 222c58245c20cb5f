"""PETSc's own TS tutorials, compiled unmodified and given the plugin at run time, agree with a tight run of a stock type."""
import pathlib
import re
import shlex
import struct
import unittest

from support.flavors import only_once

TOLERANCE = 1e-7
COMMON = "-nox -ts_exact_final_time matchstep -ts_max_steps 1000000 -ts_view_solution binary:solution -viewer_binary_skip_info"
RUNGE_KUTTA = "-ts_type rk -ts_rk_type 5dp -ts_adapt_type basic"
# The programs leave the reaction out of their Jacobians, which Newton's method needs.
BDF = "-ts_type bdf -ts_bdf_order 5 -ts_dt 1e-7 -snes_fd -pc_type lu -snes_stol 1e-10 -snes_linesearch_type basic -ts_max_snes_failures -1"
EXACT_BDF = "-ts_type bdf -ts_bdf_order 5 -ts_dt 1e-7 -pc_type lu -snes_stol 1e-12 -ts_adapt_type basic -ts_max_snes_failures -1"

# The sources of each program, its arguments, the stock type, and the numbers of ranks. ex25 has a mass matrix and Dirichlet rows;
# ex15, ex17 and ex19 are DAEs of index 1, the last with a wrong Jacobian; ex52 leaves entries of f unwritten.
EXAMPLES = {
    "ex3": (["ex3.c"], "-ts_max_time 0.01", RUNGE_KUTTA, [1]),
    "ex4": (["ex4.c"], "-ts_max_time 0.01", RUNGE_KUTTA, [1, 2]),
    "ex13": (["ex13.c"], "-ts_max_time 0.05", RUNGE_KUTTA, [1, 2]),
    "ex22": (["ex22.c"], "-da_grid_x 30 -ts_max_time 0.1", BDF, [1, 2]),
    "ex25": (["ex25.c"], "-da_grid_x 20 -ts_max_time 2", BDF, [1, 2]),
    "ex15": (["ex15.c"], "-boundary 1 -ts_max_time 0.1", f"{EXACT_BDF} -snes_fd_color", [1, 2]),
    "ex17": (["ex17.c"], "-boundary 1 -ts_max_time 0.1", EXACT_BDF, [1, 2]),
    "ex19": (["ex19.c"], "", BDF, [1]),
    "ex20": (["ex20.c"], "-fp_trap", EXACT_BDF, [1]),
    "ex52": (["ex52.c"], "-dm_plex_simplex 0 -dm_plex_box_faces 20,20 -dm_plex_boundary_label boundary -ts_max_time 0.002",
             RUNGE_KUTTA, [1]),
    "hybrid": (["hybrid/ex1.c"], "-ts_event_tol 1e-9", "-ts_type cn -ts_dt 1e-5", [1]),
    "chemistry": (["advection-diffusion-reaction/ex2.c"], "-ts_max_time 14450",
                  "-ts_type arkimex -ts_arkimex_type 4 -ts_atol 1e-6 -ts_max_reject -1", [1]),
    "ex5": (["advection-diffusion-reaction/ex5.c", "advection-diffusion-reaction/reaction_diffusion.c"],
            "-da_grid_x 24 -da_grid_y 24 -ts_max_time 50", RUNGE_KUTTA, [1, 2]),
}


def find_tutorials(build):
    prefix = pathlib.Path(build.variable("petsc_prefix"))
    roots = [prefix / "share/petsc/examples", prefix, prefix.parent]
    debian = re.match(r"/usr/lib/petscdir/petsc([\d.]+)/", str(prefix))
    if debian:
        roots.append(pathlib.Path("/usr/share/petsc", debian[1], "share/petsc/examples"))
    for root in roots:
        if (root / "src/ts/tutorials/ex25.c").exists():
            return root / "src/ts/tutorials"
    raise unittest.SkipTest(f"the PETSc in {prefix} was installed without its examples")


def solve(build, program, options, tolerance, ranks):
    """The output, and the entries of the final solution."""
    output = build.output(program, *f"{COMMON} -ts_rtol {tolerance} -ts_atol {tolerance} {options}".split(), ranks=ranks)
    saved = build.scratch / "solution"
    content = saved.read_bytes()
    saved.unlink()
    return output, [entry for entry, in struct.iter_unpack(">d", content[struct.calcsize(">ii"):])]


def compile_example(build, sources):
    only_once(build)
    if build.has("USE_COMPLEX") or build.has("USE_64BIT_INDICES"):
        raise unittest.SkipTest("the solution is read as real numbers after a 32-bit header")
    program = build.scratch / "example"
    compiler, flags, libraries = (shlex.split(build.variable(variable)) for variable in ("CC", "SLEPC_CFLAGS", "SLEPC_LIBS"))
    paths = [find_tutorials(build) / source for source in sources]
    assert not build.attempt([*compiler, *flags, *paths, "-o", program, *libraries, "-lm"]).status
    return program


def test_example(build, name):
    sources, arguments, stock, rank_counts = EXAMPLES[name]
    program = compile_example(build, sources)
    expected = solve(build, program, f"{arguments} {stock}", TOLERANCE / 1000, 1)[1]
    size = max(map(abs, expected))
    assert size > 0.01
    for ranks in rank_counts:
        output, solution = solve(build, program, f"{arguments} -dll_append {build.library} -ts_type exponential -ts_view", TOLERANCE, ranks)
        assert "type: exponential" in output
        assert len(solution) == len(expected)
        assert all(abs(ours - theirs) <= 5 * TOLERANCE * (1 + size) for ours, theirs in zip(solution, expected))


test_example.cases = list(EXAMPLES)


def test_bounds_are_refused(build):
    program = compile_example(build, ["ex21.c"])
    run = build.attempt([program, *f"-nox -uh 2.2 -snes_type vinewtonrsls -dll_append {build.library} -ts_type exponential".split()])
    assert run.status and "TSVISetVariableBounds" in run.output


def test_adjoint(build):
    """Both runs keep their trajectories in files, as is the default."""
    def sensitivities(options):
        return [float(line) for line in re.findall(r"^-?\d\S*$", build.output(program, *options.split(), ranks=1), re.MULTILINE)]

    program = compile_example(build, ["ex20adj.c"])
    expected = sensitivities("-ts_dt 2e-4")
    found = sensitivities(f"-dll_append {build.library} -ts_type exponential -ts_rtol 1e-8 -ts_atol 1e-8")
    assert len(found) == len(expected) == 6
    assert all(abs(ours / theirs - 1) < 5e-5 for ours, theirs in zip(found, expected))
