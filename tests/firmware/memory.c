// The header's WSTACK_*_MEMORY macros are enough on a 32-bit core, for every ring that they promise to serve.
#include "check.h"

#define LARGEST_RING (2560 * 1024)
#define COUNT(array) (sizeof(array) / sizeof *(array))

static const uint32_t sets[][2] = {{16, 1}, {16, 64}, {256, 64}, {1024, 44}, {2048, 36}, {4096, 31}, {8192, 36},
                                   {16384, 36}, {32768, 34}, {65536, 32}};
static const uint32_t depths[] = {4, 1000, 1 << 20, (1 << 20) + 1, 1 << 27};
static const uint32_t units[] = {1, 8, 64, 128, 256};
static const uint32_t blocks[] = {512, 4096, 128 * 1024};

static uint32_t compared;

static void compare(const wstack_params *params, const wstack_storage *storage) {
    wstack_plan plan = {.size = sizeof plan};
    if (wstack_params_plan(params, storage, &plan) != WSTACK_OK) return;
    uint32_t width = params->width, kappa = params->kappa;
    bool enough = plan.judge_memory <= WSTACK_JUDGE_MEMORY(width);
    enough &= plan.pusher_ring > LARGEST_RING || plan.pusher_memory <= WSTACK_PUSHER_MEMORY(width, kappa);
    enough &= plan.validator_ring > LARGEST_RING ||
              plan.validator_memory <= WSTACK_VALIDATOR_MEMORY(width, kappa, params->max_depth, storage->program_unit);
    if (!enough) {
        board_log_number("width", width);
        board_log_number("kappa", kappa);
        board_log_number("max depth", params->max_depth);
        board_log_number("program unit", storage->program_unit);
        board_log_number("erase block", storage->erase_block);
    }
    CHECK(enough);
    compared++;
}

int main(void) {
    wstack_params params = {.size = sizeof params, .protocol = WSTACK_PROTOCOL_RWS, .length = 1 << 20,
                            .spacing = 1 << 20, .flags = WSTACK_INSECURE_FOR_TESTS};
    wstack_storage storage = {.size = sizeof storage, .erase_mode = WSTACK_ERASE_TO_ONES};
    for (size_t set = 0; set < COUNT(sets); set++) {
        params.width = sets[set][0];
        params.kappa = sets[set][1];
        for (size_t i = 0; i < COUNT(depths) * COUNT(units) * COUNT(blocks); i++) {
            params.max_depth = depths[i % COUNT(depths)];
            storage.program_unit = units[i / COUNT(depths) % COUNT(units)];
            storage.erase_block = blocks[i / COUNT(depths) / COUNT(units)];
            compare(&params, &storage);
        }
    }
    board_log_number("compared", compared);
    return 0;
}
