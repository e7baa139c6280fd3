# Every target makes the environment and builds what it needs.
PYTHON ?= python3
BIN := .venv/bin
EXTENSION := python/bayescub/_core.abi3.so
RUST := $(shell find rust -type f -not -path '*/target/*') Cargo.toml Cargo.lock

.PHONY: demo test lint bench dist
.PRECIOUS: .venv/%.installed

demo: $(EXTENSION)
	@$(BIN)/python examples/demo.py

test: $(EXTENSION) .venv/test.installed
	cargo test --locked -p bayescub
	$(BIN)/pytest

lint: .venv/test.installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	cargo fmt --check
	cargo clippy --locked --workspace --all-targets -- -D warnings

bench: $(EXTENSION) .venv/test.installed .venv/bench.installed
	$(BIN)/python benches/run.py

dist: .venv/build.installed .venv/release.installed
	PATH="$(abspath $(BIN)):$$PATH" maturin build --release --locked --sdist --zig \
		--compatibility manylinux2014 --out dist

$(BIN)/pip:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet 'pip>=25.1'

.venv/%.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --group $*
	@touch $@

$(EXTENSION): $(RUST) .venv/build.installed
	env -u CONDA_PREFIX VIRTUAL_ENV="$(abspath .venv)" $(BIN)/maturin develop --release --locked
	@touch $@
