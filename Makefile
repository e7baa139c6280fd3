# Every target makes the environment and builds what it needs.
PYTHON ?= python3
BIN := .venv/bin
EXTENSION := python/bayescub/_core.abi3.so
RUST := $(shell find rust -type f -not -path '*/target/*') Cargo.toml Cargo.lock

# The libraries are installed uncompiled, so Python must keep what it compiles of them.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-python test-rust test-torch lint manual bench dist
.PRECIOUS: .venv/%.installed

demo: $(EXTENSION)
	@$(BIN)/python examples/demo.py

test: test-python test-rust

test-python: $(EXTENSION) .venv/test.installed
	$(BIN)/pytest --numprocesses=auto --maxprocesses=4

test-rust:
	cargo test --locked -p bayescub

test-torch: $(EXTENSION) .venv/test.installed .venv/torch.installed
	$(BIN)/pytest tests/test_torch.py

lint: .venv/test.installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	@# Unlike `cargo fmt`, this reaches the files that a macro declares.
	rustfmt --check --edition 2024 $(filter %.rs,$(RUST))
	cargo clippy --locked --workspace --all-targets -- -D warnings

manual: $(EXTENSION) .venv/manual.installed
	$(BIN)/python tools/manual/build.py

bench: $(EXTENSION) .venv/test.installed .venv/bench.installed
	$(BIN)/python benches/run.py

dist: .venv/build.installed .venv/release.installed
	PATH="$(abspath $(BIN)):$$PATH" maturin build --release --locked --sdist --zig \
		--compatibility manylinux2014 --out dist

$(BIN)/pip:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet 'pip>=25.1'

# One pip at a time, even under --jobs.
.venv/test.installed .venv/release.installed: .venv/build.installed
.venv/manual.installed .venv/bench.installed .venv/torch.installed: .venv/test.installed

# Compiling every module of every library would take longer than the rest of the install.
.venv/%.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --group $*
	@touch $@

$(EXTENSION): $(RUST) .venv/build.installed
	env -u CONDA_PREFIX VIRTUAL_ENV="$(abspath .venv)" $(BIN)/maturin develop --release --locked
	@touch $@
