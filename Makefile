PYTHON ?= python3
BIN := .venv/bin
BROWSER_TESTS := tests/widgets/test_browser.py
PIP := $(BIN)/python -m pip install --quiet

.PHONY: lab check test test-browser lint notebooks docs

lab: .venv/.lab
	$(BIN)/mndp lab $(ARGS)

# The tests start many Pythons, which should not each compile the package's source again.
test: .venv/.test
	$(BIN)/python -m compileall -q mndp_kit
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --ignore $(BROWSER_TESTS) $(ARGS)

check: lint
	$(BIN)/python -m compileall -q mndp_kit
	$(BIN)/python -m pytest tests -q -m "not slow" -n auto --maxprocesses 4 --ignore $(BROWSER_TESTS) $(ARGS)

# Chromium, Jupyter and a kernel need the cores to themselves.
test-browser: .venv/.test
	$(BIN)/python -m pytest $(BROWSER_TESTS) $(ARGS)

lint: .venv/.test node_modules/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	npm run --silent lint

notebooks: .venv/.test
	$(BIN)/python tests/support/refresh_notebooks.py notebooks/*.ipynb

docs: .venv/.docs
	$(BIN)/python docs/site/build.py

# Only the checks of the browser's code need Node.
node_modules/.installed: package.json
	@command -v npm >/dev/null || { echo "make lint needs Node 20 or newer, with npm."; exit 1; }
	npm install --silent --no-audit --no-fund
	touch $@

$(BIN)/python:
	$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or sys.exit('Python 3.11 or newer is needed: make PYTHON=...')"
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/.lab: pyproject.toml | $(BIN)/python
	@echo "Installing mndp-kit into .venv; this takes a minute or two."
	$(PIP) --editable ".[course]"
	touch $@

.venv/.docs: pyproject.toml | $(BIN)/python
	$(PIP) --editable ".[docs]"
	touch $@

.venv/.test: pyproject.toml | $(BIN)/python
	@echo "Installing mndp-kit and its test tools into .venv; this takes a minute or two."
	$(PIP) --editable ".[course,test,lint,dask]"
	touch $@ .venv/.lab
