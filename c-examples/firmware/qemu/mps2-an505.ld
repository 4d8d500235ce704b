/* The core starts in the secure state, so these are the secure aliases. */
MEMORY
{
    CODE (rx) : ORIGIN = 0x10000000, LENGTH = 4M
    RAM (rw) : ORIGIN = 0x38000000, LENGTH = 2M
}
STACK_SIZE = 16K;
INCLUDE sections.ld
