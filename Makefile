# Each target first sets up what it needs: Python packages in .venv, and on Debian the libraries for Qt.
PYTHON ?= python3
TESTS ?=
BIN := .venv/bin
UV := .tools/bin/uv
READY := .venv/ready
HEADLESS := $(if $(filter Linux,$(shell uname)),xvfb-run -a -s "-screen 0 1366x768x24")
# Each of the two processes has a core, so further threads of libraries would only spin.
PYTEST := OPENBLAS_NUM_THREADS=1 LP_NUM_THREADS=0 $(HEADLESS) $(BIN)/pytest -q -n 2 --dist worksteal $(TESTS)
# Without kept bytecode, each process would compile every library that it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test coverage lint docs reference wheel oldest platforms benchmark lock system

demo: $(READY) $(if $(DISPLAY)$(WAYLAND_DISPLAY),system)
	$(BIN)/w1flow demo

test: $(READY) system
	$(PYTEST)

coverage: $(READY) system
	$(PYTEST) --cov --cov-report term --cov-report html

lint: $(READY)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

docs: $(READY)
	$(BIN)/mkdocs build --strict --config-file .mkdocs.yml

reference: $(READY)
	$(BIN)/python docs/reference/generate.py

wheel: $(READY) system
	$(HEADLESS) bash .ci/check-wheel $(abspath $(UV)) $(abspath $(BIN)/python)

oldest: $(READY) system
	$(HEADLESS) bash .ci/check-oldest $(abspath $(UV)) $(abspath $(BIN)/python)

platforms: $(READY)
	bash .ci/check-platforms $(UV) $(BIN)/python

benchmark: $(READY)
	$(UV) pip install --quiet --python $(BIN)/python --constraints requirements.lock --group benchmark
	$(BIN)/python -m tests.benchmarks.solver

lock: $(UV)
	$(UV) pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--all-extras --group dev --group benchmark pyproject.toml --output-file requirements.lock

system:
	@bash .ci/system-packages

# --target needs neither the venv module nor the right to change the system's Python.
$(UV):
	$(PYTHON) -m pip install --quiet --target .tools uv

$(READY): pyproject.toml requirements.lock | $(UV)
	$(UV) venv --quiet --allow-existing --python $(PYTHON) .venv
	$(UV) pip install --quiet --python $(BIN)/python --constraints requirements.lock \
		--editable ".[all]" --group dev
	touch $@
