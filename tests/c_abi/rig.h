// Two parties at toy parameters, in the caller's memory and on RAM storage.

#ifndef RIG_H
#define RIG_H

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "wstack.h"

#define WIDTH 64
#define KAPPA 6
#define STORAGE_LEN (96 * 1024)

#define EXPECT(expected, call) expect((expected), (call), #call, __FILE__, __LINE__)
#define OK(call) EXPECT(WSTACK_OK, call)
#define ASSERT(condition) expect(WSTACK_OK, (condition) ? WSTACK_OK : -1, #condition, __FILE__, __LINE__)

typedef struct {
    wstack_config config;
    wstack_storage storage;
    uint8_t seed[32];
    uint8_t *bytes;
} side;

typedef struct {
    wstack_params params;
    side p, v;
    wstack_pusher *pusher;
    wstack_validator *validator;
    wstack_event event;
    wstack_outcome outcome;
    wstack_info info;
    uint8_t frame[WSTACK_MAX_FRAME_LEN];
    size_t len;
} rig;

// A sink that keeps what it is given.
typedef struct {
    wstack_sink sink;
    wstack_source source;
    uint8_t bytes[8192];
    size_t len;
} capture;

extern const uint8_t DOCUMENT[32];

void expect(wstack_result expected, wstack_result got, const char *call, const char *file, int line);
int finish(void);

// Configs and storage, with nothing created.
rig *rig_new(uint32_t protocol, uint32_t signatures);
void rig_create(rig *r);
// Exchanges keys and acknowledges the opening.
void rig_pair(rig *r);
rig *rig_running(uint32_t protocol, uint32_t signatures);
void rig_free(rig *r);

// Each moves one frame, and returns what the receiver said.
wstack_result rig_down(rig *r);
wstack_result rig_up(rig *r);
void rig_round(rig *r, uint32_t verdict);
uint32_t rig_depth(rig *r);

const wstack_sink *capture_start(capture *c);
const wstack_source *capture_source(capture *c);

#endif
