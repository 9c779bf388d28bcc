# Every target sets up its own environment, in .venv or beside it.

PYTHON ?= python3
VENV   ?= .venv
export PATH := $(CURDIR)/$(VENV)/bin:$(PATH)
BIN    := $(VENV)/bin
OLDEST ?= .venv-oldest

demo: $(VENV)/installed  ## From an orbit to a height map; see recipes/height/out/height.png
	$(MAKE) -C recipes/height

test: lint  ## The checks and the tests
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

test-oldest: $(OLDEST)/installed  ## The tests, with each dependency at its lower bound; ONLY=tests/orbit picks some
	NUMBA_CACHE_DIR=$(abspath $(OLDEST))/kernels $(OLDEST)/bin/python -m pytest -n auto --maxprocesses 4 --dist worksteal $(ONLY)

lint: $(VENV)/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

validate: $(VENV)/installed-test  ## Recompute every claimed result into docs/validation.md
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal --validate=docs/validation.md

bench: $(VENV)/installed-bench  ## Speed and memory beside the peers; ONLY=focus picks one
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@ $(VENV)/installed

$(OLDEST)/installed: pyproject.toml tests/oldest.py
	$(PYTHON) -m venv $(OLDEST)
	$(OLDEST)/bin/python tests/oldest.py > $(OLDEST)/constraints.txt
	$(OLDEST)/bin/python -m pip install --quiet --constraint $(OLDEST)/constraints.txt --editable '.[test]'
	touch $@

.PHONY: demo test test-oldest lint validate bench
