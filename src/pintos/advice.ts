// What to do about each broken rule of the console, in terms of Pintos's own functions.

export const CONSOLE_ADVICE = {
  'read-count': 'Take exactly `length` keys, Enter or not, and return `length`. Reading a line is a job for getline.',
  'read-data': 'Store each key once, as it comes. Erasing on backspace is a job for getline.',
  'read-cr': "input_getc gives '\\r' for Enter. Store '\\n' in its place.",
  'read-overrun': 'Store `length` bytes and no more. The buffer is no string, so it needs no closing NUL.',
  'read-echo': 'Show each key with putbuf as soon as it is taken, inside the loop.',
  'write-count': 'Return `length`, in the eax of the interrupt frame.',
  'write-data': 'Use putbuf(buffer, length). The buffer is no string: it may hold NUL or %, and has no end mark.',
  'both-windows': 'Use putbuf, which sends each byte to the screen and to the serial port.',
  'bad-fd': 'Return -1 unless the descriptor is 0 for read, 1 for write, or one that open gave.',
  'no-return':
    'Only a bad pointer is a reason to end a process. A length may be 0, and the last byte is at length - 1.',
  'read-interleaved': "Hold one lock from a read's first key to its last. Do not use the console's lock for it.",
  'write-interleaved': "Hand the whole buffer to one putbuf, which holds the console's lock. Echo through putbuf too.",
  'write-blocked': 'Give the keyboard a lock of its own. A reader can wait for minutes, and must hold up no writer.',
};
