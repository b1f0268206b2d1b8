# Builds build/NAME-O0.elf and build/NAME-O2.elf for each NAME.c, and build/disk.img for `disk`.
# Each is a Multiboot kernel for 16 MB that prints "checksum HEX" and "done" on the serial port and
# powers off. Booting, interrupt entry and the context switch are the built-in guest's.

# Chosen so that each takes two to three seconds on plain QEMU.
ROUNDS_calls-O0 := 1250
ROUNDS_calls-O2 := 2800
ROUNDS_lists-O0 := 450
ROUNDS_lists-O2 := 600
ROUNDS_bytes-O0 := 520
ROUNDS_bytes-O2 := 2000
ROUNDS_syscalls-O0 := 65000
ROUNDS_syscalls-O2 := 65000
ROUNDS_paging-O0 := 480
ROUNDS_paging-O2 := 1300
ROUNDS_disk-O0 := 17
ROUNDS_disk-O2 := 17

GUEST := ../../guest
WORKLOADS := $(basename $(wildcard *.c))
RUNTIME := runtime/runtime.c $(addprefix $(GUEST)/,boot/start.S kernel/gdt.c kernel/interrupt-entry.S \
  devices/pic.c lib/format.c lib/list.c lib/string.c)
EXTRA_syscalls := $(GUEST)/kernel/switch.S
INPUTS := Makefile $(RUNTIME) $(EXTRA_syscalls) $(GUEST)/boot/kernel.ld $(wildcard runtime/* $(GUEST)/*/*.h)

FLAGS := -m32 -march=i686 -msoft-float -std=gnu2x -g -ffreestanding -I$(GUEST) -fno-pic -fno-stack-protector \
  -fcf-protection=none -fno-asynchronous-unwind-tables -fno-omit-frame-pointer -fno-strict-aliasing \
  -Wall -Wextra -Wmissing-prototypes -Werror -nostdlib -static -no-pie -T $(GUEST)/boot/kernel.ld \
  -Wl,-n,--build-id=none,--no-warn-rwx-segments,-z,noexecstack
BUILD = gcc $(FLAGS) -DROUNDS=$(ROUNDS_$(basename $(@F))) $(RUNTIME) runtime/rounds.c $(EXTRA_$*) $< -o $@

.PHONY: all clean
all: $(WORKLOADS:%=build/%-O0.elf) $(WORKLOADS:%=build/%-O2.elf) build/disk.img

build/%-O0.elf: %.c $(INPUTS) | build
	$(BUILD) -O0

build/%-O2.elf: %.c $(INPUTS) | build
	$(BUILD) -O2 -fno-inline

build/disk.img: | build
	head -c 1048576 /dev/zero > $@

build:
	mkdir -p $@

clean:
	rm -rf build
