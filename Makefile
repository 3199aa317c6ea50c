PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST ?= build/venv-lowest
TESTS ?=
WORKERS ?= 2
PYTEST = -m pytest -n $(WORKERS) --dist loadgroup --no-loadscope-reorder
# The most compiled programs that the tests may need. For a new one, remove an old one.
BUDGET := 300
SELECTED = -m 'not manual$(if $(ALL),, and not exhaustive)' --budget $(BUDGET) $(TESTS)

.PHONY: demo test test-manual test-device test-lowest lint bench notebooks docs

demo: $(VENV)/.package
	$(BIN)/python -m calibration.demo

# ALL=1 adds the exhaustive tests, as CI does. TESTS="tests/files tests/cli" narrows any of these.
test: $(VENV)/.dev
	$(BIN)/python $(PYTEST) $(SELECTED)

# The pages, notebooks and long tests that CI leaves out. Run it when they or their code change.
test-manual: $(VENV)/.dev
	$(BIN)/python -m pytest -n $(WORKERS) -m manual $(TESTS)

# JAX's default device against the CPU. It installs nothing, and uses the JAX that PYTHON has.
test-device:
	$(PYTHON) -m pytest -c tests/device/pytest.ini tests/device

# With each dependency at its lower bound.
test-lowest: $(LOWEST)/.lowest
	$(LOWEST)/bin/python $(PYTEST) $(SELECTED)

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
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[dev]'
	touch $@ $(VENV)/.package

$(VENV)/.docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[docs]'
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
