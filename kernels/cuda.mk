# The CUDA back end: its binary, its PTX and the checks that need no GPU.

CLANG ?= clang++-19

# Headers come from an installed toolkit, or else from a wheel. The wheel is an early CUDA 12
# because the binary then calls no version of a driver function that a later release added.
CUDA_HOME ?= /usr/local/cuda
WHEEL_12 := build/cuda12
WHEEL_13 := build/cuda13
WHEEL_INCLUDE := $(CURDIR)/$(WHEEL_12)/nvidia/cuda_runtime/include
NVIDIA_13 := $(CURDIR)/$(WHEEL_13)/nvidia/cu13
CUDA_INCLUDE ?= $(patsubst %/cuda.h,%,$(firstword \
	$(wildcard $(CUDA_HOME)/include/cuda.h /opt/cuda/include/cuda.h /usr/include/cuda.h) $(WHEEL_INCLUDE)))
CUDA_HEADERS := $(if $(findstring $(WHEEL_INCLUDE),$(CUDA_INCLUDE)),$(WHEEL_12)/installed)
CUDA_LINK ?= build/cuda-forward
FORWARDER := $(CUDA_LINK)/libcuda.a
FORWARDER_SOURCES := kernels/toolchain/forward.c kernels/toolchain/forward.awk
CUDA_BINARY ?= $(BIN)/gpucal-cuda

# Go does not notice that a C library has changed, so the flags hold a checksum of its sources.
FORWARDER_SUM = $(firstword $(shell cat $(FORWARDER_SOURCES) | cksum))
CUDA_ENV = CGO_ENABLED=1 CGO_LDFLAGS="'-L$(CURDIR)/$(CUDA_LINK)' -ldl" \
	CGO_CFLAGS="-O2 -w '-I$(CURDIR)/kernels/toolchain' '-I$(CUDA_INCLUDE)' -DFORWARDER=$(FORWARDER_SUM)"
CUDA_TEST = $(CUDA_ENV) $(GO) test -tags nvgpu -count=1
PTX_FLAGS := -x cuda -std=c++17 --cuda-device-only -nocudainc -nocudalib --cuda-gpu-arch=sm_75 \
	--cuda-feature=+ptx70 -O3 -mllvm -inline-threshold=100000 -ffp-contract=off -fno-ident \
	-Wall -Wextra -Werror -include kernels/toolchain/builtins.h

.PHONY: cuda cuda-library emulator ptx test-gpu test-emulator test-emulator-asan check-cuda

cuda: build $(FORWARDER)
	$(CUDA_ENV) $(GO_BUILD) -tags nvgpu -o "$(CUDA_BINARY)" ./cmd/gpucal

cuda-library: $(FORWARDER)
	$(CUDA_ENV) $(SHARED) -tags nvgpu -o "$(LIB)/libgpucal-cuda.so" ./cmd/libgpucal

lint: $(FORWARDER)

emulator: cuda build/emulator/libcuda.so.1

ptx:
	$(CLANG) $(PTX_FLAGS) -S kernels/gpucal.cu -o kernels/gpucal.ptx

test-gpu: $(FORWARDER)
	$(CUDA_TEST) -v ./internal/device/...
	$(CUDA_TEST) -v -run OnTheDevice .

test-emulator: emulator cuda-library $(VENV)/installed
	LD_LIBRARY_PATH=$(CURDIR)/build/emulator GPUCAL_EMU_SEED=1 $(CUDA_TEST) ./internal/device/...
	LD_LIBRARY_PATH=$(CURDIR)/build/emulator GPUCAL_EMU_PROTECT=1 $(CUDA_TEST) -run OnTheDevice .
	$(PY) -m pytest -q tests/cuda

test-emulator-asan: build/emulator-asan/libcuda.so.1 $(FORWARDER)
	LD_LIBRARY_PATH=$(CURDIR)/build/emulator-asan CC=$(subst ++,,$(CLANG)) \
		$(CUDA_TEST) -asan -short -run 'Conformance|Selection' ./internal/device/cuda

# The committed PTX is current, NVIDIA's tools accept it and the sources, and CUDA 13 builds.
check-cuda: $(WHEEL_13)/installed $(VENV)/installed
	$(CLANG) $(PTX_FLAGS) -S kernels/gpucal.cu -o - | cmp - kernels/gpucal.ptx
	$(PY) -m kernels.toolchain.resources $(NVIDIA_13)/bin/ptxas --check docs/cuda.md
	$(NVIDIA_13)/bin/nvcc -std=c++17 -arch=sm_75 -Werror all-warnings -ptx kernels/gpucal.cu -o build/nvcc.ptx
	$(MAKE) cuda CUDA_INCLUDE=$(NVIDIA_13)/include CUDA_LINK=build/cuda13-forward CUDA_BINARY=build/gpucal-cuda13

# What -lcuda finds in place of the driver; forward.c says why.
$(FORWARDER): $(FORWARDER_SOURCES) $(CUDA_HEADERS) $(wildcard $(CUDA_INCLUDE)/cuda.h)
	@mkdir -p $(@D)
	$(CC) -E -P "$(CUDA_INCLUDE)/cuda.h" -o $(@D)/cuda.i
	awk -f kernels/toolchain/forward.awk $(@D)/cuda.i >$(@D)/forward.inc
	$(CC) -std=gnu11 -O1 -fPIC -fvisibility=hidden -Wall -Wextra -Wno-deprecated-declarations \
		-isystem "$(CUDA_INCLUDE)" -I$(@D) -c kernels/toolchain/forward.c -o $(@D)/forward.o
	$(AR) rcs $@ $(@D)/forward.o

PIP_INTO = $(PYTHON) -m pip install --quiet --disable-pip-version-check --upgrade --target

$(WHEEL_12)/installed:
	$(PIP_INTO) $(@D) nvidia-cuda-runtime-cu12==12.1.105
	touch $@

$(WHEEL_13)/installed:
	$(PIP_INTO) $(@D) nvidia-cuda-nvcc==13.5.37 nvidia-cuda-runtime==13.5.37 nvidia-cuda-crt==13.5.37 nvidia-nvvm==13.5.37
	touch $@

include kernels/emulator/emulator.mk
