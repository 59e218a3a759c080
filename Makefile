# Each target makes the virtual environment that it needs.
PYTHON ?= python3
BIN := .venv/bin
PARALLEL := hydra/launcher=joblib

.PHONY: demo paper test lint benchmark results test-slurm

demo: .venv/.has-studies
	$(BIN)/rrqr run -m norm=l1,l1.5,l2,linf matrix=gaussian,svd size=4,8,16,32 trials=5 out=results/local/demo

paper: .venv/.has-studies
	$(BIN)/rrqr run -m study=conjecture_short,repair_short,claims_short,paper $(PARALLEL) out=results/local/paper
	$(BIN)/rrqr report results/local/paper

test: .venv/.has-test
	$(BIN)/pytest -q -n auto

lint: .venv/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/.has-studies
	$(BIN)/rrqr benchmark

# Replaces the published results, once the new ones are complete.
results: .venv/.has-studies
	$(BIN)/rrqr run -m study=conjecture,repair,claims,paper,robustness $(PARALLEL) out=results/local/published
	$(BIN)/rrqr report results/local/published
	$(BIN)/pip freeze --exclude-editable > results/local/published/requirements.txt
	rm -rf results/published
	mv results/local/published results/published

test-slurm: .venv/.has-test
	$(BIN)/pytest -q -m slurm

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
