# Each target first makes the virtual environment that it needs. It takes Python 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
SEED ?= 0
BIN := $(VENV)/bin
DEMO := runs/demo-$(SEED)

.PHONY: demo test lint recipes results

demo: $(VENV)/has-train
	$(BIN)/mla-gym train --instance default --steps 1000000 --seed $(SEED) --out $(DEMO) \
		$(if $(wildcard $(DEMO)/checkpoint.npz),--resume)
	$(BIN)/mla-gym bench --instance default --policy $(DEMO) --policy gen --policy plan --policy instant

test: $(VENV)/has-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

recipes: $(VENV)/has-recipes
	$(BIN)/pytest -q -rP -m recipes tests/test_docs.py

results: $(VENV)/has-train
	$(BIN)/python benchmarks/results.py

$(VENV)/has-%: pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --no-compile -c constraints.txt -e ".[$*]"
	touch $@
