# Builds the committed files under build/. `node scripts/run-ts.js scripts/pc-guests.ts` runs them on QEMU.
FLAGS := -march=i686 -mgeneral-regs-only -O1 -fno-inline -ffreestanding -fno-pie -no-pie -nostdlib -fno-stack-protector \
  -fcf-protection=none -fno-asynchronous-unwind-tables -fno-omit-frame-pointer -fno-ident -fno-toplevel-reorder \
  --param=min-pagesize=0 -Wall -Werror -Wl,-z,noexecstack,--no-warn-rwx-segments,-n
KERNEL := start.S kernel.c firmware.c keys.c faults.c paging.c
HEADERS := guest.h kernel.h link.ld Makefile
LINK := gcc -m32 $(FLAGS) -Wl,-T,link.ld

all: build/kernel.elf build/flat.bin build/noted.elf build/bios.img

build/kernel.elf: $(KERNEL) $(HEADERS)
	$(LINK) -g -gz=zlib -fdebug-prefix-map=$(CURDIR)=. -Wl,--build-id=none $(KERNEL) -o $@

# No ELF file: its header says where it goes.
build/flat.bin: start.S kernel.c firmware.c $(HEADERS)
	$(LINK) -DFLAT -Wl,--build-id=none,--oformat=binary start.S kernel.c firmware.c -o $@

# With a note where ld puts one that a link script forgets.
build/noted.elf: start.S kernel.c $(HEADERS)
	$(LINK) -s -DNOTED -Wl,--build-id,--section-start=.note.gnu.build-id=0x080480d4 start.S kernel.c -o $@

build/bios.img: boot.S bios.c $(HEADERS)
	gcc -m16 $(FLAGS) -Wl,--defsym=base=0x7c00,-T,link.ld,--build-id=none,--oformat=binary boot.S bios.c -o $@
