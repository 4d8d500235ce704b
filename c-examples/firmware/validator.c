#include "validator.h"

wstack_validator *validator_start(const wstack_params *params, void *memory, size_t memory_size) {
    party_secrets secrets;
    wstack_config config = party_config(&secrets, memory, memory_size);
    wstack_validator *validator;
    wstack_result result = wstack_validator_open(&config, &validator, NULL);
    uint8_t fingerprint[32];
    if (party_should_create(result) && board_provisioned("fingerprint", fingerprint)) {
        result = wstack_validator_create(&config, params, fingerprint, &validator, NULL);
    }
    party_wipe(&secrets);
    check(result);

    wstack_progress progress = {.size = sizeof progress};
    while (!progress.is_done) {
        check(wstack_validator_work(validator, WORK_BUDGET, &progress));
        board_feed_watchdog();
    }

    wstack_info info = {.size = sizeof info};
    check(wstack_validator_info(validator, &info));
    party_connect(info.fingerprint);
    board_log_number("ready at depth", info.depth);
    return validator;
}

static void send_frames(wstack_validator *validator) {
    for (;;) {
        uint8_t frame[SEND_LEN];
        size_t len;
        check(wstack_validator_next_frame(validator, frame, sizeof frame, &len));
        if (len == 0) return;
        party_send(frame, len);
    }
}

bool validator_poll(wstack_validator *validator, wstack_outcome *outcome) {
    send_frames(validator);

    size_t len;
    const uint8_t *frame = party_receive(&len);
    if (!frame) {
        if (party_should_resend()) check_link(wstack_validator_resend(validator));
        return false;
    }

    wstack_event event = {.size = sizeof event};
    if (!check_link(wstack_validate(validator, frame, len, &event))) return false;
    if (event.type != WSTACK_EVENT_TYPE_VALIDATED) return false;
    // Under BWS and RWS only a renewal needs a verdict, and this example keeps to one pairing.
    check(wstack_acknowledge(validator, event.needs_verdict ? WSTACK_VERDICT_REJECT : WSTACK_VERDICT_NONE, outcome));
    if (outcome->kind == WSTACK_KIND_OPENING) board_log_id("pairing id", outcome->digest);
    return true;
}

void validator_dispute(wstack_validator *validator) {
    send_frames(validator);
    check(wstack_validator_export_evidence(validator, board_export("evidence")));
    board_log("evidence exported");
}
