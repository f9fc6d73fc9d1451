# Each target first makes the virtual environment that it needs. It takes Python 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
SEED ?= 0
BIN := $(VENV)/bin
DEMO := runs/demo-$(SEED)

# pip compiles no bytecode here, so Python must keep what it compiles. Otherwise each process compiles torch anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-oldest lint recipes docs optima results

demo: $(VENV)/has-train
	$(BIN)/mla-gym train --instance default --steps 1000000 --seed $(SEED) --out $(DEMO) \
		$(if $(wildcard $(DEMO)/checkpoint.npz),--resume)
	$(BIN)/mla-gym bench --instance default --policy $(DEMO) --policy gen --policy threshold --policy online-optimum
	@echo
	@echo "Each row is a policy on the same 200 episodes, and $(DEMO) is the agent that you have just trained."
	@echo "'ratio to OPT' is its cost over that of the best schedule in hindsight, and 'vs GEN' below 1 beats"
	@echo "the paper's policy. online-optimum is the best online policy in the long run. On 200 short episodes,"
	@echo "an agent that is about as good can come out slightly ahead of it."
	@echo "Next, try rates that change:  $(BIN)/mla-gym bench --track drift --policy gen --policy tracker-v2"
	@echo "To score a policy of your own, see docs/own-agent.md."

test: $(VENV)/has-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

# The tests again, with every dependency at the oldest version that pyproject.toml allows.
test-oldest:
	mkdir -p .venv-oldest
	$(PYTHON) tools/oldest_versions.py > .venv-oldest/floors.txt
	$(MAKE) test VENV=.venv-oldest PIP_OPTIONS="-c .venv-oldest/floors.txt"

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

recipes: $(VENV)/has-recipes
	$(BIN)/pytest -q -rP -m recipes tests/test_docs.py

# The variable hides the theme's notice that its support ends in May 2027. Its successor, Zensical, reads mkdocs.yml too.
docs: $(VENV)/has-docs
	$(BIN)/python tools/environment_page.py
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

optima: $(VENV)/has-train
	$(BIN)/python tools/solve_tracks.py

results: $(VENV)/has-train
	$(BIN)/python benchmarks/results.py
	$(BIN)/python benchmarks/scoreboard.py

$(VENV)/has-%: pyproject.toml constraints.txt
	@echo "Installing mla-gym[$*] into $(VENV). pip's output goes to $(VENV)/pip.log."
	@test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	@$(BIN)/pip install --no-compile -c constraints.txt $(PIP_OPTIONS) -e ".[$*]" > $(VENV)/pip.log 2>&1 \
		|| { tail -n 30 $(VENV)/pip.log; exit 1; }
	@touch $@
