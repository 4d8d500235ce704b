/* Each board's script gives CODE, RAM and STACK_SIZE, then includes this. */
ENTRY(reset)

SECTIONS
{
    .text : { KEEP(*(.vectors)) *(.text .text.*) *(.rodata .rodata.*) . = ALIGN(4); } > CODE
    .ARM.exidx : { *(.ARM.exidx*) } > CODE

    /* Lowest in RAM, so that an overflow faults rather than overwrite data. */
    .stack (NOLOAD) : { stack_bottom = .; . += STACK_SIZE; stack_top = .; } > RAM

    .data : { data_start = .; *(.data .data.*) . = ALIGN(4); data_end = .; } > RAM AT > CODE
    data_image = LOADADDR(.data);
    .bss (NOLOAD) : { bss_start = .; *(.bss .bss.* COMMON) . = ALIGN(4); bss_end = .; } > RAM
}
