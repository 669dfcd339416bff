PYTHON ?= python3
VENV ?= .venv
EXTRAS ?= dev
BIN := $(VENV)/bin
LOWEST := .venv-lowest
MESAS := 3.3.0 3.3.1 3.4.0 3.4.1 3.4.2 3.5.0 3.5.1

.PHONY: demo test test-long test-calibration test-install test-lowest test-mesa lint docs docs-examples bench analysis

demo: $(VENV)/installed
	$(BIN)/abm run polar-bear

# The live page's browser tests need Chromium, and: make test EXTRAS=dev,explore
test: $(VENV)/installed-$(EXTRAS)
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadgroup

test-long: $(VENV)/installed-dev
	$(BIN)/pytest -q -n auto -m long

# Against exact posteriors, and over 200 data sets. It takes one core about 20 minutes.
test-calibration: $(VENV)/installed-dev
	$(BIN)/pytest -q -s -m calibration tests/experiments/calibration

# From a wheel and from a git URL, on this Python, outside the checkout.
test-install: $(VENV)/installed-$(EXTRAS)
	$(BIN)/pytest -q -m install tests/install

# On the oldest version of each dependency that pyproject.toml allows. Use Python 3.11, for which
# they all have wheels. They call deprecated parts of their own dependencies, which are the newest.
test-lowest: $(VENV)/installed-$(EXTRAS)
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --editable '.[dev]'
	$(BIN)/uv pip install --python $(LOWEST) --upgrade --resolution lowest-direct \
		--compile-bytecode --editable '.[cluster,explore]'
	$(LOWEST)/bin/pytest -q -n auto --maxprocesses 4 --dist loadgroup -W ignore::DeprecationWarning

# The agents' tests on each release of Mesa that pyproject.toml allows. Use Python 3.12 or later.
test-mesa: $(VENV)/installed-$(EXTRAS)
	for version in $(MESAS); do \
		echo "Mesa $$version" && folder=$(abspath $(VENV))/mesa-$$version && \
		$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps --target $$folder mesa==$$version && \
		PYTHONPATH=$$folder $(BIN)/pytest -q tests/engines/agents || exit 1; \
	done

lint: $(VENV)/installed-$(EXTRAS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual, as site/index.html. A broken link or anchor is a warning, and a warning fails.
docs: $(VENV)/installed-docs
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . site

# Runs the tutorials, and rewrites the output that they quote and their figures.
docs-examples: $(VENV)/installed-dev
	$(BIN)/python -m tests.support.tutorials

bench: $(VENV)/installed-bench
	$(BIN)/python -m benchmarks

analysis: $(VENV)/installed
	for study in analysis/*.py; do $(BIN)/python $$study || exit 1; done

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "abm needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@ $(VENV)/installed
