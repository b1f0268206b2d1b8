// The two 8259 interrupt controllers. Interrupts must be off for every call.
#pragma once

#define PIC_FIRST_VECTOR 0x20
#define PIC_LINE_COUNT 16

// Leaves every line masked.
void pic_init(void);
void pic_unmask(unsigned line);
void pic_end_of_interrupt(unsigned line);
