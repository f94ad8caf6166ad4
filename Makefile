PYTHON ?= python3
BIN = .venv/bin
# Each process is quickest with one thread of linear algebra.
export OMP_NUM_THREADS ?= 1
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: demo test lint docs examples bench

demo: .venv/installed
	mkdir -p demo
	$(BIN)/skyplan schedule skyplan/data/O5_800.multiorder.fits demo/plan.ecsv \
		--mission uvex --bandpass NUV --deadline 6hour --exptime-min 300s \
		--absmag-mean -12.4 --absmag-stdev 1.3 --plot demo/plan.png

test: .venv/installed-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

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
	$(BIN)/python benchmarks/cases.py $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e ".[dev]"
	touch $@ .venv/installed
