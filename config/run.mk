# Runs the tutorial and the tests.

MPIEXEC ?= $(call petsc_setting,MPIEXEC)
# Empty means only the PETSc that was chosen or found.
FLAVORS ?= $(if $(roots),,$(if $(debian_flavor),$(DEBIAN_FLAVORS)))

# Open MPI otherwise refuses root, and more ranks than cores. Other MPIs ignore these.
run check test: export OMPI_ALLOW_RUN_AS_ROOT := 1
run check test: export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM := 1
run check test: export OMPI_MCA_rmaps_base_oversubscribe := 1
run check test: export PRTE_MCA_rmaps_default_mapping_policy := :oversubscribe

flavor_builds := $(addprefix programs-,$(FLAVORS))

.PHONY: run check test $(flavor_builds)
run: $(BUILD)/tutorials/convection_diffusion
	$(MPIEXEC) -n 2 $< -mfn_monitor -mfn_converged_reason $(OPTIONS)

check: test-programs tutorials
	$(PYTHON) tests/run.py $(BUILD) --quick $(TEST)

test: $(or $(flavor_builds),test-programs tutorials)
	$(PYTHON) tests/run.py $(or $(addprefix build/,$(FLAVORS)),$(BUILD)) $(TEST)

$(flavor_builds): programs-%:
	@$(MAKE) FLAVOR=$* test-programs tutorials
