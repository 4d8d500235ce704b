// A validator on a serial line, for BWS or RWS.
#ifndef VALIDATOR_H
#define VALIDATOR_H

#include "party.h"

// Opens the pairing in flash, or on the first boot creates it for the provisioned fingerprint.
wstack_validator *validator_start(const wstack_params *params, void *memory, size_t memory_size);

// Serves the link for a moment. Returns true if that acknowledged a push, and then `outcome` describes it.
bool validator_poll(wstack_validator *validator, wstack_outcome *outcome);

// Freezes the validator and exports its evidence.
void validator_dispute(wstack_validator *validator);

#endif
