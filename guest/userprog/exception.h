#pragma once

// A CPU exception ends the process if user code caused it, and is a panic otherwise.
void exception_init(void);
