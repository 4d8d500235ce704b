// From reset to main, on any Cortex-M.
#include "../board.h"
#include "machine.h"

extern uint32_t stack_top[], data_image[], data_start[], data_end[], bss_start[], bss_end[];

int main(void);

void reset(void) {
    // No interrupt has a handler: they only wake the core from WFI.
    __asm__ volatile("cpsid i");
#ifdef __ARM_FP
    REGISTER(0xE000ED88) |= 0xFu << 20; // CPACR: turn the FPU on
    __asm__ volatile("dsb\n isb");
#endif
    const uint32_t *from = data_image;
    for (uint32_t *to = data_start; to != data_end; to++) *to = *from++;
    for (uint32_t *to = bss_start; to != bss_end; to++) *to = 0;
    board_halt(main());
}

static void fault(void) {
    board_log("hard fault");
    board_halt(2);
}

__attribute__((used, section(".vectors"))) static const struct {
    uint32_t *stack;
    void (*reset)(void), (*nmi)(void), (*hard_fault)(void);
} vectors = {stack_top, reset, fault, fault};
