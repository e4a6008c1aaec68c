GO ?= go
PYTHON ?= python3
VENV := build/venv
PY := $(VENV)/bin/python
PEERS := build/peers
FRAMEWORKS := build/torch
OLDEST := build/oldest
OLDEST_PYTHON ?= python3.10
LINT_VERSION := v2.15.0
LINT := build/tools/golangci-lint-$(LINT_VERSION)
BUILD_FLAGS ?=
BIN ?= bin
LIB ?= python/gpucal
DIST ?= dist
PREFIX ?= /usr/local
EXAMPLE := examples/fashion-mnist

export CGO_ENABLED = 0

.PHONY: build library cross install uninstall dist demo linter lint generate check-generated fuzz bench clean \
	test test-go test-python test-frameworks test-oldest test-spark test-install test-compat test-race test-avx512 test-neon test-arm64 \
	record-release

# Stripping takes a quarter off the size, and stack traces keep their names and lines.
# For a debugger, keep the symbols with BUILD_FLAGS=-ldflags=
GO_BUILD = $(GO) build -ldflags=-s $(BUILD_FLAGS)

build:
	$(GO_BUILD) -o "$(BIN)/" ./cmd/gpucal

# The engine of the Python package. It has this name on every system.
# The package prefers an engine with CUDA, so one that is there is kept current.
SHARED = $(GO_BUILD) -buildmode=c-shared
library: $(if $(wildcard $(LIB)/libgpucal-cuda.so),cuda-library)
	CGO_ENABLED=1 $(SHARED) -o "$(LIB)/libgpucal.so" ./cmd/libgpucal

INSTALLED = $(DESTDIR)$(PREFIX)
COMPLETIONS = bash:bash-completion/completions/gpucal zsh:zsh/site-functions/_gpucal fish:fish/vendor_completions.d/gpucal.fish
install: build
	install -d "$(INSTALLED)/bin"
	install bin/gpucal $(wildcard bin/gpucal-cuda) "$(INSTALLED)/bin"
	@set -e; for each in $(COMPLETIONS); do file="$(INSTALLED)/share/$${each#*:}"; \
		install -d "$${file%/*}"; bin/gpucal completion $${each%%:*} >"$$file"; done

uninstall:
	rm -f "$(INSTALLED)/bin/gpucal" "$(INSTALLED)/bin/gpucal-cuda"
	@for each in $(COMPLETIONS); do rm -f "$(INSTALLED)/share/$${each#*:}"; done

dist: export BUILD_FLAGS = -trimpath -buildvcs=auto
dist:
	rm -f "$(DIST)"/gpucal-*
	$(MAKE) cross
	$(PYTHON) -m pip wheel --quiet --disable-pip-version-check --no-deps -w "$(DIST)" .
	scripts/dist "$(DIST)" $(PLATFORMS)

PLATFORMS ?= linux-amd64 linux-arm64 darwin-amd64 darwin-arm64 windows-amd64
cross: $(PLATFORMS:%=cross-%)
cross-%:
	GOOS=$(word 1,$(subst -, ,$*)) GOARCH=$(word 2,$(subst -, ,$*)) $(GO_BUILD) -o build/cross/$*/ ./cmd/gpucal

demo: build
	@mkdir -p build/demo
	bin/gpucal calibrate $(EXAMPLE)/calibration_logits.npy --labels $(EXAMPLE)/calibration_labels.npy \
		--classes $(EXAMPLE)/classes.txt -o build/demo/calibrator.json
	@echo
	bin/gpucal predict build/demo/calibrator.json $(EXAMPLE)/test_logits.npy -o build/demo/sets.jsonl
	@head -n 3 build/demo/sets.jsonl; echo
	bin/gpucal evaluate build/demo/calibrator.json $(EXAMPLE)/test_logits.npy --labels $(EXAMPLE)/test_labels.npy

test: test-go test-python

test-go:
	$(GO) test ./...

test-python: build library $(VENV)/installed
	$(PY) -m pytest -q $(addprefix --ignore tests/,cuda arm64 spark install compat frameworks)

# Every test that needs PyTorch, transformers, polars, h5py or Zarr. They take some 6 GB.
test-frameworks: build library $(FRAMEWORKS)/installed
	$(FRAMEWORKS)/bin/python -m pytest -q tests/frameworks tests/python/test_inputs.py tests/test_formats.py \
		tests/test_advice.py $(TESTS)

# The package under the oldest Python and NumPy that it supports.
test-oldest: build library $(OLDEST)/installed
	$(OLDEST)/bin/python -m pytest -q tests/python

