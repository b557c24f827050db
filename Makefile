PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
# Where PYTHONDONTWRITEBYTECODE is set, every new process would else compile the source again.
COMPILE := $(BIN)/python -m compileall -q tieline agent coordinator shared testkit

.PHONY: run test test-containers lint bench

# Solve the IEEE 118-bus grid with four agents and a coordinator.
run: $(VENV)/.runtime
	$(BIN)/tieline solve case118

# Each worker takes whole stretches of the tests, which share their services and results.
test: $(VENV)/.dev
	@$(COMPILE)
	$(BIN)/pytest -n 2 --dist worksteal

# Build the image, and run it with Compose and in a Swarm. Needs a Docker engine.
test-containers: $(VENV)/.dev
	$(BIN)/pytest -m containers tests/tieline/deploy

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Run the tests' sweeps, measure everything, and write the tables in docs/figures.
bench: $(VENV)/.dev
	$(BIN)/pytest -n 2 -m sweep
	$(BIN)/python -m benchmarks

$(VENV)/.runtime: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit("Tieline needs Python 3.11 or later: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) -e .
	@$(COMPILE)
	@touch $@

$(VENV)/.dev: $(VENV)/.runtime
	$(INSTALL) -e '.[dev]'
	@touch $@
