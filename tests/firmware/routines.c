// The archive's own memory routines against the C library's. The M0 faults if one of them ignores alignment.
#include "check.h"

#define memcmp own_memcmp
#include "../../scripts/firmware-mem.c"
#undef memcmp

#define SPAN 64

static _Alignas(8) uint8_t ours[2 * SPAN], theirs[2 * SPAN];

static void fill(void) {
    for (size_t i = 0; i < sizeof ours; i++) ours[i] = theirs[i] = (uint8_t)(i * 7 + 1);
}

#define SAME(our_call, their_call) (fill(), our_call, their_call, CHECK(memcmp(ours, theirs, sizeof ours) == 0))

static void compare(size_t to, size_t from, size_t len) {
    SAME(__aeabi_memmove(ours + to, ours + from, len), memmove(theirs + to, theirs + from, len));
    SAME(__aeabi_memset(ours + to, len, 0x1A5), memset(theirs + to, 0xA5, len));
    SAME(__aeabi_memclr(ours + to, len), memset(theirs + to, 0, len));
    from += SPAN;
    if ((to | from) % 4 == 0) {
        SAME(__aeabi_memcpy4((block *)(ours + to), (block *)(ours + from), len),
             memcpy(theirs + to, theirs + from, len));
    }
    SAME(__aeabi_memcpy(ours + to, ours + from, len), memcpy(theirs + to, theirs + from, len));

    CHECK(own_memcmp(ours + to, ours + from, len) == 0);
    for (size_t i = len; i-- != 0;) {
        ours[to + i] ^= 0x80;
        int order = own_memcmp(ours + to, ours + from, len);
        CHECK(ours[to + i] < ours[from + i] ? order < 0 : order > 0);
    }
}

int main(void) {
    uint32_t cases = 0;
    for (size_t to = 0; to < 12; to++) {
        for (size_t from = 0; from < 12; from++) {
            for (size_t len = 0; len <= 40; len++, cases++) compare(to, from, len);
        }
    }
    board_log_number("cases", cases);
    return 0;
}
