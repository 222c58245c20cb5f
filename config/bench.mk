# Builds and runs the benchmark of share/bench.

bench_driver  := $(BUILD)/bench/driver
bench_objects := $(call objects_of,$(wildcard share/bench/driver/*.c))
# The spin chain needs complex scalars. Unless a PETSc was chosen, Debian's complex build serves if it is installed.
bench_complex := $(if $(and $(filter complex,$(FLAVORS)),$(filter-out complex,$(debian_flavor)),$(wildcard $(debian_slepc.complex))),complex)
run_bench      = $(PYTHON) share/bench/run.py --builds $(BUILD) $(addprefix build/,$(bench_complex)) --mpiexec='$(MPIEXEC)'

.PHONY: bench bench-plots bench-programs
bench: bench-programs
	@$(run_bench) $(BENCH)

bench-plots: bench-programs
	@$(run_bench) --plots $(BENCH)

bench-programs: $(bench_driver) $(filter python,$(BINDINGS))
	@$(if $(bench_complex),$(MAKE) -s FLAVOR=complex build/complex/bench/driver)

test-programs: $(bench_driver)

$(bench_objects): COMPILE_FLAGS += $(PROGRAM_INCLUDES)

$(bench_driver): $(bench_objects) $(common_objects) $(LIBRARY)
	$(link_against_library) -ldl

-include $(bench_objects:.o=.d)
