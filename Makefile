# Each target first installs what it needs, if that is absent. ARGS goes to the program.
.PHONY: install run test check-solver release image wheel bench reproduce survey

install:
	@scripts/install build
	cargo install --locked --path . $(ARGS)

run:
	@scripts/install build
	cargo run --release --locked -- serve $(ARGS)

test:
	@scripts/install build postgresql pgbouncer openssl OpenMP-BLAS nginx sqlite3 curl tests/requirements.txt
	cargo test --locked $(ARGS)

check-solver:
	@scripts/install build
	cargo fmt --package sssa-solver --check
	scripts/check-layers
	cargo clippy --locked --package sssa-solver --all-targets -- -D warnings
	cargo test --locked --package sssa-solver --lib $(ARGS)

release:
	@scripts/install build
	cargo build --release --locked

image:
	scripts/check-image

wheel:
	@scripts/install build python/requirements.txt
	cd python && PATH="$(CURDIR)/.venv/bin:$$PATH" maturin build --release $(ARGS)

bench reproduce: release
	@scripts/install experiments/requirements.txt
	.venv/bin/python -m experiments.$@ $(ARGS)

survey: release
	@scripts/install experiments/requirements.txt experiments/survey-requirements.txt
	.venv/bin/python -m experiments.survey $(ARGS)
