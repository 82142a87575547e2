# Each target first installs what it needs, if that is absent. ARGS goes to the program.
.PHONY: run test release wheel bench reproduce

run:
	@scripts/install build
	cargo run --release --locked -- serve $(ARGS)

test:
	@scripts/install build postgresql pgbouncer openssl OpenMP-BLAS nginx curl tests/requirements.txt
	cargo test --locked $(ARGS)

release:
	@scripts/install build
	cargo build --release --locked

wheel:
	@scripts/install build python/requirements.txt
	cd python && PATH="$(CURDIR)/.venv/bin:$$PATH" maturin build --release $(ARGS)

bench reproduce: release
	@scripts/install experiments/requirements.txt
	.venv/bin/python -m experiments.$@ $(ARGS)
