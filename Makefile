PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest -n auto --maxprocesses 8 --dist worksteal

.PHONY: demo test test-slow test-flint lint notebooks figures bench calibrate calibrate-short

demo: $(VENV)/.has-plot
	@$(BIN)/escprob table

test: $(VENV)/.has-test
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.has-test
	$(PYTEST) -m slow

# SymPy computes with gmpy2's rationals in the targets above, and with python-flint's if that is installed.
test-flint: FLINT = PYTHONPATH="$(abspath $(VENV))/flint" SYMPY_GROUND_TYPES=flint
test-flint: $(VENV)/.has-test $(VENV)/flint/.installed
	$(FLINT) $(BIN)/python -c "from sympy.external.gmpy import GROUND_TYPES as g; assert g == 'flint', g"
	$(FLINT) $(PYTEST) tests/derive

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

calibrate-short: $(VENV)/.has-plot
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.calibrate --short
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.calibrate_trace --short

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# In a folder of its own, so that SymPy finds it only in test-flint.
$(VENV)/flint/.installed: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --only-binary :all: --upgrade --target $(@D) python-flint
	@touch $@

# One stamp for each extra, so that a target installs only what it needs, and only once.
$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --only-binary :all: --editable ".[$*]"
	@touch $@
