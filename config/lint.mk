# Formats and checks the sources.

CLANG_FORMAT ?= clang-format-14
CLANG_TIDY   ?= clang-tidy-14

files_named   = $(sort $(shell find $(SOURCE_FOLDERS) -name '$(1)'))
c_files      := $(call files_named,*.[ch])
python_files := $(call files_named,*.py)
typed_files  := $(filter-out tests/% src/bindings/python/mfnres/%,$(python_files))
# A target for each file lets make -j check several at once.
tidy_checks  := $(addprefix tidy/,$(filter %.c,$(c_files)))

.PHONY: lint format check-format tidy flake8 mypy $(tidy_checks)
lint: check-format tidy flake8 mypy

format:
	@$(CLANG_FORMAT) -i $(c_files)

check-format:
	@$(CLANG_FORMAT) --dry-run --Werror $(c_files)

tidy: $(tidy_checks)

# Without carets clang does not print its count of the warnings suppressed in system headers.
$(tidy_checks): tidy/%:
	@echo '  TIDY $*'
	@$(CLANG_TIDY) --quiet $* -- $(COMPILE_FLAGS) $(PROGRAM_INCLUDES) -fno-caret-diagnostics

flake8:
	$(if $(python_files),$(PYTHON) -m flake8 $(python_files))

# The Python package is checked with its generated part, under build/typed.
mypy:
	@rm -rf build/typed && mkdir -p build/typed && cp -rp src/bindings/python/mfnres build/typed
	@$(PYTHON) -B src/bindings/generator/generate.py build/typed/mfnres
	$(PYTHON) -m mypy --cache-dir=build/mypy --ignore-missing-imports --check-untyped-defs build/typed/mfnres $(typed_files)
