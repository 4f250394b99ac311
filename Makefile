PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# Pystra 2 needs Python 3.12, so the benchmarks take that where it is present.
BENCH_PYTHON ?= $(shell for python in python3.12 $(wildcard $(HOME)/.pyenv/versions/3.12*/bin/python) $(PYTHON); \
	do $$python -c '' 2>/dev/null && echo $$python && break; done)
BENCH = .venv-bench/bin/python
INSTALL ?= $(BIN)/python -m pip install -q

PYTEST = -m pytest -n auto --maxprocesses 4 --dist worksteal -q

.PHONY: demo test test-oldest lint docs figures bench bench-samplers bench-learning

demo: $(VENV)/.base
	$(BIN)/phibeta compare steel-two-span-beam --seed 1

test: $(VENV)/.test
	$(BIN)/python $(PYTEST)

test-oldest:
	$(PYTHON) -m venv --clear .venv-oldest
	.venv-oldest/bin/python -m pip install -q uv
	.venv-oldest/bin/uv pip install -q -p .venv-oldest --resolution lowest-direct -e '.[test]'
	.venv-oldest/bin/python $(PYTEST)

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check core plugins limitstates tests docs/conf.py
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.docs
	$(BIN)/sphinx-build -q --fail-on-warning -c docs . build/site

# Redraws the manual's pictures by running the pages that show how.
figures: $(VENV)/.base
	$(BIN)/python tests/docs/draw_figures.py

bench: .venv-bench/.bench
	$(BENCH) tests/benchmarks/bench_peers.py
	$(BENCH) tests/benchmarks/bench_many.py
	$(BENCH) tests/benchmarks/bench_calibration.py
	$(BENCH) tests/benchmarks/bench_scaling.py
	$(BENCH) tests/benchmarks/bench_frames.py

bench-samplers: $(VENV)/.base
	$(BIN)/python tests/benchmarks/bench_samplers.py
	$(BIN)/python tests/benchmarks/bench_bounds.py

bench-learning: .venv-bench/.bench
	$(BENCH) tests/benchmarks/bench_learning.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "phibeta needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(INSTALL) -e .
	touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.docs: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(INSTALL) -e '.[$*]'
	touch $@

.venv-bench/.bench: pyproject.toml
	$(BENCH_PYTHON) -m venv .venv-bench
	$(BENCH) -m pip install -q -e '.[bench]'
	touch $@
