"""Finds the parts of one build and runs its programs."""
import dataclasses
import functools
import os
import pathlib
import re
import shlex
import subprocess

ROOT = pathlib.Path(__file__).resolve().parents[2]
DEBIAN_FLAVORS = ("real", "complex", "int64", "debug")

# Open MPI otherwise refuses root and more ranks than cores, spins on shared cores, and probes for networks. Other MPIs ignore these.
MPI_DEFAULTS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}

# An entry, with its call stack, of the list of unfreed memory that -malloc_dump prints at the end of a run.
LEAK = re.compile(r"^\[ *\d+\] ?\d+ bytes\b.*\n(?: +\[\d+\] .*\n)*", re.MULTILINE)
LEAKS_SHOWN = 3
# Recent versions built for debugging list unused options unasked, and tests would take those names for output.
UNUSED_OPTION = re.compile(r"^Option left: .*\n", re.MULTILINE)


@dataclasses.dataclass
class Run:
    command: str
    status: str  # empty after a clean exit
    output: str

    def __str__(self):
        return f"$ {self.command}\n{self.output}{self.status}"


def execute(command, timeout, directory, environment):
    command = [str(word) for word in command]
    with subprocess.Popen(command, cwd=directory, env=environment, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT, text=True, errors="replace") as process:
        try:
            output = UNUSED_OPTION.sub("", process.communicate(timeout=timeout)[0])
            leaks = LEAK.findall(output)
            if leaks:
                output = LEAK.sub("", output) + "".join(leaks[-LEAKS_SHOWN:])
            status = f"exit status {process.returncode}" if process.returncode else f"leaked {len(leaks)} blocks" if leaks else ""
        except subprocess.TimeoutExpired:
            process.terminate()  # unlike a kill, this lets mpiexec take its ranks with it
            status = f"timed out after {timeout} s"
            try:
                output = process.communicate(timeout=10)[0]
            except subprocess.TimeoutExpired as stuck:
                process.kill()
                output = (stuck.output or b"").decode(errors="replace")
    return Run(shlex.join(command), status, output)


@functools.lru_cache(maxsize=None)
def make_variable(flavor, name):
    choice = [f"FLAVOR={flavor}"] if flavor in DEBIAN_FLAVORS else []
    # The flags of an enclosing make name a job server that this one cannot reach.
    return subprocess.run(["make", "-s", *choice, f"--eval=print-variable: ; @: $(info $({name}))", "print-variable"], cwd=ROOT,
                          env={**os.environ, "MAKEFLAGS": ""}, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


class Build:
    """What one test sees of a build: its files, a scratch directory in which programs run, and a record of those runs."""

    def __init__(self, directory, room, timeout, walks_heap):
        self.directory = directory
        self.library = directory / "lib" / "libmfnres.so"
        self.scratch = room / "scratch"
        self.scratch.mkdir()
        # Open MPI's jobs share a directory under TMPDIR, and one that ends removes it from under one that starts.
        self.environment = {**MPI_DEFAULTS, **os.environ, "TMPDIR": str(room)}
        self.timeout = timeout
        self.runs = []
        self.walks_heap = walks_heap

    def variable(self, name):
        """The value of a variable of the makefile for this build."""
        return make_variable(self.directory.name, name)

    def has(self, macro):
        """Whether this build's PETSc was configured with, say, "USE_COMPLEX" or "HAVE_HYPRE"."""
        return f"#define PETSC_{macro} " in pathlib.Path(self.variable("petsc_configuration")).read_text()

    def attempt(self, command, environment=None):
        """Runs a command. With a PETSc built for debugging, heap corruption and leaks count as failures."""
        environment = {**self.environment, **(environment or {})}
        if self.has("USE_DEBUG"):
            checks = "-malloc_dump -malloc_debug " if self.walks_heap else "-malloc_dump "
            environment["PETSC_OPTIONS"] = checks + environment.get("PETSC_OPTIONS", "")
        self.runs.append(execute(command, self.timeout, self.scratch, environment))
        return self.runs[-1]

    def launch(self, program, *arguments, ranks=1, environment=None):
        """Runs an MPI program, named relative to the build directory or absolutely."""
        launcher = shlex.split(os.environ.get("MPIEXEC") or self.variable("MPIEXEC"))
        return self.attempt([*launcher, "-n", ranks, self.directory / program, *arguments], environment)

    def output(self, program, *arguments, **keywords):
        """The output of an MPI program that must succeed."""
        run = self.launch(program, *arguments, **keywords)
        assert not run.status, run.status
        return run.output
