PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet

.PHONY: lab test lint notebooks

lab: .venv/.lab
	$(BIN)/mndp lab $(ARGS)

test: .venv/.test
	$(BIN)/python -m pytest $(ARGS)

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

notebooks: .venv/.test
	$(BIN)/python tests/refresh_notebooks.py notebooks/*.ipynb

$(BIN)/python:
	$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or sys.exit('Python 3.11 or newer is needed: make PYTHON=...')"
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/.lab: pyproject.toml | $(BIN)/python
	@echo "Installing mndp-kit into .venv; this takes a minute or two."
	$(PIP) --editable .
	touch $@

.venv/.test: pyproject.toml | $(BIN)/python
	@echo "Installing mndp-kit and its test tools into .venv; this takes a minute or two."
	$(PIP) --editable ".[test,lint,dask]"
	touch $@ .venv/.lab
