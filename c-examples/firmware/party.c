#include "party.h"

#include <string.h>

// Longer than the peer takes to answer, flash erases included.
#define RESEND_MILLISECONDS 500

static packet_line line;
static uint32_t last_activity;

void check(wstack_result result) {
    if (result == WSTACK_OK) return;
    board_log(wstack_result_message(result));
    board_halt(1);
}

bool check_link(wstack_result result) {
    bool bad_frame = result >= WSTACK_ERROR_FRAME_FORMAT && result <= WSTACK_ERROR_DIVERGENCE;
    bool not_now = result >= WSTACK_ERROR_STILL_CREATING && result <= WSTACK_ERROR_TIMEOUT;
    if (bad_frame || not_now) {
        board_log(wstack_result_message(result));
        return false;
    }
    check(result);
    return true;
}

wstack_config party_config(party_secrets *secrets, void *memory, size_t memory_size) {
    return (wstack_config){
        .size = sizeof(wstack_config),
        .memory = memory,
        .memory_size = memory_size,
        .storage = board_flash(),
        .seed = board_provisioned("seed", secrets->seed) ? secrets->seed : NULL,
        .link_key = board_provisioned("link-key", secrets->link_key) ? secrets->link_key : NULL,
    };
}

void party_wipe(party_secrets *secrets) {
    // A plain memset of memory that is not read again may be optimised away.
    volatile uint8_t *bytes = (volatile uint8_t *)secrets;
    for (size_t i = 0; i < sizeof *secrets; i++) bytes[i] = 0;
}

bool party_should_create(wstack_result opened) {
    if (opened != WSTACK_ERROR_NO_PAIRING) return false;
    if (!board_seed_is_spent()) return true;
    board_log("the seed is spent: provision a fresh one");
    return false;
}

void party_connect(const uint8_t fingerprint[32]) {
    if (!board_seed_is_spent()) board_spend_seed();
    memcpy(line.address, fingerprint, sizeof line.address);
    line.send = board_serial_send;
    board_serial_start();
}

void party_send(const uint8_t *frame, size_t len) {
    packet_send(&line, frame, len);
    last_activity = board_milliseconds();
}

const uint8_t *party_receive(size_t *len) {
    for (;;) {
        board_feed_watchdog();
        int byte = board_serial_receive();
        if (byte < 0) return NULL;
        const uint8_t *frame = packet_receive(&line, (uint8_t)byte, len);
        if (frame) {
            last_activity = board_milliseconds();
            return frame;
        }
    }
}

bool party_should_resend(void) {
    uint32_t now = board_milliseconds();
    if (now - last_activity < RESEND_MILLISECONDS) return false;
    last_activity = now;
    return true;
}

bool party_next_reading(const wstack_info *info, uint8_t digest[32]) {
    // After a reset in mid-round the reading is still pending, and must not be signed again.
    if (info->depth == 0 || info->pending.depth != 0 || info->frozen || info->remaining == 0) return false;
    uint8_t reading[128];
    size_t len = board_reading(info->depth + 1, reading, sizeof reading);
    if (len != 0) check(wstack_digest(reading, len, digest));
    return len != 0;
}
