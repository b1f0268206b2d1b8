# The guest side of the conformance tests. It follows a script that image.ts writes: a list of
# (source, destination, length) copies in physical memory, in which length 0 runs a case and length -1 ends it all.
# A case starts from ENTRY_STATE and ends at its first interrupt or exception, which fills in EXIT_STATE.
# The names in capitals come from image.ts.

        .long 0x1badb002, 0, -0x1badb002        # Multiboot header
        .org 0x10
start:  mov $SCRIPT, %ebx
next:   cld
        mov (%ebx), %esi
        mov 4(%ebx), %edi
        mov 8(%ebx), %edx
        add $12, %ebx
        test %edx, %edx
        jz enter
        js finish
        mov %edx, %ecx
        shr $2, %ecx
        rep movsl
        and $3, %edx
        jz next
        mov %edx, %ecx
        rep movsb
        jmp next

finish: movl $1, FINISHED
        mov $0x604, %dx                         # power off
        mov $0x2000, %ax
        out %ax, %dx
        hlt

enter:  mov %ebx, FINISHED + 4
        mov $0xff, %al                          # mask the PIC
        out %al, $0x21
        lgdt gdt_pointer
        lidt idt_pointer
        mov %cs:kernel_data, %ss
        mov $ENTRY_STATE, %esp
        andb $~2, GDT + TSS_SELECTOR + 5        # ltr refuses a busy TSS
        mov $TSS_SELECTOR, %eax
        ltr %ax
        mov $LDT_SELECTOR, %eax
        lldt %ax
        xor %eax, %eax
        mov %eax, %cr2
        mov $DIRECTORY, %eax
        mov %eax, %cr3
        pop %eax
        mov %eax, %cr4
        pop %eax
        mov %eax, %cr0
        pop %ds
        pop %es
        pop %fs
        pop %gs
        popa
        lss (%esp), %esp
        iret

        .macro field register
        mov \register, EXIT_STATE + offset
        offset = offset + 4
        .endm
        .macro popped
        pop %eax
        field %eax
        .endm

        # The fields are in the order of FIELDS in outcome.ts.
leave:  pushf
        push %ds
        mov %cs:kernel_data, %ds
        offset = 0
        .irp register, %eax, %ecx, %edx, %ebx, %esp, %ebp, %esi, %edi, %es, %ss, %fs, %gs
        field \register
        .endr
        .rept 7                                 # ds, the handler's flags, vector, error, eip, cs, eflags
        popped
        .endr
        field %esp
        mov %esp, EXIT_STATE + 4 * 4
        testb $3, EXIT_STATE + 17 * 4           # from an outer ring?
        jz 1f
        mov (%esp), %eax
        mov %eax, EXIT_STATE + 4 * 4
        mov 4(%esp), %eax
        mov %ax, EXIT_STATE + 9 * 4
1:      .rept 7                                 # the frame holds undefined flags, and may lie in watched memory
        push $0
        .endr
        .irp register, %cr0, %cr2, %cr3, %cr4
        mov \register, %eax
        field %eax
        .endr
        mov $0x11, %eax                         # paging off
        mov %eax, %cr0
        mov %cs:kernel_data, %es
        mov FINISHED + 4, %ebx
        jmp next

kernel_data:
        .word KERNEL_DATA
gdt_pointer:
        .word GDT_BYTES - 1
        .long GDT
idt_pointer:
        .word 8 * VECTORS - 1
        .long IDT

        vector = 0
        .rept VECTORS
        .org STUBS - MONITOR + vector * STUB_BYTES
        .if vector != 8 && (vector < 10 || vector > 14) && vector != 17
        push $0                                 # in place of an error code
        .endif
        push $vector
        jmp leave
        vector = vector + 1
        .endr
