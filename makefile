.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.SUFFIXES:
MAKEFLAGS += --no-print-directory

PYTHON ?= /usr/bin/python3

# These goals work on a machine without PETSc.
ifneq ($(filter-out help clean format check-format flake8 mypy,$(or $(MAKECMDGOALS),all)),)
include config/petsc.mk
include config/build.mk
include config/install.mk
include config/run.mk
include config/bench.mk
include config/paper.mk
endif
include config/lint.mk

define HELP
Targets
  all            the library, in build/<name>/lib (the default)
  tutorials      the programs of tutorials/
  run            solve the convection-diffusion problem on 2 ranks; OPTIONS=... adds PETSc options
  test           build and run the tests for each of FLAVORS
  test-programs  build the tests without running them
  bench          compare with other solvers, in minutes; BENCH=... adds arguments (see BENCH=--help)
  bench-plots    draw work-precision plots, in build/bench
  bench-programs build the benchmark without running it
  paper          rerun the tables and figures of the paper
  install        library, header and mfnres.pc, under DESTDIR and PREFIX (/usr/local)
  lint           check-format, tidy, flake8 and mypy, each also a target
  format         reformat the C sources
  print-build    print the build directory
  clean          remove every build

Choice of PETSc and SLEPc, in order of precedence
  FLAVOR=real|complex|int64           one of Debian's builds
  SLEPC_DIR, PETSC_DIR, PETSC_ARCH    an in-place build or a prefix install
  none of these                       what pkg-config finds

Other variables
  FLAVORS                     Debian's builds to test; all three unless a PETSc is chosen
  WERROR=1                    make warnings errors
  V=1                         print whole commands
  CFLAGS, CPPFLAGS, LDFLAGS   added to the project's flags
  MPIEXEC                     the launcher for 'run'; PETSc's by default
endef

.PHONY: help clean
help:
	@: $(info $(HELP))

clean:
	rm -rf build
