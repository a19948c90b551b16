PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: run demo dev compiled test soak lint bench pins

run: .venv/.runtime
	$(BIN)/ampgate serve $(ARGS)

demo: .venv/.runtime
	$(BIN)/ampgate demo $(ARGS)

dev: .venv/.development

# Done once here, or each process that the tests start would do it.
compiled: .venv/.development
	$(BIN)/python -m compileall -q app migrations
	$(BIN)/python -c "from app.charging.site import compile_engine; compile_engine()"

# Tests often wait for a server, so three processes keep two cores busy.
test: compiled
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 3 --dist worksteal $(ARGS)

# Every test in its long form and on both databases, with the installs from a wheel, from git and by the Dockerfile.
soak: compiled
	THOROUGH=1 $(BIN)/python -m pytest --numprocesses auto --dist worksteal -raP --show-capture=stdout $(ARGS)

lint: .venv/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.development
	$(BIN)/python -m benchmarks $(ARGS)

# Pins the newest versions that pyproject.toml allows.
pins:
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/python -m pip install --quiet --editable ".[dev]"
	build/pins/bin/python -m pip freeze --exclude-editable > constraints.txt

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	@touch $@

.venv/.development: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[dev]"
	@touch $@ .venv/.runtime
