# Installs and uninstalls, and packs the sources.

PREFIX  ?= /usr/local
ARCHIVE := build/mfnres-$(VERSION).tar.gz

# Some shells leave the tilde of PREFIX=~/dir alone.
install_prefix := $(abspath $(patsubst ~/%,$(HOME)/%,$(patsubst ~,~/.,$(PREFIX))))
destination    := $(DESTDIR)$(install_prefix)
installed      := bin/mfnres-solve $(wildcard include/*.h) lib/libmfnres.so lib/$(SONAME) lib/libmfnres.so.$(VERSION) lib/pkgconfig/mfnres.pc

ifneq ($(filter install uninstall,$(MAKECMDGOALS)),)
  ifneq ($(words $(PREFIX))$(words $(install_prefix))$(strip $(foreach sign,$(comma) : | & ' \,$(findstring $(sign),$(install_prefix)))),11)
    $(error PREFIX is '$(install_prefix)'. Choose a directory without spaces or any of , : | & ' \ which pkg-config and -dll_append cannot take)
  endif
endif

.PHONY: install uninstall dist
install: all
	@for folder in bin include lib lib/pkgconfig; do \
	  (umask 022 && mkdir -p '$(destination)'/$$folder) && test -w '$(destination)'/$$folder || \
	  { echo 'Cannot write to $(destination). Choose a directory of your own, as in: make install PREFIX=$$HOME/.local' >&2; exit 1; }; \
	done
	install -m 755 $(SOLVE_PROGRAM) '$(destination)/bin'
	install -m 644 include/*.h '$(destination)/include'
	install -m 755 $(LIBRARY).$(VERSION) '$(destination)/lib'
	ln -sf libmfnres.so.$(VERSION) '$(destination)/lib/$(SONAME)'
	ln -sf $(SONAME) '$(destination)/lib/libmfnres.so'
	@sed -e 's|@PREFIX@|$(install_prefix)|' -e 's|@VERSION@|$(VERSION)|' -e 's|@CC@|$(CC)|' -e 's|@FC@|$(FORTRAN_COMPILER)|' \
	     -e 's|@SLEPC_CFLAGS@|$(strip $(SLEPC_CFLAGS))|' -e 's|@SLEPC_LIBS@|$(strip $(SLEPC_LIBS))|' \
	     share/mfnres.pc.in > '$(destination)/lib/pkgconfig/mfnres.pc'
	chmod 644 '$(destination)/lib/pkgconfig/mfnres.pc'

uninstall:
	rm -f $(foreach file,$(installed),'$(destination)/$(file)')

# The files as they are, committed or not, so that an unpacked archive can make another.
distributed := $(wildcard .ci .clang-format .clang-tidy .flake8 .gitignore *.md LICENSE makefile $(SOURCE_FOLDERS))

dist:
	@mkdir -p "$$(dirname '$(ARCHIVE)')"
	tar --create --gzip --file='$(ARCHIVE)' --transform='s|^|mfnres-$(VERSION)/|S' --sort=name --owner=0 --group=0 \
	    --numeric-owner --mode=go=rX --exclude=__pycache__ --exclude='.*_cache' --exclude='*~' --exclude='.*.swp' $(distributed)
