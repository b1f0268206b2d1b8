// The PS/2 keyboard: scan code set 1, US layout.
#pragma once

void keyboard_init(void);
// Moves keys from the controller to the input queue while there is room. Interrupts must be off.
void keyboard_receive(void);
