.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.SUFFIXES:
MAKEFLAGS += --no-print-directory

# The Python that came with PETSc, as in a conda environment, or else the system's.
PYTHON         ?= $(firstword $(wildcard $(addsuffix /bin/python3,$(petsc_prefix) /usr)) python3)
SOURCE_FOLDERS := $(wildcard config docs include share src tests tutorials)
comma          := ,

include config/version.mk

# These goals work on a machine without PETSc.
ifneq ($(filter-out help clean dist uninstall fuzz format check-format flake8 mypy,$(or $(MAKECMDGOALS),all)),)
include config/petsc.mk
include config/match.mk
include config/build.mk
include config/bindings.mk
include config/run.mk
include config/bench.mk
include config/paper.mk
endif
include config/install.mk
include config/fuzz.mk
include config/lint.mk

define HELP
Targets
  all            the library, mfnres-solve and the bindings, in build/<name> (the default)
  python         the Python package, in build/<name>/python
  fortran        the Fortran module
  tutorials      the programs of tutorials/
  run            solve the convection-diffusion problem on 2 ranks; OPTIONS=... adds PETSc options
  check          build and run the quick tests for one build, in under 2 minutes once compiled
  test           build and run the tests for each of FLAVORS; TEST=... adds arguments (see TEST=--help)
  test-programs  build the tests without running them
  bench          compare with other solvers, and 1 rank with 2, in minutes; BENCH=... adds arguments (see BENCH=--help)
  bench-plots    draw work-precision plots, in build/bench
  bench-programs build the benchmark without running it
  paper          rerun the tables and figures of the paper; PAPER=... adds arguments (see PAPER=--help)
  install        all that, with the header, mfnres.pc and a CMake package, under DESTDIR and PREFIX (/usr/local)
  uninstall      remove those files
  dist           pack the sources, as build/mfnres-$(VERSION).tar.gz
  fuzz           fuzz the file reader for a minute; FUZZ=... replaces libFuzzer's -max_total_time=60
  lint           check-format, tidy, flake8 and mypy, each also a target
  format         reformat the C sources
  print-build    print the build directory
  clean          remove every build

Choice of PETSc and SLEPc, in order of precedence
  FLAVOR=real|complex|int64|debug     one of Debian's builds
  SLEPC_DIR, PETSC_DIR, PETSC_ARCH    an in-place build or a prefix install
  none of these                       what pkg-config finds

Other variables
  FLAVORS                     Debian's builds to test; all four unless a PETSc is chosen
  BINDINGS                    python, fortran, both or none; by default those that this machine can build
  PYTHON_DIR                  where 'install' puts the Python package; by default where PYTHON looks under PREFIX
  WERROR=1                    make warnings errors
  PRECOMPILE=1                precompile PETSc's headers, with GCC
  V=1                         print whole commands
  CFLAGS, CPPFLAGS, LDFLAGS   added to the project's flags; FFLAGS likewise
  MPIEXEC                     the launcher for 'run'; PETSc's by default
endef

.PHONY: help clean
help:
	@: $(info $(HELP))

clean:
	rm -rf build
