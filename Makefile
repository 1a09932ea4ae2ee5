PYTHON ?= python3
BIN := .venv/bin
READY := .venv/installed
# Notebooks start their kernel with whichever `python` comes first on the path.
export PATH := $(CURDIR)/$(BIN):$(PATH)
# The matrices here are small, and threads only fight over them.
export OMP_NUM_THREADS ?= 1

.PHONY: install book test lint accept lab clean

install: $(READY)

$(READY): requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -r requirements.txt
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-deps --editable .
	touch $@

book: $(READY)
	$(BIN)/jupyter-book build . --all --warningiserror --keep-going

# A notebook's cells share a kernel, so each file stays on one worker.
test: $(READY)
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

accept: $(READY)
	$(BIN)/python tests/accept.py $(NOTEBOOKS)

lab: $(READY)
	$(BIN)/jupyter lab notebooks

clean:
	rm -rf _build
