// What differs between the emulated boards: microbit.c and mps2.c each define these.
#ifndef MACHINE_H
#define MACHINE_H

#include <stdbool.h>
#include <stdint.h>

#define REGISTER(address) (*(volatile uint32_t *)(address))

typedef struct {
    uint32_t program_unit, erase_block, capacity;
} machine_geometry;

extern const machine_geometry machine_flash;

// Returns the number of the interrupt that a received byte raises.
unsigned machine_uart_start(void);
void machine_uart_send(uint8_t byte);
// The byte that has arrived, or -1. It also lowers the interrupt.
int machine_uart_take(void);

#endif
