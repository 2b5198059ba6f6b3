PYTHON ?= python3
ifeq ($(OS),Windows_NT)
BIN := .venv/Scripts
else
BIN := .venv/bin
endif

.PHONY: demo test lint check-wheel bench

demo: .venv/installed
	$(BIN)/dmoc batch configs/paper.yaml

# A file's tests stay in one process, where they share solutions. Each process has one BLAS thread.
test: export OMP_NUM_THREADS = 1
test: export OPENBLAS_NUM_THREADS = 1
test: .venv/installed-dev
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 8 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

check-wheel: .venv/installed-dev
	$(BIN)/python scripts/check_wheel.py

bench: .venv/installed-dev .venv-peers/installed
	$(BIN)/python scripts/benchmark.py

# The peers need an older CasADi. If they cannot be installed together, each is tried alone, and
# the benchmark names those that are missing.
PEERS := scripts/bench/peers/requirements.txt
PEERS_PIP := $(BIN:.venv/%=.venv-peers/%)/python -m pip install --quiet --disable-pip-version-check
.venv-peers/installed: $(PEERS)
	$(PYTHON) -m venv .venv-peers
	$(PEERS_PIP) --requirement $(PEERS) && touch $@ || \
	for pin in $$(cat $(PEERS)); do $(PEERS_PIP) --constraint $(PEERS) $$pin || true; done

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	@touch $@
