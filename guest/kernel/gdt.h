// The segment table and the task state segment.
#pragma once

void gdt_init(void);
// Sets the stack that the CPU switches to when user code is interrupted. Interrupts must be off.
void tss_set_kernel_stack(void *top);
