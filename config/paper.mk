# Reruns the experiments of the paper, with the programs and scripts of share/paper.

paper_programs := $(patsubst share/paper/%.c,$(BUILD)/paper/%,$(wildcard share/paper/*.c))
paper_objects  := $(call objects_of,$(wildcard share/paper/*.c))

.PHONY: paper
paper: $(paper_programs)
	@$(PYTHON) share/paper/rerun.py $(BUILD) $(PAPER)

test-programs: $(paper_programs)

$(paper_objects): COMPILE_FLAGS += $(PROGRAM_INCLUDES)

$(paper_programs): $(BUILD)/paper/%: $(BUILD)/objects/share/paper/%.o $(common_objects) $(LIBRARY)
	$(link_against_library)

-include $(paper_objects:.o=.d)
