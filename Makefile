# Each target makes the virtual environment that it needs.
PYTHON ?= python3
OLDEST_PYTHON ?= 3.11
NEWEST_PYTHON ?= 3.13
BIN := .venv/bin
PARALLEL := hydra/launcher=joblib

.PHONY: demo paper test test-quick lint docs benchmark results records test-slurm test-versions

demo: .venv/.has-studies
	$(BIN)/rrqr run -m norm=l1,l1.5,l2,linf matrix=gaussian,svd size=4,8,16,32 trials=5 out=results/local/demo

paper: .venv/.has-studies
	$(BIN)/rrqr run -m study=conjecture_short,repair_short,claims_short,algorithms_short,paper $(PARALLEL) out=results/local/paper
	$(BIN)/rrqr report results/local/paper

# The tests start hundreds of processes, and Python may have been told not to keep their bytecode.
test: .venv/.has-test
	$(BIN)/python -m compileall -q rrqr experiments conf
	$(BIN)/pytest -q -n auto

test-quick: .venv/.has-test
	$(BIN)/pytest -q -n auto @tests/quick.txt

lint: .venv/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/.has-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . build/docs
	cp build/docs/README.html build/docs/index.html

benchmark: .venv/.has-studies
	$(BIN)/rrqr benchmark

# Replaces the published results, once the new ones are complete.
results: .venv-peers/.has-peers
	.venv-peers/bin/rrqr run -m study=conjecture,repair,claims,algorithms,paper,robustness $(PARALLEL) out=results/local/published
	.venv-peers/bin/rrqr report results/local/published
	.venv-peers/bin/pip freeze --exclude-editable > results/local/published/requirements.txt
	rm -rf results/published
	mv results/local/published results/published

# Adds to the published records. It skips the runs that are there already.
records: .venv/.has-studies
	$(BIN)/rrqr run -m study=records $(PARALLEL) out=results/records
	$(BIN)/rrqr report results/records

test-slurm: .venv/.has-test
	$(BIN)/pytest -q -m slurm

# Before each release: the tests on the lowest versions that pyproject.toml allows, and on the newest.
# The lowest of our own requirements overrule those of the packages that only the tests need.
test-versions: .venv/.has-release
	$(BIN)/uv venv --quiet --clear --python $(OLDEST_PYTHON) .venv-oldest
	$(BIN)/uv pip compile --quiet --python .venv-oldest --resolution lowest-direct --no-deps pyproject.toml -o .venv-oldest/pins.txt
	$(BIN)/uv pip install --quiet --compile-bytecode --python .venv-oldest --resolution lowest-direct --override .venv-oldest/pins.txt --editable '.[test]'
	$(BIN)/uv venv --quiet --clear --python $(NEWEST_PYTHON) .venv-newest
	$(BIN)/uv pip install --quiet --compile-bytecode --python .venv-newest --upgrade --editable '.[test]'
	status=0; for age in oldest newest; do \
	    .venv-$$age/bin/python -m compileall -q rrqr experiments conf; \
	    NUMBA_CACHE_DIR=$(CURDIR)/.venv-$$age/kernels .venv-$$age/bin/pytest -q -n auto || status=1; \
	done; exit $$status

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@

.venv-peers/.has-peers: pyproject.toml
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/pip install --quiet --editable '.[peers]'
	touch $@
