PYTHON ?= python3
VENV ?= .venv
STORE ?= results/paper.zarr
REPORT ?= results/report
BIN = $(VENV)/bin

.PHONY: run test test-weave test-batch lint lalsuite

# The paper's grid at 256 trials a case, and its report.
run: $(VENV)/has-package
	"$(BIN)/mismatch" run paper --trials 256 --store "$(STORE)"
	@"$(BIN)/mismatch" report "$(STORE)" --output "$(REPORT)"

PYTEST = "$(BIN)/python" -m pytest --numprocesses logical --maxprocesses 4 --dist loadfile

test: $(VENV)/has-dev $(VENV)/has-lalsuite
	$(PYTEST) -m "not weave" $(PYTEST_ARGS)

# The longer tests: whole plans, and searches through the real lalpulsar_Weave.
test-weave: $(VENV)/has-dev $(VENV)/has-lalsuite
	$(PYTEST) -m "weave and not batch" $(PYTEST_ARGS)

# The tests that `make test` skips. They need root, and the Debian packages that .ci/run installs.
test-batch: $(VENV)/has-dev $(VENV)/has-lalsuite
	cluster/test_pools.sh "$(BIN)/python" -m pytest -m batch $(PYTEST_ARGS)

lint: $(VENV)/has-dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports" --no-cache

# Adds LALSuite, which the tests and the benchmarks need.
lalsuite: $(VENV)/has-lalsuite

$(VENV)/has-package: pyproject.toml
	"$(PYTHON)" -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=...")'
	"$(PYTHON)" -m venv "$(VENV)"
	"$(BIN)/python" -m pip install --quiet --editable .
	touch "$@"

$(VENV)/has-dev $(VENV)/has-lalsuite: $(VENV)/has-%: $(VENV)/has-package
	"$(BIN)/python" -m pip install --quiet --editable ".[$*]"
	touch "$@"
