PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
TOOLS := .venv/tools-installed
export OPENBLAS_NUM_THREADS := 1# The tests' workers fill the cores already.
unexport PYTHONDONTWRITEBYTECODE# The tests start hundreds of processes.
export PATH := $(abspath $(BIN)):$(PATH)

.PHONY: demo install tools arm64-wheel install-service uninstall-service quick test lint test-lowest test-package benchmark

demo: $(INSTALLED)
	$(BIN)/emgrt demo --wearer

install: $(INSTALLED)

tools: $(INSTALLED) $(TOOLS)

# It takes RELEASE=trixie.
arm64-wheel:
	systemd/install/arm64-wheel $(RELEASE)

# It takes EXTRAS=none and WHEEL=FILE. See docs/service.md.
install-service:
	systemd/install/venv /opt/emgrt
	/opt/emgrt/bin/emgrt service install

uninstall-service:
	/opt/emgrt/bin/emgrt service uninstall
	rm -rf /opt/emgrt

benchmark: $(INSTALLED)
	$(BIN)/pip install --quiet pytest  # It shares the tests' rig, but needs none of the other tools.
	$(BIN)/python -m benchmarks

quick: tools
	$(BIN)/pytest -q -rf -n 2 --dist worksteal --quick tests

test: tools
	$(BIN)/pytest -n 4 --dist worksteal  # Most tests wait on real time, so more workers than cores pay.

lint: tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/mypy --strict examples/plugin/emgrt_example
	$(BIN)/lint-imports
	$(BIN)/cython-lint cython_ext/*

test-lowest:
	$(PYTHON) -m tests.lowest_versions

test-package: $(TOOLS)
	PYTHON=$(abspath $(BIN))/python .ci/test-package

$(BIN)/pip:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --upgrade pip

$(INSTALLED): pyproject.toml setup.py $(wildcard cython_ext/*) | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[all]'
	touch $@

$(TOOLS): pyproject.toml examples/plugin/pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --group dev --editable examples/plugin
	touch $@
