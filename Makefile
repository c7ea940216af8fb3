# Builds and the virtual environment live outside the checkout, so that every clone reuses them.
CACHE ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/marginality
PYTHON ?= python3
export CARGO_TARGET_DIR ?= $(CACHE)/target
BIN := $(CACHE)/venv/bin
export PYO3_PYTHON := $(BIN)/python
OLDEST_POLARS := 1.40.1
POLARS_TESTS := $(addprefix tests/python/test_,$(addsuffix .py,polars statistics comparing branches reached_rows large_columns streaming composed metric anonymize column_types risk hierarchy docs))

.PHONY: demo quick test lint bench reference package wheel command
.NOTPARALLEL:

# Builds a wheel into the folder $(1), with maturin's further options $(2), and installs it.
define install-wheel
rm -rf $(1)
$(BIN)/maturin build --interpreter $(BIN)/python --out $(1) $(2)
$(BIN)/pip install --quiet --force-reinstall --no-deps $(1)/*.whl
$(BIN)/pip install --quiet $(1)/*.whl
endef

demo: needs-demo
	$(call install-wheel,$(CACHE)/demo-wheel,--config .cargo/demo.toml)
	$(BIN)/python examples/demo.py
	@echo "The demo's build is not optimised. For real data, use 'make wheel' or 'pip install .'"

# The core alone, without any engine.
quick:
	cargo test --locked --no-default-features --lib

test: needs-test wheel $(CACHE)/polars-$(OLDEST_POLARS)
	$(BIN)/pip install --quiet --upgrade 'polars<3'
	cargo test --locked --features cluster
	MARGINALITY_BIN=$(CARGO_TARGET_DIR)/debug/marginality $(BIN)/pytest
	$(BIN)/pytest --without-unstable $(POLARS_TESTS) -k 'not sql'
	PYTHONPATH=$(CACHE)/polars-$(OLDEST_POLARS) $(BIN)/pytest $(POLARS_TESTS) -k 'not sql'

lint: needs-test
	cargo fmt --check
	cargo clippy --locked --all-features --all-targets -- -D warnings
	cargo clippy --locked --no-default-features -- -D warnings
	cargo clippy --locked -- -D warnings
	$(BIN)/ruff format --check
	$(BIN)/ruff check
	$(BIN)/mypy

# For one part: make bench ARGS=speed
bench: needs-bench wheel
	cargo build --locked --release --features cluster
	MARGINALITY_BIN=$(CARGO_TARGET_DIR)/release/marginality $(BIN)/python benches/run.py $(ARGS)

# The manual as a site, from the sources alone. A broken link or anchor fails it.
.PHONY: docs
docs: needs-docs
	$(BIN)/mkdocs build --site-dir $(CACHE)/site

reference:
	MARGINALITY_WRITE_REFERENCE=1 cargo test --locked --features cluster --test rust reference

# Each archive is built from its own contents.
package: needs-demo command
	RUSTDOCFLAGS="-D warnings" cargo doc --locked --no-deps --features cluster
	cargo package --locked --allow-dirty
	$(BIN)/maturin build --sdist --interpreter $(BIN)/python --out $(CACHE)/dist

# The command as a wheel of its own, tried in a new environment.
command: needs-demo
	cd packaging/cli && $(BIN)/maturin build --out $(CACHE)/dist
	$(PYTHON) -m venv --clear $(CACHE)/command
	$(CACHE)/command/bin/pip install --quiet --no-index --find-links $(CACHE)/dist marginality-cli
	$(CACHE)/command/bin/marginality sql --hierarchy icd=examples/icd.csv -c "SELECT diag, marginality(diag, 'icd') AS m FROM 'examples/visits.csv'"

wheel: needs-demo
	$(call install-wheel,$(CACHE)/wheel)

$(CACHE)/polars-%: | $(BIN)/python
	$(BIN)/pip install --quiet --no-warn-conflicts --target $@.part --upgrade polars==$*
	mv $@.part $@

needs-%: $(BIN)/python
	$(BIN)/pip install --quiet --upgrade 'pip>=25.1'
	$(BIN)/pip install --quiet --group $*

$(BIN)/python:
	$(PYTHON) -m venv $(CACHE)/venv
