# Stops with advice if the PETSc and SLEPc that were found cannot work together, or cannot take a plugin.

minor_version = $(basename $(call query,--modversion $(1)))
# $(call defined_in,header,pattern) lists the macros, and $(call string_in,header,macro) gives the value of one.
defined_in    = $(sort $(shell awk '$$1 ~ /define$$/ && $$2 ~ /^($(2))$$/ { print $$2 }' $(1)))
string_in     = $(shell awk -F '"' '/define $(2) / { print $$2 }' $(1))
types_in      = $(call defined_in,$(1),PETSC_USE_(COMPLEX|64BIT_INDICES|REAL_[A-Z0-9_]+))

slepcconf := $(firstword $(wildcard $(patsubst -I%,%/slepcconf.h,$(filter -I%,$(SLEPC_CFLAGS)))))
ifeq ($(and $(petsc_configuration),$(slepcconf)),)
  $(error The headers of PETSc or SLEPc are not in '$(SLEPC_CFLAGS)', where pkg-config puts them. Install them again if they were moved)
endif

ifeq ($(shell command -v $(firstword $(CC))),)
  $(error PETSc was built with the compiler '$(CC)', which was not found. Load its module, add it to PATH, or name it with 'make CC=...')
endif

ifeq ($(call defined_in,$(petsc_configuration),PETSC_USE_SHARED_LIBRARIES),)
  $(error The PETSc in $(petsc_prefix) is a static library, and a plugin needs a shared one. Configure it with --with-shared-libraries=1)
endif

ifneq ($(call minor_version,petsc),$(call minor_version,slepc))
  $(error PETSc is version $(call minor_version,petsc) but SLEPc $(call minor_version,slepc). \
          Point PETSC_DIR and SLEPC_DIR to a pair of the same version)
endif

# SLEPc records the PETSc it was built on. Another one will do if its types are the same.
slepcs_petsc     := $(call string_in,$(slepcconf),SLEPC_PETSC_DIR)
slepcs_arch      := $(call string_in,$(slepcconf),SLEPC_PETSC_ARCH)
slepcs_petscconf := $(firstword $(wildcard $(addsuffix /include/petscconf.h,$(slepcs_petsc)/$(slepcs_arch) $(slepcs_petsc))))
ifneq ($(call types_in,$(petsc_configuration)),$(call types_in,$(or $(if $(slepcs_petsc),$(slepcs_petscconf)),$(petsc_configuration))))
  $(error The PETSc in $(petsc_prefix) has other scalars or indices than the one that SLEPc was built on. \
          Set PETSC_DIR=$(slepcs_petsc) PETSC_ARCH=$(slepcs_arch), or choose another SLEPC_DIR)
endif
