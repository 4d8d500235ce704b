// Callbacks that fail, lie or call back in.

#include "rig.h"

static wstack_storage plain;
static wstack_pusher *reenter;
static int32_t program_code;

static int32_t awkward_program(void *context, uint64_t offset, const uint8_t *bytes, size_t len) {
    uint32_t depth;
    if (reenter) {
        EXPECT(WSTACK_ERROR_REENTERED, wstack_push(reenter, DOCUMENT, &depth));
        EXPECT(WSTACK_ERROR_REENTERED, wstack_pusher_close(reenter));
        reenter = NULL;
    }
    return program_code ? program_code : plain.program(context, offset, bytes, len);
}

static void storage_that_fails_or_reenters(void) {
    rig *r = rig_new(WSTACK_PROTOCOL_BWS, 4);
    int32_t codes[] = {-1, WSTACK_STORAGE_FULL};
    wstack_result errors[] = {WSTACK_ERROR_STORAGE, WSTACK_ERROR_DISK_FULL};
    uint32_t depth;
    plain = r->p.storage;
    r->p.storage.program = awkward_program;
    rig_create(r);
    rig_pair(r);
    for (int i = 0; i < 2; i++) {
        program_code = codes[i];
        EXPECT(errors[i], wstack_push(r->pusher, DOCUMENT, &depth));
        program_code = 0;
        EXPECT(WSTACK_ERROR_REOPEN, wstack_pusher_next_frame(r->pusher, r->frame, sizeof r->frame, &r->len));
        OK(wstack_pusher_close(r->pusher));
        OK(wstack_pusher_open(&r->p.config, &r->pusher, NULL));
    }
    reenter = r->pusher;
    OK(wstack_push(r->pusher, DOCUMENT, &depth));
    ASSERT(reenter == NULL && depth == 2);
    rig_round(r, WSTACK_VERDICT_NONE);
    rig_free(r);
}

static enum { SOUND, FAILING, IDLE, LYING } engine;
static int engine_calls;

static int32_t sha256(void *context, const uint8_t *message, size_t len, uint8_t *digest) {
    (void)context;
    engine_calls++;
    if (engine == IDLE) return 0;
    OK(wstack_digest(message, len, digest));
    digest[31] ^= engine == LYING;
    return engine == FAILING;
}

static void a_hash_engine_that_fails_is_an_error_and_never_a_frame(void) {
    rig *r = rig_new(WSTACK_PROTOCOL_RWS, 20);
    uint32_t depth;
    r->p.config.sha256 = r->v.config.sha256 = sha256;
    for (engine = FAILING; engine <= LYING; engine++)
        EXPECT(WSTACK_ERROR_HASH_ENGINE, wstack_fabric_create(&r->p.config, &r->params, &r->pusher, NULL));
    engine = SOUND;
    rig_create(r);
    rig_pair(r);
    ASSERT(engine_calls > WIDTH * (int)r->params.length);

    OK(wstack_validator_sign(r->validator, DOCUMENT, &depth));
    OK(rig_up(r));
    for (engine = FAILING; engine <= IDLE; engine++)
        EXPECT(WSTACK_ERROR_HASH_ENGINE, wstack_pusher_next_frame(r->pusher, r->frame, sizeof r->frame, &r->len));
    engine = SOUND;
    OK(wstack_pusher_next_frame(r->pusher, r->frame, sizeof r->frame, &r->len));
    engine = FAILING;
    EXPECT(WSTACK_ERROR_HASH_ENGINE, wstack_validate(r->validator, r->frame, r->len, &r->event));
    engine = SOUND;
    OK(wstack_validate(r->validator, r->frame, r->len, &r->event));
    OK(wstack_acknowledge(r->validator, WSTACK_VERDICT_NONE, &r->outcome));
    ASSERT(r->outcome.status == WSTACK_STATUS_SIGNED);

    engine = LYING;
    EXPECT(WSTACK_ERROR_HASH_ENGINE, wstack_validator_sign(r->validator, DOCUMENT, &depth));
    engine = SOUND;
    rig_free(r);
}

static int32_t counter_code;

static int32_t read_counter(void *counter, uint32_t *value) {
    *value = *(uint32_t *)counter;
    return counter_code;
}

static int32_t increment_counter(void *counter) {
    ++*(uint32_t *)counter;
    return 0;
}

static void the_counter_refuses_a_restored_copy_and_a_used_seed(void) {
    static uint8_t copy[STORAGE_LEN];
    rig *r = rig_new(WSTACK_PROTOCOL_BWS, 4);
    uint32_t counter = 0, depth;
    r->p.config.counter_context = &counter;
    r->p.config.counter_read = read_counter;
    r->p.config.counter_increment = increment_counter;
    rig_create(r);
    rig_pair(r);
    memcpy(copy, r->p.bytes, sizeof copy);
    OK(wstack_push(r->pusher, DOCUMENT, &depth));
    OK(wstack_pusher_close(r->pusher));
    counter_code = 1;
    EXPECT(WSTACK_ERROR_COUNTER, wstack_pusher_open(&r->p.config, &r->pusher, NULL));
    counter_code = 0;
    memcpy(r->p.bytes, copy, sizeof copy);
    EXPECT(WSTACK_ERROR_ROLLBACK, wstack_pusher_open(&r->p.config, &r->pusher, NULL));
    memset(r->p.bytes, 0, sizeof copy);
    EXPECT(WSTACK_ERROR_SEED_USED, wstack_fabric_create(&r->p.config, &r->params, &r->pusher, NULL));
    r->pusher = NULL;
    rig_free(r);
}

static int32_t refuse(void *context, const uint8_t *bytes, size_t len) {
    (void)context, (void)bytes, (void)len;
    return -1;
}

static void a_failing_sink_leaves_the_export_to_be_tried_again(void) {
    rig *r = rig_running(WSTACK_PROTOCOL_BWS, 4);
    wstack_sink sink = {.size = sizeof sink, .write = refuse};
    capture evidence;
    EXPECT(WSTACK_ERROR_STREAM, wstack_validator_archive(r->validator, 1, &sink));
    EXPECT(WSTACK_ERROR_NOT_ARCHIVED, wstack_validator_trim(r->validator, 1));
    EXPECT(WSTACK_ERROR_STREAM, wstack_validator_export_evidence(r->validator, &sink));
    OK(wstack_validator_export_evidence(r->validator, capture_start(&evidence)));
    ASSERT(evidence.len == 148 + 48 + 32 * WIDTH);
    rig_free(r);
}

int main(void) {
    storage_that_fails_or_reenters();
    a_hash_engine_that_fails_is_an_error_and_never_a_frame();
    the_counter_refuses_a_restored_copy_and_a_used_seed();
    a_failing_sink_leaves_the_export_to_be_tried_again();
    return finish();
}
