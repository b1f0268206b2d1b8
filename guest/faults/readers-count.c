// Counts a file's readers without a lock. While the first waits for a writer, the second walks in.
#include "userprog/filesys.h"

void begin_reading(struct inode *inode) {
  if (inode->readers++ == 0)
    sema_down(&inode->unused);
}

void end_reading(struct inode *inode) {
  if (--inode->readers == 0)
    sema_up(&inode->unused);
}
