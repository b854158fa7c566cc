PYTHON ?= python3
BIN := .venv/bin

# Python compiles the modules that are used, which takes a fraction of pip's time for them all.
INSTALL := $(BIN)/pip install --quiet --no-compile --editable
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-long test-all test-wheel test-lowest lint docs reports

demo: .venv/installed
	$(BIN)/lsearena run quickstart

test: .venv/installed-for-tests
	.ci/system-packages
	$(BIN)/pytest -n auto --dist worksteal -m "not long"

test-long: .venv/installed-for-tests
	.ci/system-packages
	$(BIN)/pytest -n auto --dist worksteal -m long

test-all: test test-long

test-wheel:
	$(PYTHON) .ci/try_wheel.py

test-lowest:
	.ci/system-packages
	$(PYTHON) -m venv --clear build/lowest
	$(PYTHON) .ci/lowest_versions.py > build/lowest/constraints.txt
	build/lowest/bin/pip install --quiet --constraint build/lowest/constraints.txt --editable ".[test]"
	build/lowest/bin/pytest -n auto --dist worksteal -m "not long"

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-for-tests
	$(BIN)/python docs/generate.py
	$(BIN)/sphinx-build --quiet --fail-on-warning --nitpicky --fresh-env --conf-dir docs \
		--doctree-dir build/doctrees . build/docs

reports: .venv/installed-for-tests
	$(BIN)/python reports/build.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	@$(MAKE) --no-print-directory kernels
	@touch $@

.venv/installed-for-tests: pyproject.toml | $(BIN)/python
	$(INSTALL) ".[test,docs]"
	@$(MAKE) --no-print-directory kernels
	@touch $@ .venv/installed

# Numba compiles on first use and keeps the result. Doing that here takes both cores.
FIT := import numpy, lsearena; y = numpy.vander(numpy.linspace(-1, 1, 64), 16); fit = lsearena.estimate
.PHONY: kernels
kernels:
	@echo "Compiling the numerical kernels"
	@$(BIN)/python -c "$(FIT); fit('nls', y, 2); fit('nls', y.ravel(), 2); fit('valse', y[:8], 2)" & \
	$(BIN)/python -c "$(FIT); fit('root_music', y, 2); fit('esprit', y, 3); \
	fit('posterior_mean(sweeps=2)', y, 3, noise_variance=1)" && wait $$!
