PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest -n auto --maxprocesses 8 --dist worksteal

.PHONY: demo test test-slow lint notebooks figures bench calibrate

demo: $(VENV)/.has-plot
	@$(BIN)/escprob table

test: $(VENV)/.has-test
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.has-test
	$(PYTEST) -m slow

lint: $(VENV)/.has-test $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

notebooks: $(VENV)/.has-notebooks
	PATH="$(abspath $(BIN)):$$PATH" jupyter execute --inplace notebooks/*.ipynb

figures: $(VENV)/.has-plot
	for script in docs/figures/*.py; do $(BIN)/python "$$script" || exit; done

bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks $(ARGS)

calibrate: $(VENV)/.has-plot
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.calibrate $(ARGS)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.calibrate_trace

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# One stamp for each extra, so that a target installs only what it needs, and only once.
$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --only-binary :all: --editable ".[$*]"
	@touch $@
