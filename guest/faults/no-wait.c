// Does not wait for a child at all, as Pintos is handed out.
#include "userprog/process.h"

int process_wait(tid_t tid) {
  (void)tid;
  return -1;
}
