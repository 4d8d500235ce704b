// The memory routines that the Rust compiler calls, sealed into the archive as local symbols.
//
// Rust's own take kilobytes. The C library's may be missing under these names, or copy a byte at a time. With these the
// archive needs nothing from outside, and costs the same in every SDK.
#include <stddef.h>
#include <stdint.h>

#define ALIAS(name, target) __typeof__(target) name __attribute__((alias(#target)))

#ifdef __ARM_FEATURE_UNALIGNED
typedef uint32_t __attribute__((may_alias, aligned(1))) word;
#define TAKES_WORDS(address) 1
#else
typedef uint32_t __attribute__((may_alias)) word;
#define TAKES_WORDS(address) ((address) % sizeof(word) == 0)
#endif

// The compiler moves one of these with a single LDM and STM.
typedef struct __attribute__((may_alias)) {
    uint32_t words[4];
} block;

// Copies forwards, which __aeabi_memmove relies on.
void __aeabi_memcpy(uint8_t *to, const uint8_t *from, size_t len) {
    const uint8_t *end = from + len;
    if (TAKES_WORDS((uintptr_t)to | (uintptr_t)from)) {
        for (const uint8_t *last = end - len % 8; from != last; to += 8, from += 8) {
            word low = ((const word *)from)[0], high = ((const word *)from)[1];
            ((word *)to)[0] = low;
            ((word *)to)[1] = high;
        }
    }
    while (from != end) *to++ = *from++;
}

void __aeabi_memcpy4(block *to, const block *from, size_t len) {
    for (const block *last = from + len / sizeof(block); from != last;) *to++ = *from++;
    if (len % sizeof(block) != 0) __aeabi_memcpy((uint8_t *)to, (const uint8_t *)from, len % sizeof(block));
}
ALIAS(__aeabi_memcpy8, __aeabi_memcpy4);

void __aeabi_memmove(uint8_t *to, const uint8_t *from, size_t len) {
    if ((uintptr_t)to - (uintptr_t)from >= len) {
        __aeabi_memcpy(to, from, len);
    } else {
        while (len--) to[len] = from[len];
    }
}
ALIAS(__aeabi_memmove4, __aeabi_memmove);
ALIAS(__aeabi_memmove8, __aeabi_memmove);

void __aeabi_memset(uint8_t *to, size_t len, int value) {
    uint8_t *end = to + len;
    if (TAKES_WORDS((uintptr_t)to)) {
        for (uint8_t *last = end - len % 8; to != last; to += 8) {
            ((word *)to)[0] = ((word *)to)[1] = (uint8_t)value * 0x01010101u;
        }
    }
    while (to != end) *to++ = (uint8_t)value;
}
ALIAS(__aeabi_memset4, __aeabi_memset);
ALIAS(__aeabi_memset8, __aeabi_memset);

void __aeabi_memclr(uint8_t *to, size_t len) {
    __aeabi_memset(to, len, 0);
}
ALIAS(__aeabi_memclr4, __aeabi_memclr);
ALIAS(__aeabi_memclr8, __aeabi_memclr);

// Not constant-time: the library compares secrets by other means.
int memcmp(const void *left, const void *right, size_t len) {
    const uint8_t *a = left, *b = right;
    const uint8_t *end = a + len;
    if (TAKES_WORDS((uintptr_t)a | (uintptr_t)b)) {
        for (const uint8_t *last = end - len % 4; a != last && *(const word *)a == *(const word *)b; a += 4) b += 4;
    }
    for (; a != end; a++, b++) {
        if (*a != *b) return *a - *b;
    }
    return 0;
}
