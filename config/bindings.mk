# Builds the Python package and the Fortran module of src/bindings, where the machine has what they need.

FORTRAN_COMPILER := $(call query,--variable=fcompiler petsc)
petsc_includes   := $(filter -I%,$(SLEPC_CFLAGS)) -I$(slepc_prefix)/include -I$(petsc_prefix)/include

has_python  := $(shell $(PYTHON) -c 'import sys; print("yes" * (sys.version_info >= (3, 8)))' 2>/dev/null)
has_fortran := $(and $(FORTRAN_COMPILER),$(wildcard $(patsubst -I%,%/slepcmfn.mod,$(petsc_includes))),\
                     $(shell $(FORTRAN_COMPILER) --version >/dev/null 2>&1 && echo yes))
BINDINGS    ?= $(if $(has_python),python $(if $(has_fortran),fortran))
lacks.python  := it needs Python 3.8 or later, which PYTHON=... can name
lacks.fortran := $(if $(has_python),it needs a SLEPc with Fortran modules and its compiler,$(lacks.python))
$(if $(filter-out python fortran,$(BINDINGS)),$(error BINDINGS is '$(BINDINGS)'; it may hold python and fortran))

generated       := $(BUILD)/bindings
PYTHON_PACKAGE  := $(BUILD)/python/mfnres
FORTRAN_LIBRARY := $(BUILD)/lib/libmfnres_fortran.a
FORTRAN_MODULE  := $(generated)/mfnres.mod

python_sources  := $(wildcard src/bindings/python/mfnres/*.py) src/bindings/python/mfnres/py.typed
relay_objects   := $(call objects_of,$(wildcard src/bindings/python/*.c) src/projected/dense.c $(generated)/relays.c)
stub_objects    := $(call objects_of,$(generated)/stubs.c)
package_files   := $(addprefix $(PYTHON_PACKAGE)/,$(notdir $(python_sources)) _functions.py prefixes.txt relays.so libmfnres.so)
packaged_solve  := $(BUILD)/python/mfnres-solve

.PHONY: python fortran wheel-files
all: $(BINDINGS)
python: $(package_files)
wheel-files: python $(packaged_solve)
fortran: $(FORTRAN_LIBRARY) $(LIBRARY)

# The library's sources hold the manual pages, which become docstrings.
$(generated)/stamp: include/mfnres.h $(wildcard src/bindings/generator/*.py) $(library_sources)
	$(call announce,GEN) $(PYTHON) -B src/bindings/generator/generate.py $(@D) && touch $@

$(addprefix $(generated)/,_functions.py relays.c mfnres.F90 stubs.c): $(generated)/stamp
	@test -f $@ || $(PYTHON) -B src/bindings/generator/generate.py $(@D)

$(PYTHON_PACKAGE)/_functions.py: $(generated)/_functions.py
	@mkdir -p $(@D) && cp $< $@

$(addprefix $(PYTHON_PACKAGE)/,$(notdir $(python_sources))): $(PYTHON_PACKAGE)/%: src/bindings/python/mfnres/%
	@mkdir -p $(@D) && cp $< $@

$(PYTHON_PACKAGE)/prefixes.txt:
	@mkdir -p $(@D) && printf '%s\n' '$(petsc_prefix)' '$(slepc_prefix)' > $@

$(PYTHON_PACKAGE)/libmfnres.so: | $(LIBRARY)
	@mkdir -p $(@D) && ln -sf ../../lib/libmfnres.so $@

# The interpreter supplies the functions of Python.
$(PYTHON_PACKAGE)/relays.so: $(relay_objects)
	$(link) -shared $(SLEPC_LIBS)

# A wheel can hold no link to give the library its versioned name, so its program has the library built in.
$(packaged_solve): $(solve_objects) $(library_objects)
	$(link) $(libraries) -lz

# Compilers agree on no option for where a module goes, but all write it to the working directory.
$(generated)/mfnres.o: $(generated)/mfnres.F90 $(petsc_configuration)
	$(call announce,FC) cd $(@D) && $(FORTRAN_COMPILER) -fPIC $(petsc_includes) $(FFLAGS) -c $(<F)

# An archive, so that mfnres.pc can name it without tying programs in C to Fortran.
$(FORTRAN_LIBRARY): $(generated)/mfnres.o $(stub_objects)
	$(call announce,AR) rm -f $@ && $(AR) rcs $@ $^

-include $(patsubst %.o,%.d,$(relay_objects) $(stub_objects))
