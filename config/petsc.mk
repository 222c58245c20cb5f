# Finds PETSc and SLEPc, and names the build directory after them.

PKG_CONFIG ?= pkg-config

DEBIAN_FLAVORS       := real complex int64 debug
debian_petsc.real    := /usr/lib/petscdir/petsc-real
debian_slepc.real    := /usr/lib/slepcdir/slepc-real
debian_petsc.complex := /usr/lib/petscdir/petsc-complex
debian_slepc.complex := /usr/lib/slepcdir/slepc-complex
debian_petsc.int64   := /usr/lib/petscdir/petsc64-real
debian_slepc.int64   := /usr/lib/slepcdir/slepc64-real
# Debian has a PETSc that checks its arguments, but no such SLEPc. The ordinary SLEPc runs on it.
debian_petsc.debug   := $(addsuffix -debug,$(realpath $(debian_petsc.real)))
debian_slepc.debug   := $(debian_slepc.real)

ifneq ($(FLAVOR),)
  $(if $(debian_petsc.$(FLAVOR)),,$(error FLAVOR is '$(FLAVOR)'; use one of: $(DEBIAN_FLAVORS)))
  roots  := $(debian_slepc.$(FLAVOR)) $(debian_petsc.$(FLAVOR))
  advice := Debian's $(FLAVOR) build of PETSc and SLEPc is not installed. Run 'config/install-packages --development'
else ifneq ($(SLEPC_DIR)$(PETSC_DIR),)
  # SLEPc calls its directory installed-* when it is built in place on an installed PETSc.
  roots  := $(foreach root,$(SLEPC_DIR) $(PETSC_DIR),$(addprefix $(root)/,$(PETSC_ARCH)) $(root))
  roots  += $(wildcard $(addsuffix /installed-*,$(SLEPC_DIR)))
  advice := No built SLEPc and PETSc under SLEPC_DIR='$(SLEPC_DIR)' PETSC_DIR='$(PETSC_DIR)' PETSC_ARCH='$(PETSC_ARCH)'. \
            Set both directories (and PETSC_ARCH for an in-place build), or unset them to use the system's
else
  roots  :=
  advice := SLEPc was not found. On Debian run 'config/install-packages'; \
            elsewhere set SLEPC_DIR and PETSC_DIR, or add their lib/pkgconfig to PKG_CONFIG_PATH
endif

# Only the chosen roots are searched, so that a mistyped one cannot fall back on the system's PETSc.
space  := $() $()
search := $(if $(roots),PKG_CONFIG_PATH= PKG_CONFIG_LIBDIR=$(subst $(space),:,$(addsuffix /lib/pkgconfig,$(roots))))
query   = $(shell $(search) $(PKG_CONFIG) $(1) 2>/dev/null)

ifeq ($(shell command -v $(PKG_CONFIG)),)
  $(error $(PKG_CONFIG) was not found. Install it; on Debian run 'config/install-packages')
endif
ifeq ($(call query,--exists slepc petsc && echo found),)
  $(error $(advice))
endif
ifeq ($(call query,--atleast-version=3.18 slepc && echo recent),)
  $(error SLEPc $(call query,--modversion slepc) is too old. Point SLEPC_DIR and PETSC_DIR to version 3.18 or later)
endif

petsc_prefix := $(realpath $(call query,--variable=prefix petsc))
slepc_prefix := $(realpath $(call query,--variable=prefix slepc))
petsc_setting = $(shell sed -n 's/^$(1) *= *//p' $(petsc_prefix)/lib/petsc/conf/petscvariables)
petsc_configuration = $(firstword $(wildcard $(patsubst -I%,%/petscconf.h,$(filter -I%,$(SLEPC_CFLAGS)))))

flavor_of      = $(strip $(foreach flavor,$(DEBIAN_FLAVORS),$(if $(filter $($(1)_prefix),$(realpath $(debian_$(1).$(flavor)))),$(flavor))))
debian_flavor := $(filter $(call flavor_of,petsc),$(call flavor_of,slepc))
ifneq ($(if $(debian_flavor),,$(and $(call flavor_of,petsc),$(call flavor_of,slepc))),)
  $(error PETSc is Debian's $(call flavor_of,petsc) build but SLEPc its $(firstword $(call flavor_of,slepc)) one. Choose both with FLAVOR)
endif

BUILD := build/$(or $(debian_flavor),$(notdir $(petsc_prefix))-$(firstword $(shell echo $(petsc_prefix) $(slepc_prefix) | cksum)))

CC := $(call query,--variable=ccompiler petsc)

SLEPC_CFLAGS := $(call query,--cflags slepc)
SLEPC_LIBS   := $(call query,--libs slepc)
# Debian's libraries, but for the debug one, are on the loader's default path.
comma        := ,
SLEPC_LIBS   += $(if $(filter-out debug,$(debian_flavor)),,$(patsubst -L%,-Wl$(comma)-rpath$(comma)%,$(filter -L%,$(SLEPC_LIBS))))
# pkg-config has these only in Libs.private, among everything else that PETSc uses.
LAPACK_LIBS  := $(call petsc_setting,BLASLAPACK_LIB)
# Named although the wrapper adds them: clang-tidy has no wrapper, and they must count as system headers.
MPI_CFLAGS   := $(filter -I%,$(shell $(CC) -show 2>/dev/null))
wrapper_libs  = $(filter -L% -l% -Wl$(comma)%,$(shell $(1) -show 2>/dev/null))

.PHONY: print-build
print-build:
	@echo $(BUILD)
