// Counts instructions and paints the stack, on QEMU's MPS2 boards with -icount shift=0.
// Every result is one line of output, "name value", for benches/report to read.

#ifndef GAUGE_H
#define GAUGE_H

#include <stdint.h>

// The board's timer counts down once in this many instructions, so one reading is off by less than that either way.
#define GAUGE_TICK 40u
#define GAUGE_TIMER ((volatile uint32_t *)0x40000000u)

void gauge_start(void);

// Prints a result.
void report(const char *name, const char *detail, uint32_t value);

// Ends the run as a failure unless `holds`.
void require(int holds, const char *what);

// Prints, for each function that was gauged, its calls, mean instructions and deepest stack.
void gauge_report(void);

// Instructions in all gauged calls so far, modulo 2^32.
extern uint32_t gauge_total;

void gauge_paint(void);
void gauge_record(const char *name, uint32_t ticks, uintptr_t stack_pointer, int32_t result);

// Calls a function that returns 0 for success. Whatever callbacks it calls count as its own.
#define GAUGE(function, ...)                                                       \
    do {                                                                           \
        uintptr_t stack_pointer_;                                                  \
        __asm__ volatile("mov %0, sp" : "=r"(stack_pointer_));                     \
        gauge_paint();                                                             \
        uint32_t start_ = GAUGE_TIMER[1];                                          \
        int32_t result_ = function(__VA_ARGS__);                                   \
        gauge_record(#function, start_ - GAUGE_TIMER[1], stack_pointer_, result_); \
    } while (0)

#endif
