PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: verify test refresh benchmark mutants false-alarms

verify: .venv/runtime  ## run every notebook, print the verdicts, write results/
	$(BIN)/tofu-lite run

test: .venv/development  ## lint, types, tests and nbval
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -n 2

refresh: .venv/runtime  ## rewrite notebooks/, figures/ and the README's table of claims
	$(BIN)/tofu-lite refresh

benchmark: .venv/runtime  ## speed against the literal algorithm and Sherman–Morrison
	$(BIN)/python tests/benchmark.py

mutants: .venv/runtime  ## plant each mistake, and see that a notebook's checks catch it
	$(BIN)/python tests/mutants.py

false-alarms: .venv/runtime  ## every notebook on 20 fresh seeds; resumable
	$(BIN)/python tests/false_alarms.py

# The import builds matplotlib's font cache, whose notice would otherwise land in a notebook's output.
.venv/runtime: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=...")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(INSTALL) -e .
	$(BIN)/python -c 'import tofu_lite.lab'
	touch $@

.venv/development: .venv/runtime
	$(INSTALL) -e '.[dask,dev]'
	touch $@
