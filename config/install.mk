# Installs and uninstalls, and packs the sources.

PREFIX  ?= /usr/local
ARCHIVE := build/mfnres-$(VERSION).tar.gz

# Some shells leave the tilde of PREFIX=~/dir alone.
install_prefix := $(abspath $(patsubst ~/%,$(HOME)/%,$(patsubst ~,~/.,$(PREFIX))))
destination    := $(DESTDIR)$(install_prefix)
cmake_folder   := lib/cmake/MFNRes
installed      := bin/mfnres-solve $(wildcard include/*.h) include/mfnres.mod lib/libmfnres_fortran.a lib/pkgconfig/mfnres.pc \
                  $(addprefix lib/,libmfnres.so $(SONAME) libmfnres.so.$(VERSION)) \
                  $(addprefix $(cmake_folder)/,MFNResConfig.cmake MFNResConfigVersion.cmake)

PYTHON_DIR ?= $(shell $(PYTHON) -c 'import site, sys; lib = sys.argv[1] + "/lib/"; \
  print(next((path for path in [*site.getsitepackages(), site.getusersitepackages()] if path.startswith(lib)), \
             lib + "python%d.%d/site-packages" % sys.version_info[:2]))' '$(install_prefix)')
python_folder       = $(if $(filter python,$(BINDINGS)),$(abspath $(PYTHON_DIR)))
python_destination  = $(DESTDIR)$(python_folder)/mfnres

# $(call fill_in,file) installs the template share/<name of the file>.in.
fill_in = sed -e 's|@PREFIX@|$(install_prefix)|' -e 's|@VERSION@|$(VERSION)|' -e 's|@SONAME@|$(SONAME)|' -e 's|@CC@|$(CC)|' \
  -e 's|@FC@|$(FORTRAN_COMPILER)|' -e 's|@MPIEXEC@|$(MPIEXEC)|' -e 's|@PYTHON_DIR@|$(python_folder)|' \
  -e 's|@SLEPC_CFLAGS@|$(strip $(SLEPC_CFLAGS))|' -e 's|@SLEPC_LIBS@|$(strip $(SLEPC_LIBS))|' \
  -e 's|@MFNRES_LIBS@|$(if $(filter fortran,$(BINDINGS)),-lmfnres_fortran )-lmfnres|' \
  -e 's|@INCLUDE_DIRECTORIES@|$(wildcard $(patsubst -I%,%,$(petsc_includes) $(MPI_CFLAGS)))|' \
  -e 's|@LIBS@|$(strip $(SLEPC_LIBS) $(call wrapper_libs,$(CC)) -lm)|' \
  -e 's|@MPI_FORTRAN_LIBS@|$(if $(has_fortran),$(call wrapper_libs,$(FORTRAN_COMPILER)))|' \
  share/$(notdir $(1)).in > '$(destination)/$(1)' && chmod 644 '$(destination)/$(1)'

ifneq ($(filter install uninstall,$(MAKECMDGOALS)),)
  ifneq ($(words $(PREFIX))$(words $(install_prefix))$(strip $(foreach sign,$(comma) : | & ' \,$(findstring $(sign),$(install_prefix)))),11)
    $(error PREFIX is '$(install_prefix)'. Choose a directory without spaces or any of , : | & ' \ which pkg-config and -dll_append cannot take)
  endif
endif

.PHONY: install install-library install-python install-fortran uninstall dist
install: install-library $(addprefix install-,$(BINDINGS))
	@$(foreach name,$(if $(filter file,$(origin BINDINGS)),$(filter-out $(BINDINGS),python fortran)),\
	  echo 'The $(name) binding was left out: $(lacks.$(name)).';)

install-library: all
	@for folder in bin include lib lib/pkgconfig $(cmake_folder); do \
	  (umask 022 && mkdir -p '$(destination)'/$$folder) && test -w '$(destination)'/$$folder || \
	  { echo 'Cannot write to $(destination). Choose a directory of your own, as in: make install PREFIX=$$HOME/.local' >&2; exit 1; }; \
	done
	install -m 755 $(SOLVE_PROGRAM) '$(destination)/bin'
	install -m 644 include/*.h '$(destination)/include'
	install -m 755 $(LIBRARY).$(VERSION) '$(destination)/lib'
	ln -sf libmfnres.so.$(VERSION) '$(destination)'/lib/$(SONAME)
	ln -sf $(SONAME) '$(destination)/lib/libmfnres.so'
	@$(call fill_in,lib/pkgconfig/mfnres.pc)
	@$(call fill_in,$(cmake_folder)/MFNResConfig.cmake)
	@$(call fill_in,$(cmake_folder)/MFNResConfigVersion.cmake)

install-python: install-library
	@umask 022 && mkdir -p '$(python_destination)'
	@install -m 644 $(filter-out %/libmfnres.so,$(package_files)) '$(python_destination)'
	@ln -sfrn '$(destination)/lib/libmfnres.so' '$(python_destination)/libmfnres.so'
	@echo 'The Python package is in $(python_folder). Add that to PYTHONPATH unless Python looks there.'

install-fortran: install-library
	install -m 644 $(FORTRAN_LIBRARY) '$(destination)/lib'
	install -m 644 $(FORTRAN_MODULE) '$(destination)/include'

uninstall:
	@folder=$$(sed -n 's/^pythondir=//p' '$(destination)/lib/pkgconfig/mfnres.pc' 2>/dev/null); \
	  test -z "$$folder" || rm -rf '$(DESTDIR)'"$$folder/mfnres"
	rm -f $(foreach file,$(installed),'$(destination)/$(file)')

# The files as they are, committed or not, so that an unpacked archive can make another.
distributed := $(wildcard .ci .clang-format .clang-tidy .flake8 .gitignore *.md CITATION.cff LICENSE makefile pyproject.toml $(SOURCE_FOLDERS))

dist:
	@mkdir -p "$$(dirname '$(ARCHIVE)')"
	tar --create --gzip --file='$(ARCHIVE)' --transform='s|^|mfnres-$(VERSION)/|S' --sort=name --owner=0 --group=0 \
	    --numeric-owner --mode=go=rX --exclude=__pycache__ --exclude='.*_cache' --exclude='*~' --exclude='.*.swp' $(distributed)
