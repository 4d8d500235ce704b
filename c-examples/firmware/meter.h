// What the meter and its recorder agree on.
#ifndef METER_H
#define METER_H

#include "party.h"

#define METER_SIGNATURES 1000

static inline wstack_params meter_params(void) {
    wstack_params params = {.size = sizeof params};
    check(wstack_params_init(WSTACK_PROTOCOL_BWS, WSTACK_COMPACT_WIDTH, WSTACK_COMPACT_KAPPA, METER_SIGNATURES, 0,
                             &params));
    return params;
}

#endif
