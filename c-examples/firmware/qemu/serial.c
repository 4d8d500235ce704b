// The serial line. The core sleeps between bytes, so that an idle board leaves the host's processor free.
#include "../board.h"
#include "machine.h"

#define SYSTICK_CONTROL REGISTER(0xE000E010)
#define SYSTICK_RELOAD REGISTER(0xE000E014)
#define SYSTICK_VALUE REGISTER(0xE000E018)
#define SYSTICK_HAS_WRAPPED (SYSTICK_CONTROL & 1u << 16)
#define CLEAR_PENDING_SYSTICK() (REGISTER(0xE000ED04) = 1u << 25)
#define NVIC_SET(base, number) (REGISTER((base) + (number) / 32 * 4) = 1u << (number) % 32)
#define NVIC_ENABLE 0xE000E100
#define NVIC_CLEAR_PENDING 0xE000E280

static unsigned uart_interrupt;

void board_serial_start(void) {
    uart_interrupt = machine_uart_start();
    NVIC_SET(NVIC_ENABLE, uart_interrupt);
    SYSTICK_RELOAD = 250000; // 10 to 16 ms, by board
    SYSTICK_VALUE = 0;
    SYSTICK_CONTROL = 7;
}

void board_serial_send(uint8_t byte) {
    machine_uart_send(byte);
}

int board_serial_receive(void) {
    for (;;) {
        NVIC_SET(NVIC_CLEAR_PENDING, uart_interrupt);
        int byte = machine_uart_take();
        if (byte >= 0) return byte;
        CLEAR_PENDING_SYSTICK();
        if (SYSTICK_HAS_WRAPPED) return -1;
        __asm__ volatile("wfi");
    }
}
