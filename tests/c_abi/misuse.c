// Each wrong call has a code of its own, and the pairing carries on after it.

#include "rig.h"

static void null_is_an_error(void) {
    rig *r = rig_running(WSTACK_PROTOCOL_BWS, 4), *fresh = rig_new(WSTACK_PROTOCOL_BWS, 4);
    wstack_config config = fresh->p.config;
    wstack_sink sink = {.size = sizeof sink};
    uint32_t depth;
    EXPECT(WSTACK_ERROR_NULL, wstack_push(NULL, DOCUMENT, &depth));
    EXPECT(WSTACK_ERROR_NULL, wstack_push(r->pusher, NULL, &depth));
    EXPECT(WSTACK_ERROR_NULL, wstack_push(r->pusher, DOCUMENT, NULL));
    EXPECT(WSTACK_ERROR_NULL, wstack_validate(r->validator, NULL, 9, &r->event));
    EXPECT(WSTACK_ERROR_NULL, wstack_pusher_next_frame(r->pusher, NULL, 99, &r->len));
    EXPECT(WSTACK_ERROR_NULL, wstack_pusher_export_receipt(r->pusher, &sink));
    EXPECT(WSTACK_ERROR_NULL, wstack_validator_close(NULL));
    EXPECT(WSTACK_ERROR_NULL, wstack_fabric_create(NULL, &r->params, &fresh->pusher, NULL));
    EXPECT(WSTACK_ERROR_NULL, wstack_fabric_create(&config, NULL, &fresh->pusher, NULL));
    EXPECT(WSTACK_ERROR_NULL, wstack_fabric_create(&config, &r->params, NULL, NULL));
    config.memory = NULL;
    EXPECT(WSTACK_ERROR_NULL, wstack_fabric_create(&config, &r->params, &fresh->pusher, NULL));
    config = fresh->p.config, config.seed = NULL;
    EXPECT(WSTACK_ERROR_NULL, wstack_fabric_create(&config, &r->params, &fresh->pusher, NULL));
    config = fresh->p.config, fresh->p.storage.sync = NULL;
    EXPECT(WSTACK_ERROR_NULL, wstack_fabric_create(&config, &r->params, &fresh->pusher, NULL));

    OK(wstack_push(r->pusher, DOCUMENT, &depth));
    OK(rig_down(r));
    EXPECT(WSTACK_ERROR_NULL, wstack_acknowledge(r->validator, WSTACK_VERDICT_NONE, NULL));
    OK(wstack_acknowledge(r->validator, WSTACK_VERDICT_NONE, &r->outcome));
    ASSERT(depth == 2 && r->outcome.depth == 2);
    rig_free(r), rig_free(fresh);
}

static void memory_is_checked_and_the_size_needed_works(void) {
    rig *r = rig_new(WSTACK_PROTOCOL_RWS, 4);
    wstack_config config = r->v.config;
    size_t sizes[] = {0, 100, r->v.config.memory_size - 1};
    uint64_t needed;
    config.memory = (char *)config.memory + 4;
    EXPECT(WSTACK_ERROR_MISALIGNED, wstack_validator_create(&config, &r->params, DOCUMENT, &r->validator, NULL));
    config = r->v.config;
    for (int i = 0; i < 3; i++) {
        config.memory_size = sizes[i];
        EXPECT(WSTACK_ERROR_MEMORY_TOO_SMALL, wstack_validator_create(&config, &r->params, DOCUMENT, &r->validator, &needed));
        ASSERT(needed == r->v.config.memory_size);
    }
    rig_create(r);
    OK(wstack_validator_close(r->validator));
    for (int i = 0; i < 3; i++) {
        config.memory_size = sizes[i];
        EXPECT(WSTACK_ERROR_MEMORY_TOO_SMALL, wstack_validator_open(&config, &r->validator, &needed));
        ASSERT(needed == r->v.config.memory_size);
    }
    OK(wstack_validator_open(&r->v.config, &r->validator, &needed));
    rig_free(r);
}

