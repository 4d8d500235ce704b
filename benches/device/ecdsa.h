#ifndef ECDSA_H
#define ECDSA_H

// Counts ECDSA P-256 signing and verification, in Emil Lenngren's assembly for the Cortex-M4.
void ecdsa_measure(void);

#endif
