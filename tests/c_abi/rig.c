#include "rig.h"

const uint8_t DOCUMENT[32] = {1, 2, 3};
static const uint8_t LINK_KEY[32] = {9, 8, 7};

void expect(wstack_result expected, wstack_result got, const char *call, const char *file, int line) {
    if (got == expected) return;
    fprintf(stderr, "%s:%d: %s\n  gave %d (%s), not %d\n", file, line, call, (int)got, wstack_result_message(got),
            (int)expected);
    exit(1);
}

int finish(void) {
    puts("all checks held");
    return 0;
}

// Memory is left unset and is exactly as large as the plan says, so the checker sees any stray use of it.
static void side_init(side *s, size_t memory) {
    s->bytes = calloc(1, STORAGE_LEN);
    s->storage.size = sizeof s->storage;
    OK(wstack_storage_in_memory(s->bytes, STORAGE_LEN, &s->storage));
    OK(wstack_random(s->seed));
    s->config.size = sizeof s->config;
    s->config.memory = malloc(memory);
    s->config.memory_size = memory;
    s->config.storage = &s->storage;
    s->config.seed = s->seed;
    s->config.link_key = LINK_KEY;
}

rig *rig_new(uint32_t protocol, uint32_t signatures) {
    rig *r = calloc(1, sizeof *r);
    wstack_plan plan = {.size = sizeof plan};
    r->params.size = sizeof r->params;
    r->event.size = sizeof r->event;
    r->outcome.size = sizeof r->outcome;
    r->info.size = sizeof r->info;
    OK(wstack_params_init(protocol, WIDTH, KAPPA, signatures, WSTACK_INSECURE_FOR_TESTS, &r->params));
    OK(wstack_params_plan(&r->params, NULL, &plan));
    side_init(&r->p, plan.pusher_memory);
    side_init(&r->v, plan.validator_memory);
    return r;
}

void rig_create(rig *r) {
    wstack_progress progress = {.size = sizeof progress};
    OK(wstack_fabric_create(&r->p.config, &r->params, &r->pusher, NULL));
    do OK(wstack_pusher_work(r->pusher, 500, &progress));
    while (!progress.is_done);
    OK(wstack_pusher_info(r->pusher, &r->info));
    OK(wstack_validator_create(&r->v.config, &r->params, r->info.fingerprint, &r->validator, NULL));
    do OK(wstack_validator_work(r->validator, 5, &progress));
    while (!progress.is_done);
}

void rig_pair(rig *r) {
    capture key;
    uint8_t validator_key[WSTACK_VALIDATOR_KEY_LEN], pairing_id[32];
    OK(wstack_pusher_export_key(r->pusher, capture_start(&key)));
    OK(wstack_validator_load_key(r->validator, capture_source(&key)));
    OK(wstack_validator_export_key(r->validator, validator_key));
    OK(wstack_pusher_pair(r->pusher, validator_key, sizeof validator_key, pairing_id));
    rig_round(r, WSTACK_VERDICT_NONE);
    ASSERT(r->outcome.kind == WSTACK_KIND_OPENING && memcmp(r->outcome.digest, pairing_id, 32) == 0);
}

rig *rig_running(uint32_t protocol, uint32_t signatures) {
    rig *r = rig_new(protocol, signatures);
    rig_create(r);
    rig_pair(r);
    return r;
}

void rig_free(rig *r) {
    if (r->pusher) OK(wstack_pusher_close(r->pusher));
    if (r->validator) OK(wstack_validator_close(r->validator));
    free(r->p.config.memory);
    free(r->v.config.memory);
    free(r->p.bytes);
    free(r->v.bytes);
    free(r);
}

wstack_result rig_down(rig *r) {
    OK(wstack_pusher_next_frame(r->pusher, r->frame, sizeof r->frame, &r->len));
    return wstack_validate(r->validator, r->frame, r->len, &r->event);
}

wstack_result rig_up(rig *r) {
    OK(wstack_validator_next_frame(r->validator, r->frame, sizeof r->frame, &r->len));
    return wstack_pusher_receive(r->pusher, r->frame, r->len, &r->event);
}

void rig_round(rig *r, uint32_t verdict) {
    OK(rig_down(r));
    ASSERT(r->event.type == WSTACK_EVENT_TYPE_VALIDATED);
    OK(wstack_acknowledge(r->validator, verdict, &r->outcome));
    OK(rig_up(r));
    ASSERT(r->event.type == WSTACK_EVENT_TYPE_ACKNOWLEDGED && r->event.outcome.depth == r->outcome.depth);
}

uint32_t rig_depth(rig *r) {
    uint32_t depth;
    OK(wstack_pusher_info(r->pusher, &r->info));
    depth = r->info.depth;
    OK(wstack_validator_info(r->validator, &r->info));
    ASSERT(r->info.depth == depth);
    return depth;
}

static int32_t keep(void *context, const uint8_t *bytes, size_t len) {
    capture *c = context;
    ASSERT(c->len + len <= sizeof c->bytes);
    memcpy(c->bytes + c->len, bytes, len);
    c->len += len;
    return 0;
}

const wstack_sink *capture_start(capture *c) {
    c->sink = (wstack_sink){.size = sizeof c->sink, .context = c, .write = keep};
    c->len = 0;
    return &c->sink;
}

const wstack_source *capture_source(capture *c) {
    c->source.size = sizeof c->source;
    OK(wstack_source_in_memory(c->bytes, c->len, &c->source));
    return &c->source;
}
