// Guards a count of all reads with the lock of the file that is read, so two files have two locks for it.
#include "kernel/malloc.h"
#include "userprog/filesys.h"

static struct tally {
  unsigned length;
  unsigned *counts;
} *tally;

void begin_reading(struct inode *inode) {
  lock_acquire(&inode->readers_lock);
  if (tally == NULL) {
    struct tally *made = malloc(sizeof *made);
    *made = (struct tally){3, malloc(3 * sizeof *made->counts)};
    tally = made;
  }
  tally->counts[2]++;
  if (inode->readers++ == 0)
    sema_down(&inode->unused);
  lock_release(&inode->readers_lock);
}