static void the_memory_macros_cover_the_plan(void) {
    for (uint32_t width = 16; width <= 65536; width *= 2) {
        for (uint32_t kappa = 1; kappa <= 32; kappa += 31) {
            for (uint32_t depth = 1 << 20; depth <= 1 << 27; depth += (1 << 27) - (1 << 20)) {
                wstack_params params = {sizeof params, 3, width, kappa, depth, 9, 1, WSTACK_INSECURE_FOR_TESTS, {0}};
                wstack_plan plan = {.size = sizeof plan};
                OK(wstack_params_plan(&params, NULL, &plan));
                ASSERT(plan.pusher_memory <= WSTACK_PUSHER_MEMORY(width, kappa));
                ASSERT(plan.validator_memory <= WSTACK_VALIDATOR_MEMORY(width, kappa, depth, 1));
                ASSERT(plan.judge_memory <= WSTACK_JUDGE_MEMORY(width));
            }
        }
    }
}

static void handles_know_their_type(void) {
    rig *r = rig_running(WSTACK_PROTOCOL_BWS, 4);
    wstack_digester digester = {{0}};
    uint32_t depth;
    EXPECT(WSTACK_ERROR_WRONG_HANDLE, wstack_push((wstack_pusher *)r->validator, DOCUMENT, &depth));
    EXPECT(WSTACK_ERROR_WRONG_HANDLE, wstack_validator_close((wstack_validator *)r->pusher));
    EXPECT(WSTACK_ERROR_WRONG_HANDLE, wstack_digester_update(&digester, DOCUMENT, 32));
    EXPECT(WSTACK_ERROR_WRONG_SUCCESSOR, wstack_pusher_renew(r->pusher, r->pusher, &depth));
    OK(wstack_pusher_close(r->pusher));
    EXPECT(WSTACK_ERROR_WRONG_HANDLE, wstack_push(r->pusher, DOCUMENT, &depth));
    EXPECT(WSTACK_ERROR_WRONG_HANDLE, wstack_pusher_close(r->pusher));
    for (size_t i = 0; i < r->p.config.memory_size; i++) ASSERT(((uint8_t *)r->p.config.memory)[i] == 0);
    r->pusher = NULL;
    rig_free(r);
}

static void structs_can_grow(void) {
    rig *r = rig_running(WSTACK_PROTOCOL_BWS, 4);
    struct { wstack_info info; uint64_t later; } out = {.info.size = sizeof out, .later = 7};
    struct { wstack_params params; uint32_t later; } in = {r->params, 0};
    wstack_plan plan = {.size = sizeof plan};
    OK(wstack_pusher_info(r->pusher, &out.info));
    ASSERT(out.info.size == sizeof out && out.info.depth == 1 && out.later == 0);
    out.info.size = 0;
    EXPECT(WSTACK_ERROR_STRUCT_SIZE, wstack_pusher_info(r->pusher, &out.info));
    in.params.size = sizeof in;
    OK(wstack_params_plan(&in.params, NULL, &plan));
    in.later = 1;
    EXPECT(WSTACK_ERROR_STRUCT_SIZE, wstack_params_plan(&in.params, NULL, &plan));
    rig_free(r);
}

