// What the detector's routines and its JavaScript share. It lies in the machine's own WebAssembly memory.
import { DATA_OBSERVER_AREA, DATA_OBSERVER_AREA_SIZE, PAGE_SHIFT, PAGE_SIZE } from '../../../emu/layout.js';
import { MAX_MEMORY_MB, MEGABYTE } from '../../../emu/config.js';

const WORDS = DATA_OBSERVER_AREA >> 2;

// Indexes of shared words. These hold from one hook or interrupt to the next.
/** A bit for each mode of access that the words under "who makes the access" hold for. */
export const BEGUN_MODES = WORDS;
export const THREAD_PAGE = WORDS + 1;
/** No access from this physical address up counts. */
export const IGNORED_FROM = WORDS + 2;
/** No access counts once the code in this range has made one. */
export const MUTING_CODE = WORDS + 3;
export const MUTING_CODE_SIZE = WORDS + 4;
/** The physical end of the stack of the handler that is running, or 0. */
export const STACK_LIMIT = WORDS + 5;
// Who makes the access.
export const CIRCUMSTANCES = WORDS + 6;
export const ACTOR_SLOT = WORDS + 7;
export const ACTOR_EPOCH = WORDS + 8;
export const IS_ATOMIC_NOW = WORDS + 9;
export const CLOCK_LENGTH = WORDS + 10;
// What a routine passes to JavaScript, beside its one argument.
export const PASSED_SITE = WORDS + 11;
export const PASSED_KIND = WORDS + 12;
export const PASSED_HASH = WORDS + 13;
export const PASSED_CHECK = WORDS + 14;
/** 1 while a site has its whole stack. */
export const HASHES_STACKS = WORDS + 15;
/** The shadow pages from this one on have never been used, by any detector, and are still 0. */
export const SHADOW_PAGES_USED = WORDS + 16;
/** How many return addresses the last stack had. */
export const CALLER_COUNT = WORDS + 17;
/** The stamps of the entries in SETTLED that still hold, beside FOR_EVER. */
export const TURN_STAMP = WORDS + 18;
export const RELEASE_STAMP = WORDS + 19;
/** The first return addresses of the last stack, two words each: how far above ESP it lies, and its value. */
export const CALLERS = WORDS + 32;
export const MOST_CALLERS = 31;

// The bits of a mode.
export const IS_ATOMIC = 1;
export const IS_OWN_PAGE = 2;

export const MOST_SLOTS = 2048;
export const MOST_CIRCUMSTANCES = 1 << 18;
export const GUESS_SLOTS = 16_384;
export const SIGNATURES_SIZE = 4 << 20;
export const FRAME_RULE_SLOTS = 16_384;
export const FRAME_RULE_SIZE = 8;
export const KNOWN_SITE_SLOTS = 16_384;
export const KNOWN_SITE_SIZE = 16;
export const SETTLED_SLOTS = 4096;
export const SETTLED_SIZE = 16;
const MOST_FRAMES = (MAX_MEMORY_MB * MEGABYTE) >> PAGE_SHIFT;

// Byte addresses of tables. The two that a kernel can overfill have a page to spare, as the detector then stops.
/** The actor's vector clock. */
export const CLOCK_COPY = DATA_OBSERVER_AREA + PAGE_SIZE;
/** 16 bits for each index of circumstances: the slot of their actor. */
export const SLOTS_BY_CIRCUMSTANCES = CLOCK_COPY + 4 * MOST_SLOTS + PAGE_SIZE;
/** The signatures of sites, two caches that lead to them, and one of the frames at instructions and return addresses. */
export const SIGNATURES = SLOTS_BY_CIRCUMSTANCES + 2 * MOST_CIRCUMSTANCES + PAGE_SIZE;
export const GUESSES = SIGNATURES + SIGNATURES_SIZE;
export const KNOWN_SITES = GUESSES + 4 * GUESS_SLOTS;
export const FRAME_RULES = KNOWN_SITES + KNOWN_SITE_SLOTS * KNOWN_SITE_SIZE;
/** A cache of what the judge need not see again. */
export const SETTLED = FRAME_RULES + FRAME_RULE_SLOTS * FRAME_RULE_SIZE;
/** By frame: a byte that is 1 if it is a thread's. */
export const THREAD_FRAMES = SETTLED + SETTLED_SLOTS * SETTLED_SIZE;
/** By frame: the address of its shadow page or 0, and a byte that is 1 if that has changed since it was saved. */
export const SHADOW_TABLE = THREAD_FRAMES + MOST_FRAMES;
export const SHADOW_CHANGED = SHADOW_TABLE + 4 * MOST_FRAMES;
export const SHADOW_PAGES = SHADOW_CHANGED + MOST_FRAMES;
export const AREA_END = DATA_OBSERVER_AREA + DATA_OBSERVER_AREA_SIZE;
