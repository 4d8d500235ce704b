# The sealed Cortex-M archives.

.PHONY: firmware-lib

# make firmware-lib TARGET=thumbv7em-none-eabi writes build/thumbv7em-none-eabi/libwstack.a.
firmware-lib:
	@scripts/firmware-lib.sh '$(TARGET)' $(BUILD)

$(BUILD)/thumb%/libwstack.a: FORCE
	@scripts/firmware-lib.sh thumb$* $(BUILD)
.PRECIOUS: $(BUILD)/thumb%/libwstack.a