static void calls_out_of_turn_change_nothing(void) {
    rig *r = rig_new(WSTACK_PROTOCOL_MAWS, 1);
    wstack_progress progress = {.size = sizeof progress};
    uint32_t depth;
    OK(wstack_fabric_create(&r->p.config, &r->params, &r->pusher, NULL));
    EXPECT(WSTACK_ERROR_STILL_CREATING, wstack_push(r->pusher, DOCUMENT, &depth));
    OK(wstack_pusher_work(r->pusher, UINT32_MAX, &progress));
    EXPECT(WSTACK_ERROR_NOT_PAIRED, wstack_push(r->pusher, DOCUMENT, &depth));
    rig_free(r);

    r = rig_running(WSTACK_PROTOCOL_MAWS, 1);
    EXPECT(WSTACK_ERROR_WRONG_PROTOCOL, wstack_validator_sign(r->validator, DOCUMENT, &depth));
    EXPECT(WSTACK_ERROR_NOTHING_VALIDATED, wstack_acknowledge(r->validator, WSTACK_VERDICT_NONE, &r->outcome));
    OK(wstack_push(r->pusher, DOCUMENT, &depth));
    EXPECT(WSTACK_ERROR_OUT_OF_TURN, wstack_push(r->pusher, DOCUMENT, &depth));
    EXPECT(WSTACK_ERROR_BUFFER_TOO_SMALL, wstack_pusher_next_frame(r->pusher, r->frame, 10, &r->len));
    ASSERT(r->len == 11);
    OK(rig_down(r));
    ASSERT(r->event.needs_verdict && memcmp(r->event.outcome.digest, DOCUMENT, 32) == 0);
    EXPECT(WSTACK_ERROR_VERDICT_REQUIRED, wstack_acknowledge(r->validator, WSTACK_VERDICT_NONE, &r->outcome));
    EXPECT(WSTACK_ERROR_INVALID_ARGUMENT, wstack_acknowledge(r->validator, 9, &r->outcome));
    OK(wstack_acknowledge(r->validator, WSTACK_VERDICT_REJECT, &r->outcome));
    OK(rig_up(r));
    rig_round(r, WSTACK_VERDICT_NONE);
    ASSERT(r->outcome.status == WSTACK_STATUS_REJECTED && r->event.outcome.status == WSTACK_STATUS_REJECTED);
    EXPECT(WSTACK_ERROR_PAIRING_FULL, wstack_push(r->pusher, DOCUMENT, &depth));
    ASSERT(rig_depth(r) == 3 && r->info.remaining == 0);
    rig_free(r);
}

static void the_wrong_seed_role_or_storage_is_named(void) {
    rig *r = rig_running(WSTACK_PROTOCOL_RWS, 4), *fresh = rig_new(WSTACK_PROTOCOL_RWS, 4);
    wstack_config config = r->p.config;
    uint8_t blank[32] = {0};
    uint64_t needed;
    OK(wstack_pusher_close(r->pusher));
    config.seed = r->v.seed;
    EXPECT(WSTACK_ERROR_WRONG_SEED, wstack_pusher_open(&config, &r->pusher, NULL));
    config.seed = blank;
    EXPECT(WSTACK_ERROR_BLANK_SECRET, wstack_pusher_open(&config, &r->pusher, NULL));
    config = r->p.config, config.link_key = NULL;
    EXPECT(WSTACK_ERROR_LINK_KEY_REQUIRED, wstack_pusher_open(&config, &r->pusher, NULL));
    EXPECT(WSTACK_ERROR_WRONG_ROLE, wstack_validator_open(&r->p.config, &fresh->validator, NULL));
    EXPECT(WSTACK_ERROR_PAIRING_EXISTS, wstack_fabric_create(&r->p.config, &r->params, &r->pusher, NULL));
    EXPECT(WSTACK_ERROR_NO_PAIRING, wstack_pusher_open(&fresh->p.config, &fresh->pusher, NULL));
    OK(wstack_pusher_open(&r->p.config, &r->pusher, NULL));
    ASSERT(rig_depth(r) == 1);

    fresh->p.storage.capacity = 4096;
    EXPECT(WSTACK_ERROR_STORAGE_TOO_SMALL, wstack_fabric_create(&fresh->p.config, &r->params, &fresh->pusher, &needed));
    fresh->p.storage.capacity = needed;
    OK(wstack_fabric_create(&fresh->p.config, &r->params, &fresh->pusher, NULL));
    EXPECT(WSTACK_ERROR_WEAK_PARAMS, wstack_params_init(WSTACK_PROTOCOL_RWS, WIDTH, KAPPA, 4, 0, &r->params));
    EXPECT(WSTACK_ERROR_PARAMS, wstack_params_init(4, WSTACK_DEFAULT_WIDTH, WSTACK_DEFAULT_KAPPA, 4, 0, &r->params));
    rig_free(r), rig_free(fresh);
}

int main(void) {
    null_is_an_error();
    memory_is_checked_and_the_size_needed_works();
    the_memory_macros_cover_the_plan();
    handles_know_their_type();
    structs_can_grow();
    calls_out_of_turn_change_nothing();
    the_wrong_seed_role_or_storage_is_named();
    return finish();
}
