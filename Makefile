PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs reports

demo: .venv/installed
	$(BIN)/lsearena run quickstart

test: .venv/installed-for-tests
	.ci/system-packages
	$(BIN)/pytest -n auto --dist worksteal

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
	$(BIN)/pip install --quiet --editable .
	@$(MAKE) --no-print-directory kernels
	@touch $@

.venv/installed-for-tests: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[test,docs]"
	@$(BIN)/python -m compileall -q lsearena plugins  # the tests start many interpreters
	@$(MAKE) --no-print-directory kernels
	@touch $@ .venv/installed

# Numba compiles on first use and keeps the result. Doing that here takes both cores.
FIT := import numpy, lsearena; y = numpy.vander(range(256), 4); fit = lsearena.estimate
.PHONY: kernels
kernels:
	@echo "Compiling the numerical kernels"
	@$(BIN)/python -c "$(FIT); fit('nls', y, 2); fit('nls', y[:, 0], 2); fit('valse', y, 2)" & \
	$(BIN)/python -c "$(FIT); fit('music', y, 2); fit('root_music', y, 2); \
	fit('posterior_mean(sweeps=2)', y, 3, noise_variance=1)" && wait $$!
