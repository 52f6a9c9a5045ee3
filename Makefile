PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip
# Some tests take far longer than others, so a worker that runs out takes tests from another.
PARALLEL := --numprocesses auto --maxprocesses 8 --dist worksteal

# The tests start Python many times, and without cached bytecode each start would compile everything again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-interop test-lowest lint bench

demo: .venv/.installed
	$(BIN)/plait demo

test: .venv/.installed-dev
	$(BIN)/pytest $(PARALLEL)

# Needs Node 20 or later, redis-server and Chromium.
test-interop: .venv/.installed-dev tests/interop/node_modules/.installed
	$(BIN)/pytest $(PARALLEL) tests/interop

# Runs the tests at the lowest version of each dependency that pyproject.toml allows.
test-lowest: $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/lowest
	$(BIN)/uv pip install --quiet --python .venv/lowest --resolution lowest-direct --editable '.[dev]'
	.venv/lowest/bin/pytest $(PARALLEL)

# Needs Linux with two cores, Node and wrk. Pass options as ARGS="--workload deep".
bench: .venv/.installed benchmarks/speed/node_modules/.installed
	$(BIN)/python benchmarks/speed/compare.py $(ARGS)

lint: .venv/.installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Plait needs Python 3.11 or later: set PYTHON.")'
	$(PYTHON) -m venv .venv

$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(PIP) install --quiet --editable .
	@touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(PIP) install --quiet --editable '.[dev]'
	@touch $@ .venv/.installed

%/node_modules/.installed: %/package.json
	cd $* && npm install --no-audit --no-fund --loglevel=error
	@touch $@
