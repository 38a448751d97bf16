# Every target sets up .venv itself. It needs only Python 3.11 or later; name one with PYTHON=... if none is found.
PYTHON ?= $(shell for name in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$name && break; done)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo run test lint benchmark

demo: .venv/installed
	$(BIN)/simselect demo

run: .venv/installed
	$(BIN)/simselect serve

test: .venv/installed-dev
	$(BIN)/python -m tests.support.postgres || $(INSTALL) --editable '.[postgres-binaries]'
	OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest --quiet --numprocesses=auto --maxprocesses=4 --dist=worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/installed-dev
	$(INSTALL) --editable '.[benchmarks]'
	$(BIN)/python -m benchmarks

.venv/installed: pyproject.toml
	$(if $(PYTHON),,$(error simselect needs Python 3.11 or later))
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	touch $@

.venv/installed-dev: .venv/installed
	$(INSTALL) --editable '.[dev]'
	touch $@
