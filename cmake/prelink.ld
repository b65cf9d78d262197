/* Merges the sections of single functions, so that the final link has a dozen and not thousands. */
SECTIONS {
  .text 0 : { *(.text.unlikely .text.unlikely.*) *(.text .text.*) }
  .rodata 0 : { *(.rodata .rodata.*) }
  .data.rel.ro 0 : { *(.data.rel.ro .data.rel.ro.*) }
  .data 0 : { *(.data .data.*) }
  .bss 0 : { *(.bss .bss.*) }
  .gcc_except_table 0 : { *(.gcc_except_table .gcc_except_table.*) }
  .init_array 0 : { KEEP(*(.init_array)) }
  .eh_frame 0 : { KEEP(*(.eh_frame)) }
}
