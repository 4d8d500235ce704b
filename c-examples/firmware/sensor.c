// A sensor that signs its readings under RWS. It is the validator; ../gateway.c is its pusher.
#include "validator.h"

#define SIGNATURES 10000

// The greatest depth is a little more than the number of signatures, and the flash programs 8 bytes at a time.
static uint64_t memory[WSTACK_VALIDATOR_MEMORY(WSTACK_DEFAULT_WIDTH, WSTACK_DEFAULT_KAPPA, 2 * SIGNATURES, 8) / 8];

int main(void) {
    wstack_params params = {.size = sizeof params};
    check(wstack_params_init(WSTACK_PROTOCOL_RWS, WSTACK_DEFAULT_WIDTH, WSTACK_DEFAULT_KAPPA, SIGNATURES, 0, &params));
    wstack_validator *validator = validator_start(&params, memory, sizeof memory);

    while (!board_dispute_requested()) {
        wstack_info info = {.size = sizeof info};
        check(wstack_validator_info(validator, &info));
        uint8_t digest[32];
        if (party_next_reading(&info, digest)) {
            uint32_t depth;
            check(wstack_validator_sign(validator, digest, &depth));
            board_log_number("committed at depth", depth);
        }

        wstack_outcome outcome = {.size = sizeof outcome};
        if (validator_poll(validator, &outcome) && outcome.kind == WSTACK_KIND_COMMITMENT) {
            bool is_signed = outcome.status == WSTACK_STATUS_SIGNED;
            board_log_number(is_signed ? "signed at depth" : "void at depth", outcome.depth);
        }
    }
    validator_dispute(validator);
    return 0;
}
