// Frames over a serial line. A packet is the first 8 bytes of the pairing's fingerprint and then one frame, between two
// SLIP END bytes (RFC 1055). The frame's own tag catches corruption, so there is no checksum.
#ifndef PACKET_H
#define PACKET_H

#include <stdbool.h>
#include <wstack.h>

#define PACKET_ADDRESS_LEN 8

// One end of a line. Start from all zeros, then set `address` and `send`.
typedef struct {
    uint8_t address[PACKET_ADDRESS_LEN];
    void (*send)(uint8_t byte);
    // Whatever has arrived of the next packet.
    uint8_t packet[PACKET_ADDRESS_LEN + WSTACK_MAX_FRAME_LEN];
    size_t len;
    bool escaped;
} packet_line;

void packet_send(const packet_line *line, const uint8_t *frame, size_t len);

// Takes one byte. If it ends a packet for this pairing, returns the frame, which lasts until the next call. Else NULL.
const uint8_t *packet_receive(packet_line *line, uint8_t byte, size_t *len);

#endif
