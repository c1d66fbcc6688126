PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint notebooks bench corpus

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/.run

demo: .venv/.run
	$(BIN)/bsp-fast optimize bsp_fast/examples/paper.toml

test: .venv/.dev
	$(BIN)/python -m pytest -q --numprocesses=auto --maxprocesses=4 --dist=worksteal --benchmark-disable

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# INPLACE=1 stores the new output in the notebooks.
notebooks: .venv/.dev
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/jupyter-execute $(if $(INPLACE),--inplace) notebooks/*.ipynb

# SAVE=run.json keeps this run; COMPARE=run.json prints a kept run beside it.
bench: .venv/.dev
	$(BIN)/python -m pytest -q benchmarks --benchmark-quiet $(if $(SAVE),--benchmark-json=$(SAVE)) $(if $(COMPARE),--against=$(COMPARE))

# WITHOUT=refine takes a stage out of the search.
corpus: .venv/.dev
	$(BIN)/python -m benchmarks.corpus $(if $(WITHOUT),--without=$(WITHOUT))
