// What a pusher and a validator do alike in firmware.
#ifndef PARTY_H
#define PARTY_H

#include "../packet.h"
#include "board.h"

// How many hashes to do between two feeds of the watchdog.
#define WORK_BUDGET 1000

// A smaller frame needs a smaller buffer. The library splits a longer message and the peer joins it.
#define SEND_LEN 256

typedef struct {
    uint8_t seed[32], link_key[32];
} party_secrets;

// Halts on an error. Everything is durable, so a product would reset and open the pairing again.
void check(wstack_result result);

// For receiving and re-sending: a bad frame or a silent peer changes nothing, so this logs those and carries on.
bool check_link(wstack_result result);

// A config for the board's flash that points into `secrets`. Call `party_wipe` once the party is open.
wstack_config party_config(party_secrets *secrets, void *memory, size_t memory_size);
void party_wipe(party_secrets *secrets);

// Whether the result of an open calls for a new pairing. Never with a seed that has served one: the peer could forge.
bool party_should_create(wstack_result opened);

// Marks the seed as spent, before any frame leaves, and starts the serial line.
void party_connect(const uint8_t fingerprint[32]);
void party_send(const uint8_t *frame, size_t len);
// The next frame, or NULL once the line is idle.
const uint8_t *party_receive(size_t *len);
// True once for each period in which nothing was sent or received.
bool party_should_resend(void);

// Gives the digest of the reading for the next depth, if the party is free to sign and the board has taken it.
bool party_next_reading(const wstack_info *info, uint8_t digest[32]);

#endif
