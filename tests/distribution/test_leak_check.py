"""With a PETSc built for debugging, a program that leaks or overruns a block fails its test."""
import shlex
import unittest

PROGRAM = """
#include <petscsys.h>
int main(int argc, char **argv)
{
  char *block;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscMalloc1(16, &block));
  if (strcmp(argv[1], "overrun") == 0) block[16] ^= 1;
  if (strcmp(argv[1], "leak") != 0) PetscCall(PetscFree(block));
  return PetscFinalize();
}
"""


def test_faults_are_seen(build):
    if not build.has("USE_DEBUG"):
        raise unittest.SkipTest("it needs a PETSc built for debugging")
    program = build.scratch / "faulty"
    program.with_suffix(".c").write_text(PROGRAM)
    compiler, flags, libraries = (shlex.split(build.variable(name)) for name in ("CC", "SLEPC_CFLAGS", "SLEPC_LIBS"))
    assert not build.attempt([*compiler, *flags, "faulty.c", "-o", program, *libraries]).status
    for build.walks_heap in (True, False):
        assert not build.launch(program, "sound").status
        assert build.launch(program, "leak", ranks=2).status == "leaked 2 blocks"
        assert build.launch(program, "overrun").status.startswith("exit status")
