PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-slow lint benchmark notebooks docs dist clean

demo: $(VENV)/installed
	$(BIN)/python -m rodneuron.demo

# Hundreds of tests start Python, which may have been told not to keep what it compiles.
test: $(VENV)/installed-dev
	$(BIN)/python -m compileall -q rodneuron
	$(BIN)/python -m pytest -n 2 --dist loadfile -m "not slow"

test-slow: $(VENV)/installed-dev
	$(BIN)/python -m pytest -n 2 -m slow

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

benchmark: $(VENV)/installed
	$(BIN)/python -m benchmarks.speed

notebooks: $(VENV)/installed-notebooks
	$(BIN)/python -m jupyterlab notebooks

docs: $(VENV)/installed-docs
	$(BIN)/python -m sphinx -q -E -W --keep-going -d build/doctrees docs build/site
	@echo "Open build/site/index.html"

dist: $(VENV)/installed-dev
	rm -rf dist
	$(BIN)/python -m build
	$(BIN)/python -m twine check --strict dist/*

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	touch $@

$(VENV)/installed-dev: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[data,nwb,pandas,xarray,mpi,docs,test,lint]"
	touch $@ $(VENV)/installed $(VENV)/installed-docs

$(VENV)/installed-docs: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[docs]"
	touch $@ $(VENV)/installed

$(VENV)/installed-notebooks: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[data,notebooks]"
	touch $@ $(VENV)/installed

clean:
	rm -rf $(VENV) build dist x86_64 arm64 aarch64 *.egg-info
