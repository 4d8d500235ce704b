// Compiles only while the structs that sit inside others, or in arrays, keep their released sizes.

#include "wstack.h"

typedef char params_size[sizeof(wstack_params) == 48 ? 1 : -1];
typedef char outcome_size[sizeof(wstack_outcome) == 96 ? 1 : -1];
typedef char finding_size[sizeof(wstack_finding) == 12 ? 1 : -1];
typedef char digester_size[sizeof(wstack_digester) == 128 ? 1 : -1];

// The macros are constant expressions.
uint64_t pusher_memory[WSTACK_PUSHER_MEMORY(WSTACK_DEFAULT_WIDTH, WSTACK_DEFAULT_KAPPA) / 8];
uint64_t validator_memory[WSTACK_VALIDATOR_MEMORY(WSTACK_DEFAULT_WIDTH, WSTACK_DEFAULT_KAPPA, 1 << 20, 8) / 8];
uint64_t judge_memory[WSTACK_JUDGE_MEMORY(WSTACK_DEFAULT_WIDTH) / 8];
