#include "packet.h"

#include <string.h>

enum { END = 0xC0, ESCAPE = 0xDB, ESCAPED_END = 0xDC, ESCAPED_ESCAPE = 0xDD };

static void send_escaped(const packet_line *line, const uint8_t *bytes, size_t len) {
    for (size_t i = 0; i < len; i++) {
        if (bytes[i] == END || bytes[i] == ESCAPE) {
            line->send(ESCAPE);
            line->send(bytes[i] == END ? ESCAPED_END : ESCAPED_ESCAPE);
        } else {
            line->send(bytes[i]);
        }
    }
}

void packet_send(const packet_line *line, const uint8_t *frame, size_t len) {
    line->send(END);
    send_escaped(line, line->address, PACKET_ADDRESS_LEN);
    send_escaped(line, frame, len);
    line->send(END);
}

const uint8_t *packet_receive(packet_line *line, uint8_t byte, size_t *len) {
    bool escaped = line->escaped;
    line->escaped = byte == ESCAPE;
    if (byte == END) {
        size_t total = line->len;
        line->len = 0;
        if (total <= PACKET_ADDRESS_LEN || total > sizeof line->packet) return NULL;
        if (memcmp(line->packet, line->address, PACKET_ADDRESS_LEN) != 0) return NULL;
        *len = total - PACKET_ADDRESS_LEN;
        return line->packet + PACKET_ADDRESS_LEN;
    }
    // A length one past the buffer marks a packet that is too long, until its END.
    if (byte != ESCAPE && line->len <= sizeof line->packet) {
        if (escaped) byte = byte == ESCAPED_END ? END : ESCAPE;
        if (line->len < sizeof line->packet) line->packet[line->len] = byte;
        line->len++;
    }
    return NULL;
}
