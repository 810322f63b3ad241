PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
DEMO ?= demo
SITE ?= build/manual
PEOPLE ?= 1000000

.PHONY: demo test test-slow lint examples docs benchmark

demo: $(VENV)/.with-survdb
	mkdir -p $(DEMO)
	cp examples/survdb.toml examples/linked.toml $(DEMO)/
	$(BIN)/survdb simulate register --people $(PEOPLE) -o $(DEMO)/people.parquet
	$(BIN)/survdb run $(DEMO)/survdb.toml
	$(BIN)/survdb simulate linked --people $$(($(PEOPLE) / 10)) -o $(DEMO)/registers
	$(BIN)/survdb run $(DEMO)/linked.toml
	$(BIN)/survdb report $(DEMO)/survdb.toml -o $(DEMO)/report.html
	$(BIN)/survdb rates $(DEMO)/people.parquet --by sex --age 0,1,10:90:10+ --per 100000
	@echo "Now open $(DEMO)/report.html."

test: $(VENV)/.with-test
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadgroup -m "not slow" $(TESTS)

test-slow: $(VENV)/.with-test
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadgroup -m slow $(TESTS)

lint: $(VENV)/.with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict survdb

examples: $(VENV)/.with-test
	$(BIN)/python docs/write_cli_reference.py
	SURVDB_WRITE_EXAMPLES=1 $(BIN)/python -m pytest --quiet tests/manual/test_examples.py -k "print and $(or $(PAGE),page)"

docs: $(VENV)/.with-docs
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs --doctree-dir build/doctrees . $(SITE)
	@echo "Now open $(SITE)/index.html."

benchmark: $(VENV)/.with-benchmark
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.with-survdb: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
