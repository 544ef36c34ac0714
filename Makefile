# Needs Python 3.11 or later, and make. Everything is installed in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: setup demo test test-long test-services test-lowest lint bench pins

setup: .venv/installed

.venv/installed: pyproject.toml requirements.txt
	test -x $(BIN)/uv || { $(PYTHON) -m venv .venv && $(BIN)/python -m pip install --quiet --constraint requirements.txt uv; }
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --requirement requirements.txt --editable .
	touch $@

demo: setup
	$(BIN)/cytherea demo

test: setup
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "not (service or shared or long)"

# Variations on whole campaigns, and the real files.
test-long: setup
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "(shared or long) and not service"

# Kills, schedules, clusters, PostgreSQL, a browser and the manual's examples. A test skips if its tool is not installed.
test-services: setup
	$(BIN)/pytest -m service

# An install from a wheel, with every direct dependency at its lower bound, runs a small campaign of each simulated kind.
test-lowest: setup
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/lowest
	rm -rf build
	$(BIN)/uv pip install --quiet --python .venv/lowest --resolution lowest-direct --requirement pyproject.toml .
	.venv/lowest/bin/python -P tests/smoke.py

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright
	$(BIN)/lint-imports

# The peers stay off the product's path. Add ONLY="NAME ..." to run some.
bench: setup
	$(BIN)/uv pip install --quiet --python $(BIN)/python --target .venv/peers --no-deps --requirement benchmarks/peers.txt
	$(BIN)/python benchmarks/run.py $(ONLY)

# Pins every dependency again, after a change to pyproject.toml. Add UPGRADE=--upgrade to move them forward.
pins:
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --extra dev --no-header --no-annotate \
		$(UPGRADE) pyproject.toml --output-file requirements.txt
