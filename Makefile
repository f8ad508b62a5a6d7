PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
TOOLS := .venv/tools-installed
export PATH := $(abspath $(BIN)):$(PATH)

.PHONY: demo install test lint test-package

demo: $(INSTALLED)
	$(BIN)/emgrt demo

install: $(INSTALLED)

test: $(INSTALLED) $(TOOLS)
	$(BIN)/pytest -n 4  # Most tests wait on real time, so more workers than cores pay.

lint: $(INSTALLED) $(TOOLS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports
	$(BIN)/cython-lint cython_ext/*

test-package: $(TOOLS)
	PYTHON=$(abspath $(BIN))/python .ci/test-package

$(BIN)/pip:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --upgrade pip

$(INSTALLED): pyproject.toml setup.py $(wildcard cython_ext/*) | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[all]'
	touch $@

$(TOOLS): pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --group dev
	touch $@
