# The long runs of the link tests. Their quick versions are in tests/link, which `make test` runs.

FUZZ_TARGETS ?= $(basename $(notdir $(wildcard tests/fuzz/targets/*.rs)))
FUZZ_SECONDS ?= 30
FUZZ := $(abspath $(BUILD)/fuzz)

LINTS += lint-fuzz
.PHONY: soak fuzz fuzz-tools lint-fuzz

# The test profile keeps overflow checks and debug assertions on.
soak:
	@mkdir -p $(BUILD) && rm -f $(BUILD)/soak.json
	WSTACK_SOAK_REPORT=$(abspath $(BUILD)/soak.json) $(CARGO) test --locked --features ffi --test link -- --ignored --nocapture soak::

# No sanitizer, so stable Rust will do: the parsers are safe code, and a fault in them is a panic.
# Corpora grow in build/fuzz/corpus, and an input that fails is saved in build/fuzz.
fuzz: fuzz-tools
	@set -e; for target in $(FUZZ_TARGETS); do \
	    mkdir -p $(FUZZ)/corpus/$$target; \
	    PATH="$$PATH:$(FUZZ)/bin" $(CARGO) fuzz run --fuzz-dir tests/fuzz --target-dir $(BUILD)/cargo/fuzz \
	        --sanitizer none --no-trace-compares --debug-assertions --codegen-units 8 $$target $(FUZZ)/corpus/$$target -- \
	        -max_total_time=$(FUZZ_SECONDS) -max_len=1024 -len_control=0 -timeout=20 -malloc_limit_mb=64 \
	        -verbosity=0 -print_funcs=0 -print_final_stats=1 -artifact_prefix=$(FUZZ)/$$target-; \
	done

fuzz-tools:
	@command -v c++ >/dev/null || scripts/require.sh g++
	@PATH="$$PATH:$(FUZZ)/bin" $(CARGO) fuzz --version 2>/dev/null || \
	    { echo "Installing cargo-fuzz in $(FUZZ)"; $(CARGO) install --locked --root $(FUZZ) cargo-fuzz; }

# Clippy sees the bodies as part of tests/link.
lint-fuzz:
	$(CARGO) fmt --check --manifest-path tests/fuzz/Cargo.toml
