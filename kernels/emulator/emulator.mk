# The test-only CUDA driver; see README.md. The including Makefile sets CUDA_INCLUDE, the folder of
# cuda.h, and CUDA_HEADERS, a prerequisite that provides it.
CLANG ?= clang++-19

# Without a symbolizer a report names no lines, and Debian's clang looks for only its own version's.
export ASAN_SYMBOLIZER_PATH ?= $(firstword $(shell which llvm-symbolizer-19 llvm-symbolizer addr2line))

EMU := kernels/emulator
EMU_OBJ := build/emulator-objects
EMU_HEADERS := $(wildcard $(EMU)/*.h) $(EMU)/emulator.mk
EMU_DRIVER := $(basename $(notdir $(filter-out $(EMU)/kernel.cc,$(wildcard $(EMU)/*.cc))))

EMU_FLAGS = -std=c++20 -g1 -fPIC -fvisibility=hidden -fno-c++-static-destructors -mfma \
	-ffp-contract=off -Wall -Wextra -isystem $(CUDA_INCLUDE)
EMU_ASAN := -fsanitize=address -fsanitize-address-use-after-return=never -fno-omit-frame-pointer

# shared_memory.cc supplies the run time of -femulated-tls, and grid.cc that of the alignment check.
EMU_KERNEL_FLAGS := -O2 -femulated-tls -fsanitize=alignment -fno-sanitize-recover=alignment \
	-fno-strict-aliasing -Wno-pass-failed -Wno-missing-field-initializers

# The driver is compiled as one unit, in a fraction of the time that its files take one by one.
$(EMU_OBJ)/driver.cc: $(wildcard $(EMU)/*.cc)
	@mkdir -p $(@D)
	printf '#include "%s.cc"\n' $(filter-out api_unsupported,$(EMU_DRIVER)) > $@

$(EMU_OBJ)/functions.inc: $(CUDA_HEADERS) $(EMU)/emulator.mk
	@mkdir -p $(@D)
	sed -nE 's/^(.*CUDAAPI +)?(cu[A-Z][A-Za-z0-9]+).*/FUNCTION(\2)/p' $(CUDA_INCLUDE)/cuda.h \
		| sort -u > $@

$(EMU_OBJ)/results.inc: $(CUDA_HEADERS) $(EMU)/emulator.mk
	@mkdir -p $(@D)
	sed -nE 's/^ +(CUDA_SUCCESS|CUDA_ERROR_[A-Z0-9_]+) *=.*/RESULT(\1)/p' $(CUDA_INCLUDE)/cuda.h > $@

$(EMU_OBJ)/unsupported.o: $(EMU)/api_unsupported.cc $(EMU_OBJ)/functions.inc
	$(CLANG) $(EMU_FLAGS) -I$(EMU_OBJ) -c $< -o $@

$(EMU_OBJ)/driver.o $(EMU_OBJ)/driver-asan.o: $(EMU_OBJ)/driver.cc $(EMU_OBJ)/results.inc $(EMU_HEADERS)
	$(CLANG) $(EMU_FLAGS) -O2 $(if $(findstring -asan,$(@F)),$(EMU_ASAN)) -I$(EMU) -I$(EMU_OBJ) \
		-c $< -o $@

# $(call emu_link,FOLDER,VARIANT) links FOLDER/libcuda.so.1 around FOLDER/kernels.o.
define emu_link
$(1)/libcuda.so.1: $(1)/kernels.o $(EMU_OBJ)/driver$(2).o $(EMU_OBJ)/unsupported.o $(EMU)/exports.map
	$$(CLANG) -shared $(if $(2),$(EMU_ASAN),-z defs) -Wl,-soname,libcuda.so.1 -Wl,-Bsymbolic \
		-Wl,--version-script,$(EMU)/exports.map $$(filter %.o,$$^) -o $$@
	ln -sf libcuda.so.1 $(1)/libcuda.so
endef

# $(call emu_library,FOLDER,SOURCE,PTX,VARIANT) builds FOLDER/libcuda.so.1 around the kernels of
# SOURCE. VARIANT is empty or -asan.
define emu_library
$(1)/entries.inc: $(3)
	@mkdir -p $$(@D)
	sed -nE 's/.*\.entry +([A-Za-z0-9_]+).*/ENTRY(\1)/p' $$< > $$@

$(1)/kernels.o: $(EMU)/kernel.cc $(2) $(wildcard $(dir $(2))*.cuh) $(1)/entries.inc \
		$(addprefix $(EMU)/,kernel.h block.h builtins.h emulator.mk)
	$$(CLANG) $$(EMU_FLAGS) $(EMU_KERNEL_FLAGS) $(if $(4),$(EMU_ASAN)) -I. -I$(1) \
		-DKERNEL_SOURCE='"$(2)"' -c $$< -o $$@

$(call emu_link,$(1),$(4))
endef

$(eval $(call emu_library,build/emulator,kernels/gpucal.cu,kernels/gpucal.ptx,))
$(eval $(call emu_library,build/emulator-asan,kernels/gpucal.cu,kernels/gpucal.ptx,-asan))

# The library that runs the PTX itself. Set both variables to translate another file.
EMU_PTX := kernels/gpucal.ptx
EMU_PTX_FOLDER := build/emulator-ptx

$(EMU_PTX_FOLDER)/kernels.cc: $(EMU_PTX) $(EMU)/translate.py $(EMU)/spellings.py
	@mkdir -p $(@D)
	$(PYTHON) -m kernels.emulator.translate $< $@

$(EMU_PTX_FOLDER)/kernels.o: $(EMU_PTX_FOLDER)/kernels.cc \
		$(addprefix $(EMU)/,instructions.h kernel.h block.h emulator.mk)
	$(CLANG) $(EMU_FLAGS) -g0 -O1 -w -mf16c -fwrapv -femulated-tls -fno-strict-aliasing -fno-exceptions \
		-I$(EMU) -c $< -o $@

$(eval $(call emu_link,$(EMU_PTX_FOLDER),))

.PHONY: test-emulator-ptx
test-emulator-ptx: build/emulator-ptx/libcuda.so.1 cuda $(VENV)/installed
	LD_LIBRARY_PATH=$(CURDIR)/build/emulator-ptx GPUCAL_EMU_SEED=1 $(CUDA_TEST) \
		./internal/device/cuda
	$(PY) -m bench.instructions

# The self-test, against libraries built around kernels with planted faults.
EMU_FAULTS := build/emulator-faults
EMU_FAULTS_PTX := $(EMU_FAULTS)/faults.ptx

$(eval $(call emu_library,$(EMU_FAULTS),$(EMU)/faults/faults.cu,$(EMU_FAULTS_PTX),))
$(eval $(call emu_library,$(EMU_FAULTS)-asan,$(EMU)/faults/faults.cu,$(EMU_FAULTS_PTX),-asan))

$(EMU_FAULTS_PTX): $(EMU)/faults/faults.cu kernels/toolchain/builtins.h
	@mkdir -p $(@D)
	$(CLANG) -x cuda --cuda-device-only -nocudainc -nocudalib --cuda-gpu-arch=sm_75 \
		--cuda-feature=+ptx70 -std=c++17 -O2 -include kernels/toolchain/builtins.h -S $< -o $@

$(EMU_FAULTS)/test $(EMU_FAULTS)-asan/test: %/test: %/libcuda.so.1 $(wildcard $(EMU)/faults/*)
	$(CLANG) $(EMU_FLAGS) $(if $(findstring -asan,$*),$(EMU_ASAN)) -pthread \
		-DFAULTS_PTX='"$(EMU_FAULTS_PTX)"' $(filter %.cc,$^) $< -o $@

.PHONY: test-emulator-faults
test-emulator-faults: $(EMU_FAULTS)/test $(EMU_FAULTS)-asan/test
	LD_LIBRARY_PATH=$(EMU_FAULTS) $(EMU_FAULTS)/test
	LD_LIBRARY_PATH=$(EMU_FAULTS)-asan $(EMU_FAULTS)-asan/test
