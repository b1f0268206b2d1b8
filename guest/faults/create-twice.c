// Lets go of the lock between finding a name free and taking it. No access is unguarded, so this is
// no data race, but two processes can both create the same name.
#include "userprog/filesys.h"

bool filesys_create(const char *name, unsigned size) {
  lock_acquire(&directory_lock);
  bool is_free = dir_lookup(name) == NULL;
  lock_release(&directory_lock);
  if (!is_free)
    return false;
  lock_acquire(&directory_lock);
  bool created = dir_add(name, size);
  lock_release(&directory_lock);
  return created;
}
