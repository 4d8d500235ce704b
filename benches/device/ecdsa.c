#include "ecdsa.h"

#include "gauge.h"
#include "p256-cortex-m4.h"
#include "wstack.h"

#define SIGNATURES 16

static void fill(uint32_t value[8], uint8_t label) {
    require(wstack_digest(&label, 1, (uint8_t *)value) == WSTACK_OK, "wstack_digest");
}

static uint32_t secret[8], x[8], y[8], digest[8], nonce[8], r[8], s[8];

static int32_t ecdsa_sign(const uint8_t *hash) {
    return !p256_sign(r, s, hash, 32, secret, nonce);
}

static int32_t ecdsa_verify(const uint8_t *hash) {
    return !p256_verify(x, y, hash, 32, r, s);
}

void ecdsa_measure(void) {
    fill(secret, 0);
    require(p256_keygen(x, y, secret), "p256_keygen");
    for (uint8_t signature = 1; signature <= SIGNATURES; signature++) {
        fill(digest, signature);
        fill(nonce, SIGNATURES + signature);
        GAUGE(ecdsa_sign, (const uint8_t *)digest);
        GAUGE(ecdsa_verify, (const uint8_t *)digest);
    }
}
