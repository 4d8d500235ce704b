#include "gauge.h"

#include <string.h>

#include "board.h"
#include "qemu/semihosting.h"

#define PAINT 0xC5A7E391u
#define PAINTED_WORDS 2048

static struct {
    const char *name;
    uint32_t calls, stack;
    uint64_t instructions;
} functions[48];

static volatile uint32_t *painted;
uint32_t gauge_total;

void report(const char *name, const char *detail, uint32_t value) {
    host_print(name);
    board_log_number(detail, value);
}

void require(int holds, const char *what) {
    if (!holds) {
        host_print("this does not hold: ");
        board_log(what);
        board_halt(1);
    }
}

void gauge_start(void) {
    GAUGE_TIMER[2] = UINT32_MAX;
    GAUGE_TIMER[1] = UINT32_MAX;
    GAUGE_TIMER[0] = 1;
#ifndef PROFILE_ROUNDS
    uint32_t turns = 50000, start = GAUGE_TIMER[1];
    __asm__ volatile(".syntax unified\n1: subs %0, #1\nbne 1b" : "+l"(turns) : : "cc");
    uint32_t counted = (start - GAUGE_TIMER[1]) * GAUGE_TICK;
    require(counted >= 100000 - GAUGE_TICK && counted <= 100000 + GAUGE_TICK, "the timer counts instructions");
#endif
}

void gauge_paint(void) {
#ifndef PROFILE_ROUNDS
    volatile uint32_t *word;
    __asm__ volatile("mov %0, sp" : "=r"(word));
    for (int left = PAINTED_WORDS; left > 0; left--) *--word = PAINT;
    painted = word;
#endif
}

// A profile skips the painting, which would swamp QEMU's log.
static uint32_t stack_used(uintptr_t stack_pointer) {
    volatile uint32_t *word = painted;
    if (word == NULL) return 0;
    require(*word == PAINT, "the stack stays within the paint");
    while (*word == PAINT) word++;
    return (uint32_t)(stack_pointer - (uintptr_t)word);
}

void gauge_record(const char *name, uint32_t ticks, uintptr_t stack_pointer, int32_t result) {
    uint32_t stack = stack_used(stack_pointer);
    if (result != 0) report(name, ".result", (uint32_t)result);
    require(result == 0, name);
    size_t at = 0;
    while (functions[at].name != NULL && strcmp(functions[at].name, name) != 0) at++;
    require(at + 1 < sizeof functions / sizeof *functions, "the table of functions has room");
    functions[at].name = name;
    functions[at].calls++;
    functions[at].instructions += (uint64_t)ticks * GAUGE_TICK;
    if (stack > functions[at].stack) functions[at].stack = stack;
    gauge_total += ticks * GAUGE_TICK;
}

void gauge_report(void) {
    for (size_t at = 0; functions[at].name != NULL; at++) {
        report(functions[at].name, ".calls", functions[at].calls);
        report(functions[at].name, ".instructions", (uint32_t)(functions[at].instructions / functions[at].calls));
        report(functions[at].name, ".stack", functions[at].stack);
    }
}
