/* AN385 and AN386. */
MEMORY
{
    CODE (rx) : ORIGIN = 0, LENGTH = 4M
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 4M
}
STACK_SIZE = 16K;
INCLUDE sections.ld
