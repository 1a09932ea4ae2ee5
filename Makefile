PYTHON ?= python3
BIN := .venv/bin
READY := .venv/installed
INSTALL := $(BIN)/python -m pip install --disable-pip-version-check
PDF := inventory-models-for-deteriorating-goods.pdf
# Notebooks start their kernel with whichever `python` comes first on the path.
export PATH := $(CURDIR)/$(BIN):$(PATH)
# The matrices here are small, and threads only fight over them.
export OMP_NUM_THREADS ?= 1

.PHONY: install book pdf test quick lint accept lab clean

install: $(READY)

# Before 25.1, pip shows nothing while it unpacks, which is most of the wait.
$(READY): requirements.txt pyproject.toml
	@echo "Setting up .venv. The first time, this takes a minute or two."
	$(PYTHON) -m venv .venv
	$(INSTALL) --quiet "pip>=25.1"
	$(INSTALL) -r requirements.txt
	$(INSTALL) --no-deps --editable .
	touch $@

book: $(READY)
	$(BIN)/jupyter-book build . --all --warningiserror --keep-going

# Needs XeLaTeX and latexmk. It has its own build folder, since print leaves out folded code.
pdf: $(READY)
	@command -v xelatex >/dev/null && command -v latexmk >/dev/null || \
		{ echo "make pdf needs XeLaTeX and latexmk; see book/project.md" >&2; exit 1; }
	$(BIN)/jupyter-book build . --all --warningiserror --builder latex --path-output _build/print
	$(MAKE) -C _build/print/_build/latex LATEXMKOPTS="-silent -halt-on-error"
	cp _build/print/_build/latex/$(PDF) _build/$(PDF)

# A notebook's cells share a kernel, so each file stays on one worker.
test: $(READY)
	$(BIN)/pytest --numprocesses 2 --dist loadfile

# The package's own tests, without the notebooks, the browser or the slowest searches.
quick: $(READY)
	$(BIN)/pytest --numprocesses 2 @tests/quick.txt

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

accept: $(READY)
	$(BIN)/python tests/helpers/accept.py $(NOTEBOOKS)

# Serving the whole project lets the notebooks' links into book/ work.
lab: $(READY)
	$(BIN)/jupyter lab --LabApp.default_url=/lab/tree/notebooks

clean:
	rm -rf _build
