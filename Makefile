PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
# Home Assistant's newest release needs a newer Python than radiotrack does.
RUNS = $(shell $(1) -c 'import sys; print(sys.executable)' 2>/dev/null)
HOME_ASSISTANT_PYTHON ?= $(or $(call RUNS,python3.14),$(call RUNS,python3.13),$(PYTHON))
HOME_ASSISTANT := .cache/home-assistant
# Bounds checks turn a kernel's stray index into an error. They change the compiled code, hence a cache of its own.
TEST_ENV := NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(CURDIR)/.cache/tests OPENBLAS_NUM_THREADS=1

.PHONY: demo test test-oldest test-home-assistant lint live bench check-install

demo: $(VENV)/has-core
	$(BIN)/radiotrack demo

live: $(VENV)/has-live
	$(BIN)/radiotrack demo
	$(BIN)/radiotrack serve --site radiotrack-demo/site.yaml --replay radiotrack-demo/log.csv

test: lint
	$(TEST_ENV) $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadscope $(PYTEST_ARGS)

# The integration and the entities in a real Home Assistant, with Mosquitto and the service.
test-home-assistant: $(HOME_ASSISTANT)/installed $(VENV)/has-dev
	$(TEST_ENV) RADIOTRACK_PYTHON=$(abspath $(BIN)/python) $(HOME_ASSISTANT)/bin/pytest tests/home_assistant

# The same tests with every dependency at its lower bound.
test-oldest:
	mkdir -p .cache
	grep -oE '"[a-z0-9-]+(\[[a-z]+\])?>=[0-9.]+' pyproject.toml | sed -E 's/"//; s/\[.*\]//; s/>=/==/' \
		| grep -v hatchling >.cache/oldest.txt
	PIP_CONSTRAINT=.cache/oldest.txt $(MAKE) VENV=.cache/oldest .cache/oldest/has-dev
	RADIOTRACK_CACHE=$(CURDIR)/.cache/oldest/kernels OPENBLAS_NUM_THREADS=1 \
		.cache/oldest/bin/pytest -q -n auto --maxprocesses 4 --dist loadscope $(PYTEST_ARGS)

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

bench: $(VENV)/has-bench
	$(BIN)/python -m benchmarks $(BENCH_ARGS)

check-install:
	PYTHON=$(PYTHON) bash .ci/check-install

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	$(BIN)/python -m compileall -q src
	touch $@

$(VENV)/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	$(BIN)/python -m compileall -q src
	touch $@

$(HOME_ASSISTANT)/installed: tests/home_assistant/requirements.py
	@$(HOME_ASSISTANT_PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 13) and \
		"Home Assistant needs Python 3.13 or newer. Name one: make test-home-assistant HOME_ASSISTANT_PYTHON=PATH")'
	$(HOME_ASSISTANT_PYTHON) -m venv --clear $(HOME_ASSISTANT)
	$(HOME_ASSISTANT)/bin/pip install --quiet uv
	$(HOME_ASSISTANT)/bin/uv pip install --quiet --python $(HOME_ASSISTANT) 'homeassistant>=2025.4' httpx pytest
	$(HOME_ASSISTANT)/bin/python $< >$(HOME_ASSISTANT)/requirements.txt
	$(HOME_ASSISTANT)/bin/uv pip install --quiet --python $(HOME_ASSISTANT) -r $(HOME_ASSISTANT)/requirements.txt
	touch $@
