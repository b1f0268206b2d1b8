// Starts the kernel and carries out its command line: options first, then actions.
#include "devices/disk.h"
#include "devices/input.h"
#include "devices/keyboard.h"
#include "devices/power.h"
#include "devices/serial.h"
#include "devices/timer.h"
#include "devices/vga.h"
#include "kernel/boot-info.h"
#include "kernel/console.h"
#include "kernel/debug.h"
#include "kernel/gdt.h"
#include "kernel/interrupt.h"
#include "kernel/malloc.h"
#include "kernel/paging.h"
#include "kernel/palloc.h"
#include "kernel/thread.h"
#include "lib/string.h"
#include "userprog/exception.h"
#include "userprog/file.h"
#include "userprog/process.h"
#include "userprog/scratch.h"
#include "userprog/syscall.h"

#define DEFAULT_PROGRAM "line_echo"

extern char kernel_bss_start[], kernel_end[];
_Noreturn void kernel_main(uint32_t boot_magic, uint32_t boot_parameter);

struct options {
  bool power_off_when_done;
  unsigned timer_frequency;
  char **actions;
};

static struct options parse_options(char **words) {
  struct options options = {.timer_frequency = 1000};
  for (; *words != NULL && **words == '-'; words++) {
    if (strcmp(*words, "-q") == 0)
      options.power_off_when_done = true;
    else if (memcmp(*words, "-F=", 3) == 0)
      options.timer_frequency = atoi(*words + 3);
    else if (strcmp(*words, "-f") != 0) // Files live in RAM, so there is nothing to format.
      PANIC("unknown option `%s' (there are -q, -f and -F=HZ)", *words);
  }
  options.actions = words;
  return options;
}

static void run_program(const char *command_line) {
  printf("Executing '%s':\n", command_line);
  process_wait(process_execute(command_line));
  printf("Execution of '%s' complete.\n", command_line);
}

static void run_action(const char *action, const char *argument) {
  if (argument == NULL)
    PANIC("the action `%s' lacks an argument", action);
  else if (strcmp(action, "run") == 0)
    run_program(argument);
  else if (strcmp(action, "put") == 0)
    scratch_put(argument);
  else if (strcmp(action, "get") == 0)
    scratch_get(argument);
  else
    PANIC("unknown action `%s' (there are run, put and get)", action);
}

void kernel_main(uint32_t boot_magic, uint32_t boot_parameter) {
  memset(kernel_bss_start, 0, kernel_end - kernel_bss_start);
  gdt_init();
  thread_init();
  vga_init();
  serial_init();
  console_init();
  printf("The repris guest is booting...\n");

  struct boot_info boot = read_boot_info(boot_magic, boot_parameter);
  struct options options = parse_options(boot.arguments);
  palloc_init(boot.ram_pages);
  paging_init(boot.ram_pages);
  malloc_init();

  intr_init();
  exception_init();
  timer_init(options.timer_frequency);
  input_init();
  keyboard_init();
  serial_enable_interrupts();
  disk_init();
  file_init();
  filesys_init();
  process_init();
  syscall_init();
  thread_start();
  printf("Boot complete.\n");

  if (*options.actions == NULL) {
    run_program(DEFAULT_PROGRAM);
    power_off();
  }
  for (char **action = options.actions; *action != NULL; action += 2)
    run_action(action[0], action[1]);
  if (options.power_off_when_done)
    power_off();
  thread_exit();
}
