# Fuzzes the file reader of mfnres-solve with libFuzzer, under the address and undefined-behaviour sanitizers. Needs no PETSc.

FUZZ_CC        ?= $(firstword $(shell command -v clang-14; command -v clang) clang)
FUZZ_DIRECTORY ?= build/fuzz
FUZZ           ?= -max_total_time=60

# Without -no-pie, clang 14's sanitizers clash with the address randomization of recent kernels.
$(FUZZ_DIRECTORY)/reader: tests/fuzz/reader.c $(wildcard src/programs/solve/formats/*) config/fuzz.mk
	@mkdir -p $(@D)
	$(FUZZ_CC) -std=gnu11 -O1 -g -no-pie -fsanitize=fuzzer,address,undefined,float-cast-overflow -fno-sanitize-recover=all -Isrc/programs \
	    $(filter %.c,$^) -o $@ -lm -lz

.PHONY: fuzz
fuzz: $(FUZZ_DIRECTORY)/reader
	$(PYTHON) tests/fuzz/seeds.py $(FUZZ_DIRECTORY)/corpus
	$< -dict=tests/fuzz/words.dict -timeout=10 -malloc_limit_mb=64 -artifact_prefix=$(FUZZ_DIRECTORY)/ -print_final_stats=1 $(FUZZ) \
	    $(FUZZ_DIRECTORY)/corpus