# Needs Java 17.
test-spark: library $(VENV)/spark-installed
	$(PY) -m pytest -q tests/spark

test-install: build $(VENV)/installed
	$(PY) -m pytest -q tests/install $(TESTS)

test-compat: build library $(VENV)/installed
	GO="$(GO)" $(PY) -m pytest -q tests/compat $(TESTS)

# RELEASE names the record, and TREE is that release's source.
record-release: $(VENV)/installed
	$(if $(and $(RELEASE),$(TREE)),,$(error give RELEASE=NAME and TREE=FOLDER; see docs/development.md))
	$(MAKE) -C "$(TREE)" build library
	GO="$(GO)" $(PY) tests/compat/record.py "$(RELEASE)" "$(TREE)"

test-race:
	CGO_ENABLED=1 $(GO) test -race -short -timeout 20m ./...

FUZZTIME ?= 30s
fuzz:
	@set -e; grep -rHoE '^func Fuzz\w+' --include='*_test.go' internal *_test.go | sed 's/:func / /' | while read -r file name; do \
		echo "$$name"; $(GO) test -run '^$$' -fuzz "^$$name$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 20x "./$$(dirname $$file)"; done

# For machines without AVX-512; the script lists the packages that it needs.
test-avx512:
	$(GO) test -exec $(CURDIR)/scripts/avx512-exec -short ./internal/cpu

# These two need qemu-user.
test-neon:
	GOARCH=arm64 GPUCAL_REQUIRE_ISA=neon $(GO) test -exec qemu-aarch64 -short ./internal/cpu ./internal/scores

test-arm64: build cross-linux-arm64 $(VENV)/installed
	$(PY) -m pytest -q tests/arm64

linter: $(LINT)

lint: linter $(VENV)/installed
	CGO_ENABLED=1 $(LINT) run
	$(CUDA_ENV) $(LINT) run --build-tags nvgpu . ./internal/device/... ./cmd/libgpucal
	git ls-files '*.cu' '*.cuh' '*.h' '*.cc' '*.cpp' '*.c' | xargs $(VENV)/bin/clang-format --dry-run -Werror
	cd internal/cpu/_gen && $(CURDIR)/$(LINT) run
	cd tests/compat/_apigen && $(CURDIR)/$(LINT) run
	$(VENV)/bin/ruff check
	$(VENV)/bin/ruff format --check
	$(VENV)/bin/mypy

generate:
	$(GO) generate ./...

check-generated: generate
	git diff --exit-code -- '*.s' '*/stubs_*.go' '*/_keywords.py'

bench: build library cuda build/emulator-ptx/libcuda.so.1 $(PEERS)/installed
	$(GO) build -o bin/ ./bench/readfloor ./bench/selection ./bench/refit ./bench/serialshare
	$(PEERS)/bin/python -m bench.speed
	$(PEERS)/bin/python -m bench.modes
	$(PEERS)/bin/python -m bench.serial
	$(PEERS)/bin/python -m bench.compare
	$(PEERS)/bin/python -m bench.scale
	$(PEERS)/bin/python -m bench.axes
	$(PEERS)/bin/python -m bench.formats
	$(PEERS)/bin/python -m bench.regression
	PYTHONPATH=python $(PEERS)/bin/python -m bench.regression --only python
	PYTHONPATH=python $(PEERS)/bin/python -m bench.in_memory
	PYTHONPATH=python $(PEERS)/bin/python -m bench.loop
	PYTHONPATH=python $(PEERS)/bin/python -m bench.long_tails
	$(PEERS)/bin/python -m bench.instructions

include kernels/cuda.mk

clean:
	rm -rf bin build dist python/gpucal/libgpucal*

$(VENV)/installed: requirements-dev.txt
$(PEERS)/installed: bench/requirements.txt
$(FRAMEWORKS)/installed: requirements-dev.txt tests/frameworks/requirements.txt
$(OLDEST)/installed: tests/python/requirements-oldest.txt
$(OLDEST)/installed: PYTHON = $(OLDEST_PYTHON)
$(VENV)/installed $(PEERS)/installed $(FRAMEWORKS)/installed $(OLDEST)/installed:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile $(addprefix -r ,$^)
	touch $@

$(VENV)/spark-installed: $(VENV)/installed
	$(PY) -m pip install --quiet --disable-pip-version-check pyspark==4.3.0
	touch $@

$(LINT):
	GOBIN=$(CURDIR)/build/tools $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)
	mv build/tools/golangci-lint $@
