// What the firmware examples need from a board. qemu/ provides it for four emulated boards: replace that with yours.
#ifndef BOARD_H
#define BOARD_H

#include <stdbool.h>
#include <wstack.h>

// The flash partition that is set aside for the pairing.
const wstack_storage *board_flash(void);

// Reads 32 bytes that were provisioned at the factory: "seed", "link-key" or "fingerprint". False if there are none.
bool board_provisioned(const char *name, uint8_t value[32]);

// A one-way mark that lives with the seed, such as a fuse, and so outlasts an erase of the flash.
bool board_seed_is_spent(void);
void board_spend_seed(void);

void board_serial_start(void);
void board_serial_send(uint8_t byte);
// The next byte, or -1 if none comes within a few milliseconds.
int board_serial_receive(void);

uint32_t board_milliseconds(void);
void board_feed_watchdog(void);

// Copies out the reading that is to be signed at `depth` and returns its length, or 0 if it has not been taken yet.
// The board keeps its readings: the stack holds only their digests, and a judge will want the readings themselves.
size_t board_reading(uint32_t depth, uint8_t *reading, size_t capacity);

// Whether the owner has asked for this party's evidence or receipt, and where that goes.
bool board_dispute_requested(void);
const wstack_sink *board_export(const char *name);

// Each writes one line.
void board_log(const char *text);
void board_log_number(const char *label, uint32_t number);
void board_log_id(const char *label, const uint8_t id[32]);

// Stops for good. 0 is success.
_Noreturn void board_halt(int status);

#endif
