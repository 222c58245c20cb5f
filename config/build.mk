# Compiles and links the library, mfnres-solve, the tutorials and the test programs.

LIBRARY       := $(BUILD)/lib/libmfnres.so
SOLVE_PROGRAM := $(BUILD)/bin/mfnres-solve

objects_of          = $(patsubst %.c,$(BUILD)/objects/%.o,$(1))
programs_of         = $(patsubst %.c,$(BUILD)/%,$(wildcard $(1)))
source_directories := $(shell find src -path src/programs -prune -o -path src/bindings -prune -o -type d -print)
library_sources    := $(sort $(wildcard $(addsuffix /*.c,$(source_directories))))
library_objects    := $(call objects_of,$(library_sources))
solve_objects      := $(call objects_of,$(wildcard src/programs/solve/*.c src/programs/solve/formats/*.c))
common_objects     := $(call objects_of,$(wildcard tutorials/common/*.c))
support_objects    := $(call objects_of,$(wildcard tests/support/*.c))
tutorial_programs  := $(call programs_of,tutorials/*.c)
test_sources       := $(filter-out $(addprefix tests/,support/% unit/% fuzz/% installed/%),$(wildcard tests/*/*.c))
test_programs      := $(patsubst %.c,$(BUILD)/tests/%,$(notdir $(test_sources)))
unit_programs      := $(call programs_of,tests/unit/*.c)
program_objects    := $(patsubst $(BUILD)/%,$(BUILD)/objects/%.o,$(tutorial_programs) $(unit_programs)) \
                      $(call objects_of,$(test_sources))

COMPILE_FLAGS    := -std=gnu11 -O3 -g -fopenmp-simd -fPIC -Wall -Wextra $(if $(filter 1,$(WERROR)),-Werror) -Iinclude -Isrc \
                    $(patsubst -I%,-isystem %,$(SLEPC_CFLAGS) $(MPI_CFLAGS))
PROGRAM_INCLUDES := -Isrc/programs -Itests -Itutorials
libraries        := $(SLEPC_LIBS) $(LAPACK_LIBS) -lm

announce = $(if $(filter 1,$(V)),,@echo '  $(1) $@';) mkdir -p $(@D);
link     = $(call announce,LD) $(CC) $(CFLAGS) $(LDFLAGS) -o $@ $(filter %.o,$^)
link_against_library = $(link) -L$(BUILD)/lib -lmfnres -Wl,-rpath,'$$ORIGIN/../lib' $(libraries)

.PHONY: all tutorials test-programs
all: $(LIBRARY) $(SOLVE_PROGRAM)
tutorials: $(tutorial_programs)
test-programs: all $(test_programs) $(unit_programs)

$(program_objects) $(common_objects) $(support_objects): COMPILE_FLAGS += $(PROGRAM_INCLUDES)

# Reading PETSc's headers is a third of the time of a build. Left out are mfnres-solve, parts of which do without
# them, and files that ask the C library for more, which they must do first.
precompiled     := $(if $(filter 1,$(PRECOMPILE)),$(BUILD)/petsc_headers.h.gch)
use_precompiled  = $(and $(precompiled),$(filter-out src/programs/%,$<),$(shell grep -L 'define _[A-Z_]*_SOURCE' $<),\
                         -include $(basename $(precompiled)))
compile          = $(call announce,CC) $(CC) $(COMPILE_FLAGS) $(CPPFLAGS) $(CFLAGS) -MD -MP

$(BUILD)/petsc_headers.h.gch: config/build.mk config/petsc.mk
	@mkdir -p $(@D) && printf '#include <%s>\n' petscts.h slepcmfn.h > $(basename $@)
	$(compile) -MT $@ -MF $@.d -c -x c-header $(basename $@) -o $@

# -MD lists system headers too, so an upgrade of PETSc rebuilds everything.
$(BUILD)/objects/%.o: %.c config/build.mk config/petsc.mk $(precompiled)
	$(compile) $(use_precompiled) -c $< -o $@

# The directories are prerequisites so that removing a source relinks.
$(LIBRARY).$(VERSION): $(library_objects) config/exports.map $(source_directories)
	$(link) -shared -Wl,-soname,$(SONAME) -Wl,--version-script=config/exports.map -Wl,-z,defs $(libraries)

$(LIBRARY): $(LIBRARY).$(VERSION)
	@ln -sf $(<F) $(@D)/$(SONAME)
	@ln -sf $(SONAME) $@

$(SOLVE_PROGRAM): $(solve_objects) $(LIBRARY)
	$(link_against_library) -lz

$(tutorial_programs): $(BUILD)/%: $(BUILD)/objects/%.o $(common_objects) $(LIBRARY)
	$(link_against_library)

# The programs of all subjects share one folder.
$(foreach source,$(test_sources),$(eval $(BUILD)/tests/$(basename $(notdir $(source))): $(call objects_of,$(source))))
$(test_programs): $(support_objects) $(common_objects) $(LIBRARY)
	$(link_against_library)

# Unit tests call functions that the shared library hides.
$(unit_programs): $(BUILD)/%: $(BUILD)/objects/%.o $(support_objects) $(common_objects) $(library_objects)
	$(link) $(libraries)

-include $(precompiled:=.d)
-include $(patsubst %.o,%.d,$(library_objects) $(solve_objects) $(common_objects) $(support_objects) $(program_objects))
