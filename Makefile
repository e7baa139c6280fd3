# Every target makes the environment and builds what it needs.
PYTHON ?= python3
BIN := .venv/bin
EXTENSION := python/bayescub/_core.abi3.so
RUST := $(shell find rust -type f -not -path '*/target/*') Cargo.toml Cargo.lock
# The crate's libraries take longer to build than its tests to run, so those use the extension's.
CRATE := --locked --release --workspace \
	--config profile.release.package.bayescub.opt-level=0 \
	--config profile.release.package.bayescub.overflow-checks=true \
	--config profile.release.package.bayescub-bindings.opt-level=0
# `cargo clippy` would check them all again. As the compiler, clippy shares one build with the tests.
CLIPPY := RUSTC_WORKSPACE_WRAPPER=clippy-driver CLIPPY_ARGS=-Dwarnings

# The libraries are installed uncompiled, so Python must keep what it compiles of them.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-python test-rust test-torch lint lint-python lint-rust manual bench dist
.PRECIOUS: .venv/%.installed

demo: $(EXTENSION)
	@$(BIN)/python examples/demo.py

test: test-python test-rust

test-python: $(EXTENSION) .venv/test.installed
	$(BIN)/pytest --numprocesses=auto --maxprocesses=4

test-rust: $(EXTENSION)
	$(if $(filter lint,$(MAKECMDGOALS)),$(CLIPPY)) cargo test $(CRATE)

test-torch: $(EXTENSION) .venv/test.installed .venv/torch.installed
	$(BIN)/pytest tests/test_torch.py

lint: lint-python lint-rust

lint-python: .venv/test.installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

lint-rust: $(EXTENSION)
	@# Unlike `cargo fmt`, this reaches the files that a macro declares.
	rustfmt --check --edition 2024 $(filter %.rs,$(RUST))
	$(CLIPPY) PYO3_BUILD_EXTENSION_MODULE=1 cargo build --all-targets $(CRATE)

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
