// Files to and from the launcher. On the scratch disk each is a header sector, then its data.
#pragma once

// Reads the disk's next file into RAM. Keeps the `name` pointer.
void scratch_put(const char *name);
// Writes a file to the disk, after those already written.
void scratch_get(const char *name);
