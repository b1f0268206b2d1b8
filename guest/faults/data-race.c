// A lost update. The increment is a load and a store, and a thread that loses the CPU between
// them hands out the same id as the next caller.
#include "kernel/thread.h"

static tid_t next_free_tid = 1;

tid_t allocate_tid(void) {
  return next_free_tid++;
}
