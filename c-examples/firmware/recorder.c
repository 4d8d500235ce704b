// A recorder that signs for delivery of what meter.c pushes. It is a BWS validator, and fits the 16 KiB micro:bit.
#include "meter.h"
#include "validator.h"

static uint64_t
    memory[WSTACK_VALIDATOR_MEMORY(WSTACK_COMPACT_WIDTH, WSTACK_COMPACT_KAPPA, 2 * METER_SIGNATURES, 4) / 8];

int main(void) {
    wstack_params params = meter_params();
    wstack_validator *validator = validator_start(&params, memory, sizeof memory);

    while (!board_dispute_requested()) {
        wstack_outcome outcome = {.size = sizeof outcome};
        if (validator_poll(validator, &outcome) && outcome.kind == WSTACK_KIND_DOCUMENT) {
            board_log_id("recorded", outcome.digest);
        }
    }
    validator_dispute(validator);
    return 0;
}
