PYTHON ?= python3
BIN := .venv/bin

.PHONY: install run test lint

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

run: install
	$(BIN)/toposweep run experiment=table1

test: install
	$(BIN)/python -m pytest --numprocesses=2 --dist=loadfile

# mypy needs the folders under their installed names.
lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/typing/toposweep
	for folder in conf core sweep analysis; do ln -sfn ../../../$$folder build/typing/toposweep/$$folder; done
	MYPYPATH=build/typing $(BIN)/mypy -p toposweep
	MYPYPATH=build/typing:benchmarks:tests $(BIN)/mypy --follow-imports=silent benchmarks/*.py
