PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: run test test-containers lint bench

# Solve the IEEE 118-bus grid with four agents and a coordinator.
run: $(VENV)/.runtime
	$(BIN)/tieline solve case118

test: $(VENV)/.dev
	$(BIN)/pytest -n 2

# Build the image and run compose.yaml. Needs a Docker engine.
test-containers: $(VENV)/.dev
	$(BIN)/pytest -m containers tests/tieline/deploy

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Measure everything, and write the tables in docs/figures.
bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks

$(VENV)/.runtime: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit("Tieline needs Python 3.11 or later: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) -e .
	@$(BIN)/python -m compileall -q tieline agent coordinator shared
	@touch $@

$(VENV)/.dev: $(VENV)/.runtime
	$(INSTALL) -e '.[dev]'
	@touch $@
