/* The rest of the 256 KiB of flash is the pairing's partition. */
MEMORY
{
    CODE (rx) : ORIGIN = 0, LENGTH = 64K
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 16K
}
STACK_SIZE = 5K;
INCLUDE sections.ld
