// What to do about a broken rule of the console, in terms of Pintos's own functions.

/** By the rule, or by a cause where a rule has several. */
export const CONSOLE_ADVICE = {
  'read-count': 'Take exactly `length` keys, Enter or not, and return `length`. Reading a line is a job for getline.',
  'read-result': 'The keys are right. Return `length`, in the eax of the interrupt frame.',
  'read-data': 'Store each key once, as it comes, in the next byte of the buffer.',
  'read-erases': 'Store backspace and DEL like any other key. Erasing is a job for getline.',
  'read-cr': "input_getc gives '\\r' for Enter. Store '\\n' in its place.",
  'read-overrun': 'Store `length` bytes and no more. The buffer is no string, so it needs no closing NUL.',
  'read-echo': 'Show each key with putbuf as soon as it is taken, inside the loop.',
  'write-count': 'Return `length`, in the eax of the interrupt frame.',
  'write-data': 'Use putbuf(buffer, length). The buffer is no string: it may hold NUL or %, and has no end mark.',
  'write-twice':
    'Print each byte once: one putbuf(buffer, length) does it. A loop must move on by what it has printed.',
  'write-length': 'Print exactly `length` bytes: one putbuf(buffer, length) does it. In a loop, mind the last piece.',
  'both-windows': 'Use putbuf, which sends each byte to the screen and to the serial port.',
  'bad-fd': 'Return -1 unless the descriptor is 0 for read, 1 for write, or one that open gave.',
  'bad-fd-exit': 'A bad descriptor is an error to report, not a reason to end the process. Return -1.',
  'bad-fd-crash': 'See that the descriptor lies within the table, and that its entry is in use, before you use it.',
  'no-return': 'Only a bad pointer is a reason to end a process, and this call has none. See which test leads here.',
  'zero-length': 'A length of 0 is valid: return 0, and check no byte of the buffer.',
  'buffer-at-end':
    'The buffer ends where the memory does. Check up to buffer + length - 1 and no further: it is no string either.',
  'buffer-at-start': 'The buffer starts where the memory does. Its first address is valid: check nothing below it.',
  'buffer-read-only': 'write only reads its buffer, so the pages need not be writable.',
  'arguments-at-end':
    "The call's number and three arguments end where the memory does. Check those 16 bytes and no further.",
  crash: 'A valid call must not stop the kernel. Start from the line where it stopped.',
  hang: 'See that each loop ends, and that every way out of a call releases the locks that it took.',
  'not-written': 'This call is not written yet: the handler never looks at its buffer or its length.',
  'read-interleaved': "Hold one lock from a read's first key to its last. Do not use the console's lock for it.",
  'read-own-locks': 'Each read holds a lock of its own, so neither waits. They must share one, initialised once.',
  'read-lock-gap': "The lock is free between two keys. Hold it from a read's first key to its last.",
  'write-interleaved': "Hand the whole buffer to one putbuf, which holds the console's lock throughout.",
  'past-the-lock': "This output goes to the devices without the console's lock. Print and echo through putbuf.",
  'write-blocked': 'Give the keyboard a lock of its own. A reader can wait for minutes, and must hold up no writer.',
};

export type Cause = keyof typeof CONSOLE_ADVICE;
