# Reads the version from the public header.

version_part = $(shell awk '$$2 == "MFNRES_VERSION_$(1)" { print $$3 }' include/mfnres.h)
major       := $(call version_part,MAJOR)
minor       := $(call version_part,MINOR)
VERSION     := $(major).$(minor).$(call version_part,SUBMINOR)
# Before 1.0 a minor release may change the binary interface.
SONAME      := libmfnres.so.$(if $(filter 0,$(major)),$(major).$(minor),$(major))
# Those of earlier releases whose programs run on this one. They are links to the library.
OLD_SONAMES := libmfnres.so.0.1
