// Assertions for tests that run on a board.
#ifndef CHECK_H
#define CHECK_H

#include <string.h>

#include "board.h"

#define CHECK(condition) check_at(__LINE__, (condition), #condition)
#define GIVES(expected, call) gives_at(__LINE__, (expected), (call))
#define OK(call) GIVES(WSTACK_OK, call)

static inline void check_at(uint32_t line, bool holds, const char *why) {
    if (holds) return;
    board_log_number("failed at line", line);
    board_log(why);
    board_halt(1);
}

static inline void gives_at(uint32_t line, wstack_result expected, wstack_result result) {
    check_at(line, result == expected, wstack_result_message(result));
}

#endif
