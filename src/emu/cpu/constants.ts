// Names from the Intel 64 and IA-32 Software Developer's Manual, volume 3.

// EFLAGS
export const CF = 1 << 0;
export const FLAGS_ALWAYS_SET = 1 << 1;
export const PF = 1 << 2;
export const AF = 1 << 4;
export const ZF = 1 << 6;
export const SF = 1 << 7;
export const TF = 1 << 8;
export const IF = 1 << 9;
export const DF = 1 << 10;
export const OF = 1 << 11;
export const IOPL_SHIFT = 12;
export const IOPL = 3 << IOPL_SHIFT;
export const NT = 1 << 14;
export const VM = 1 << 17;
export const AC = 1 << 18;
export const ID = 1 << 21;
export const ARITHMETIC_FLAGS = CF | PF | AF | ZF | SF | OF;

export const CR0_PE = 1 << 0;
export const CR0_MP = 1 << 1;
export const CR0_EM = 1 << 2;
export const CR0_TS = 1 << 3;
export const CR0_ET = 1 << 4;
export const CR0_WP = 1 << 16;
export const CR0_PG = 1 << 31;
export const CR4_TSD = 1 << 2;
export const CR4_PSE = 1 << 4;
export const CR4_PAE = 1 << 5;
export const CR4_OSFXSR = 1 << 9;

// Segment registers, in the order of their encoding.
export const ES = 0;
export const CS = 1;
export const SS = 2;
export const DS = 3;
export const FS = 4;
export const GS = 5;

export const USER_RING = 3;
export const MAX_INSTRUCTION_LENGTH = 15;

// Exception vectors.
export const DIVIDE_ERROR = 0;
export const DEBUG = 1;
export const OVERFLOW = 4;
export const BOUND_RANGE = 5;
export const INVALID_OPCODE = 6;
export const NO_FPU = 7;
export const DOUBLE_FAULT = 8;
export const INVALID_TSS = 10;
export const NOT_PRESENT = 11;
export const STACK_FAULT = 12;
export const GENERAL_PROTECTION = 13;
export const PAGE_FAULT = 14;
