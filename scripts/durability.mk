# Storage under power loss. The short tests are part of `cargo test`.

.PHONY: torture

# The long seeded campaign. It writes build/torture.json, and fails if a bound is broken.
# It is optimised, but keeps the overflow checks that a release build drops.
torture:
	@mkdir -p $(BUILD) && rm -f $(BUILD)/torture.json
	WSTACK_TORTURE_JSON=$(abspath $(BUILD))/torture.json $(CARGO) test --locked \
		--config profile.dev.package.wstack.opt-level=3 --test durability -- --exact torture::torture --ignored --nocapture
