PYTHON ?= python3
BIN = .venv/bin
LOWEST = .venv-lowest
# Each process is quickest with one thread of linear algebra.
export OMP_NUM_THREADS ?= 1
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: demo test test-lowest lint docs examples bench

demo: .venv/installed
	mkdir -p demo
	cd demo && ../$(BIN)/skyplan schedule example plan.ecsv --plot plan.png --kilonova fading \
		--mission uvex --mission decam --allocation 40min --deadline 6h

test: .venv/installed-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

# Another Numba would overwrite the compiled solver, so this one has a cache of its own.
test-lowest: $(LOWEST)/installed
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))/numba \
		$(LOWEST)/bin/pytest -q -n auto --maxprocesses 4 --dist loadfile $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev
	$(BIN)/sphinx-build -q -W --keep-going docs docs/_build

examples: .venv/installed
	mkdir -p demo
	cd demo && for script in ../examples/*.py; do ../$(BIN)/python $$script || exit; done
	$(BIN)/skyplan schedule --campaign examples/campaign.toml demo/campaign.ecsv

bench: .venv/installed-dev
	$(BIN)/python benchmarks/run.py $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e ".[dev]"
	touch $@ .venv/installed

# From nothing each time, as uv keeps an installed version that is above a lowered bound.
# It must compile as pip does, or the tests would take others' syntax warnings for errors.
$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/pip install -q uv
	$(LOWEST)/bin/uv pip install -q --python $(LOWEST) --compile-bytecode \
		--resolution lowest-direct -e ".[test]"
	touch $@
