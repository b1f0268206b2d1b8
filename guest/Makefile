# Builds the committed files under images/. See docs/guest.md.
#   make          build, and update images/
#   make verify   fail if images/ differs from what the source gives

# Every user/NAME.c is a program. These are also linked into the kernel.
BUILT_IN := line_echo syscall_test readers writers read_write spawners

PROGRAMS := $(basename $(notdir $(wildcard user/*.c)))
FAULTS := $(basename $(notdir $(wildcard faults/*.c)))
KERNELS := reference rebuilt $(FAULTS)
IMAGES := $(PROGRAMS:%=programs/%) $(KERNELS:%=%/kernel.o) $(KERNELS:%=%/os.dsk)
IMAGES += $(addprefix partitioned/,kernel.o kernel.bin loader.bin)

KERNEL_SOURCES := boot/start.S $(sort $(wildcard $(foreach dir,kernel devices userprog lib,$(dir)/*.[cS])))
USER_SOURCES := $(sort $(wildcard user/lib/*.c)) lib/format.c lib/string.c
objects = $(patsubst %,build/$(1)/%.o,$(2))

CC := gcc
LD := ld -m elf_i386 --build-id=none -z noexecstack
COMPILER_HEADERS := $(shell $(CC) -print-file-name=include)
FLAGS := -m32 -march=i686 -msoft-float -std=gnu2x -ffreestanding -nostdinc -isystem $(COMPILER_HEADERS) -I. \
  -fno-pic -fno-stack-protector -fcf-protection=none -fno-asynchronous-unwind-tables -fno-ident \
  -fno-omit-frame-pointer -mpreferred-stack-boundary=2 -ffunction-sections -fno-strict-aliasing \
  -Wall -Wextra -Wmissing-prototypes -Werror -MMD -MP
# No path of the build machine may reach the debug information.
DEBUG := -g -gno-column-info -gno-variable-location-views -gno-statement-frontiers \
  -fdebug-prefix-map=$(CURDIR)=. -fdebug-prefix-map=$(COMPILER_HEADERS)=include
export PWD := $(CURDIR)
# A fault may replace a function, so its callers must assume nothing about its body.
OPTIMISE := -O1 -fno-inline -fno-ipa-pure-const -fno-ipa-reference -fno-ipa-modref

.PHONY: all verify clean
.SECONDARY:
.DELETE_ON_ERROR:
MAKEFLAGS += --no-builtin-rules

all: $(IMAGES:%=build/images/%)
	@for file in $(IMAGES); do \
	  cmp -s build/images/$$file images/$$file || install -v -D -m 644 build/images/$$file images/$$file || exit; \
	done

verify: $(IMAGES:%=build/images/%)
	@status=0; for file in $(sort $(IMAGES) $(patsubst images/%,%,$(wildcard images/*/*))); do \
	  case " $(IMAGES) " in \
	  *" $$file "*) cmp -s build/images/$$file images/$$file || \
	    { echo "images/$$file does not match its source: run make"; status=1; };; \
	  *) echo "images/$$file has no source: remove it"; status=1;; \
	  esac; \
	done; exit $$status

clean:
	rm -rf build

build/user/%.o: % Makefile
	@mkdir -p $(@D)
	$(CC) $(FLAGS) -Os -fdata-sections -c $< -o $@

LINK_PROGRAM = $(LD) -s --gc-sections -z noseparate-code -z norelro -Ttext-segment=0x08048000 $^ -o $@

build/images/programs/%: build/user/user/%.c.o $(call objects,user,$(USER_SOURCES))
	@mkdir -p $(@D)
	$(LINK_PROGRAM)

build/reference/%.o: % Makefile
	@mkdir -p $(@D)
	$(CC) $(FLAGS) $(DEBUG) $(OPTIMISE) -c $< -o $@

build/rebuilt/%.o: % Makefile
	@mkdir -p $(@D)
	$(CC) $(FLAGS) $(DEBUG) -O0 -c $< -o $@

EMBEDDERS := build/reference/userprog/built-in.S.o build/rebuilt/userprog/built-in.S.o
$(EMBEDDERS): $(BUILT_IN:%=build/images/programs/%)
$(EMBEDDERS): private FLAGS += -DBUILT_IN='$(BUILT_IN)' -Wa,-Ibuild/images/programs

LINK_KERNEL = $(LD) -n --no-warn-rwx-segments -T boot/kernel.ld $(filter %.o,$^) -o $@

build/images/reference/kernel.o: $(call objects,reference,$(KERNEL_SOURCES))
build/images/rebuilt/kernel.o: $(call objects,rebuilt,$(KERNEL_SOURCES))
build/images/reference/kernel.o build/images/rebuilt/kernel.o: boot/kernel.ld
	@mkdir -p $(@D)
	$(LINK_KERNEL)

# The linker keeps the first definition of a function, which is the fault's.
build/images/%/kernel.o: build/reference/faults/%.c.o $(call objects,reference,$(KERNEL_SOURCES)) boot/kernel.ld
	@mkdir -p $(@D)
	$(LINK_KERNEL) --allow-multiple-definition

# The loader, told how many sectors to read, then the kernel as a flat image.
build/images/%/os.dsk: build/images/%/kernel.o build/reference/boot/loader.S.o
	objcopy -O binary $< $@.kernel
	truncate -s %512 $@.kernel
	$(LD) -e loader -Ttext=0x7c00 --oformat binary --defsym KERNEL_SECTORS=$$(($$(wc -c < $@.kernel) / 512)) \
	  build/reference/boot/loader.S.o -o $@
	cat $@.kernel >> $@

# The reference kernel as Stanford's launcher takes it.
build/images/partitioned/kernel.o: build/reference/boot/partitioned.c.o $(call objects,reference,$(KERNEL_SOURCES)) boot/kernel.ld
	@mkdir -p $(@D)
	$(LINK_KERNEL) --allow-multiple-definition

build/images/partitioned/kernel.bin: build/images/partitioned/kernel.o
	objcopy --strip-all $< $@

build/images/partitioned/loader.bin: boot/loader.S boot/layout.h devices/ata.h Makefile
	@mkdir -p $(@D)
	$(CC) $(FLAGS) -DPARTITIONED -c $< -o build/partitioned-loader.o
	$(LD) -e loader -Ttext=0x7c00 --oformat binary build/partitioned-loader.o -o $@

-include $(wildcard build/*/*/*.d build/*/*/*/*.d)
