# Reads the version from the public header.

version_part = $(shell awk '$$2 == "MFNRES_VERSION_$(1)" { print $$3 }' include/mfnres.h)
major       := $(call version_part,MAJOR)
minor       := $(call version_part,MINOR)
VERSION     := $(major).$(minor).$(call version_part,SUBMINOR)
# It changes only when a release removes or alters something in the binary interface.
SONAME      := libmfnres.so.0.2
