PYTHON ?= python3
BIN := .venv/bin
PUBLISHED := arena paper pq tds nasty real untuned crowds estimate local
PYTEST := pytest --numprocesses 3 --dist worksteal

.PHONY: setup run test lint pytest test-oldest test-newest constraints bench docs site publish figures

setup: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

run: setup
	$(BIN)/shiftbench run quick

# Many tests start workers. Where Python writes no bytecode, each would compile the source again.
test: lint pytest

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

pytest: setup
	$(BIN)/python -m compileall -q framework plugins
	$(BIN)/$(PYTEST)

# Every lower bound in pyproject.toml becomes a pin.
.venv-oldest/installed: pyproject.toml
	$(PYTHON) -m venv --clear .venv-oldest
	sed -nE 's/^(    |[a-z]+ = \[)"([a-z0-9-]+)(\[[a-z]+\])?>=([0-9.]+)".*/\2==\4/p' $< > .venv-oldest/pins
	.venv-oldest/bin/python -m pip install --quiet --constraint .venv-oldest/pins --editable '.[dev]'
	touch $@

test-oldest: .venv-oldest/installed
	.venv-oldest/bin/$(PYTEST)

# What a plain install gets today.
test-newest:
	$(PYTHON) -m venv --clear .venv-newest
	.venv-newest/bin/python -m pip install --quiet --editable '.[dev]'
	.venv-newest/bin/$(PYTEST)

# Run it with the oldest supported Python, whose versions the later ones can install too.
constraints: test-newest
	echo '# The versions that were tested. `make constraints` writes this file.' > constraints.txt
	.venv-newest/bin/python -m pip freeze --exclude-editable >> constraints.txt

bench: setup
	$(BIN)/pytest benchmarks

docs: setup
	$(BIN)/python docs/generate.py

# The site's tools are installed apart, so that the tests do not wait for them.
.venv/site-installed: .venv/installed
	$(BIN)/python -m pip install --quiet --editable '.[site]'
	touch $@

site: .venv/site-installed
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning docs site
	$(BIN)/python docs/check_site.py site

# It goes on where it was stopped. Delete a folder if its suite has lost trials.
# `make publish PUBLISHED=pq` rebuilds one suite.
publish: setup
	$(BIN)/python benchmarks/publish.py $(PUBLISHED)
	$(BIN)/python docs/generate.py

figures: setup
	$(BIN)/shiftbench run benchmarks/sweeps.toml
	set -e; for x in train_rows degree rejection_rate; do \
	    fixed=$$(printf -- '--where %s\n' train_rows=10000 degree=3 rejection_rate=0.1 | grep -v $$x); \
	    $(BIN)/shiftbench plot results/sweeps --x $$x --y selective_error $$fixed --out docs/figures/$$x.png; \
	done
