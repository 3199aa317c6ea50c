PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest -n 2
LOWEST ?= build/venv-lowest
TESTS ?=
WORKERS ?= 2

.PHONY: demo test test-exhaustive test-lowest lint bench notebooks docs

demo: $(VENV)/.package
	$(BIN)/python -m calibration.demo

test: $(VENV)/.dev
	$(PYTEST) --dist loadfile --no-loadscope-reorder -m 'not exhaustive'

test-exhaustive: $(VENV)/.dev
	$(PYTEST) --dist worksteal -m exhaustive

# With each dependency at its lower bound. TESTS="tests/files tests/cli" narrows it.
test-lowest: $(LOWEST)/.lowest
	$(LOWEST)/bin/python -m pytest -n $(WORKERS) --dist loadfile --no-loadscope-reorder \
		-m 'not exhaustive' $(TESTS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks

notebooks: $(VENV)/.dev
	$(BIN)/jupyter execute --inplace notebooks/*.ipynb

# Builds the manual afresh, and fails on any warning. Open build/manual/index.html.
docs: $(VENV)/.docs
	rm -rf build/manual build/manual-cache build/jupyter_execute
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs/site \
		--doctree-dir build/manual-cache . build/manual

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.package: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.package

$(VENV)/.docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[docs]'
	touch $@ $(VENV)/.package

# The bounds are resolved alone, since the test tools have none, and then hold the rest in place.
$(LOWEST)/.lowest: pyproject.toml
	$(PYTHON) -m venv $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet uv
	$(LOWEST)/bin/uv pip compile --quiet --python $(LOWEST)/bin/python --resolution lowest-direct \
		pyproject.toml > $(LOWEST)/lowest.txt
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST)/bin/python \
		--constraints $(LOWEST)/lowest.txt --editable '.[dev]'
	touch $@
