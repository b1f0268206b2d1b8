// The cause of an ending, for any kernel. It is read off the machine as it stands, so a run pays nothing for it.
import { ONLY_32_BITS } from '../../base/errors.js';
import { hex } from '../../base/hex.js';
import { latin1, visible } from '../../base/text.js';
import { CS } from '../../emu/cpu/constants.js';
import { vectorName } from '../../emu/cpu/fault.js';
import type { Machine } from '../../emu/machine.js';
import type { Symbols } from '../../symbols/symbols.js';
import type { Ending } from '../../trace/schema.js';
import { describeEnding, describeFault } from '../endings.js';
import { codeDescriber, placesOnStack } from '../trace-symbols.js';
import type { Cause } from './cause.js';
import { Gates } from './gates.js';
import { describePic, FIRST_FREE_VECTOR, PIC_LINES, picBits, vectorOf } from './interrupt-lines.js';
import { type Future, lookAhead } from './look-ahead.js';
import { describeUnserved, lasting, unservedNow } from './unserved.js';

export type { Cause };

type Kinds = readonly Ending['kind'][];
const DEAD: Kinds = ['halted', 'stuck'];
/** The machine could have gone on. */
const GIVEN_UP: Kinds = ['stuck', 'timeout', 'idle', 'keys-ran-out', 'quit'];
/** The running code is to blame for these, and is often a small helper that says little by itself. */
const WITH_CALLERS: Kinds = ['halted', 'stuck', 'timeout', 'triple-fault'];
/** These only guess at what a cause says. */
const GUESSES: Kinds = ['idle', 'keys-ran-out'];
const CALLERS_SHOWN = 8;
const LEAST_RETRIES = 3;

/** As xv6, JOS, ucore and the tutorials name it. Pintos's has another name, and a rule of its own. */
const PANIC_FUNCTION = /^_*(k|kernel_)?panic/i;
/** mov ecx, EFER; rdmsr; and an instruction that sets the bit for long mode. */
const ENTERS_LONG_MODE = /\xb9\x80\x00\x00\xc0\x0f\x32(\x0d.[\x01\x09]|\x0f\xba\xe8\x08|\x80\xcc\x01)/s;
const START_UP_CODE_BYTES = 1024;

/** `machine` stands at its end. `seeksRepeatedFault` costs a short run of a copy of it. */
export function causeOf(
  ending: Ending,
  machine: Machine,
  symbols: Symbols | null,
  seeksRepeatedFault = true,
): Cause | null {
  const gates = new Gates(machine, symbols);
  if (ending.kind === 'triple-fault') return gates.explainTripleFault(ending.chain);
  const [isDead, isGivenUp] = [DEAD.includes(ending.kind), GIVEN_UP.includes(ending.kind)];
  if ((isDead || ending.kind === 'not-emulated') && wantsLongMode(machine)) {
    return { kind: 'other-machine', message: `The kernel tries to enter 64-bit mode. ${ONLY_32_BITS}` };
  }
  if (!isDead && !isGivenUp) return null;
  const describeCode = (address: number | undefined): string => visible(codeDescriber(symbols)(address ?? 0));
  const known = strayInterrupt(machine, gates, isDead) ?? panic(machine, symbols);
  if (known || !isGivenUp) return known;

  const suspects = unservedNow(machine);
  const mayRepeat = seeksRepeatedFault && !machine.cpu.isHalted && ending.kind !== 'keys-ran-out';
  const future = suspects.length > 0 || mayRepeat ? lookAhead(machine) : null;
  if (!future) return null;
  const repeated = mayRepeat ? repeatedFault(future, gates, describeCode) : null;
  const unserved = lasting(suspects, future);
  if (repeated || !unserved) return repeated;
  return describeUnserved(machine, unserved, describeCode(gates.handlerOf(unserved.vector)));
}

/** `describeEnding`, led by its cause and with the calls that led there. */
export function explainEnding(ending: Ending, machine: Machine, symbols: Symbols | null, cause: Cause | null): string {
  if (cause?.kind === 'other-machine') return cause.message;
  const [first, ...others] = describeEnding(ending, codeDescriber(symbols)).split('\n');
  const frames =
    cause?.frames ??
    (WITH_CALLERS.includes(ending.kind) ? placesOnStack(machine, symbols).map(({ text }) => text) : []);
  // A recursion is shown once.
  const callers = new Set(frames.slice(1, CALLERS_SHOWN + 1).map((place) => `  called from ${visible(place)}`));
  if (!cause) return [first, ...callers, ...others].join('\n');
  const [above, below] = cause.frames ? [callers, []] : [[], callers];
  const consequence = GUESSES.includes(ending.kind) ? [] : [first, ...below];
  return [cause.message, ...above, ...consequence, ...(cause.advice ? [cause.advice] : [])].join('\n');
}

/** Such a kernel stops where it finds that the CPU has no long mode, which is next to where it would enter it. */
function wantsLongMode({ cpu, inspector }: Machine): boolean {
  const address = cpu.segments[CS].base + inspector.eip;
  const starts = [Math.max(0, address - START_UP_CODE_BYTES), address];
  return starts.some((start) => ENTERS_LONG_MODE.test(latin1(inspector.readAvailable(start, 2 * START_UP_CODE_BYTES))));
}

/** An interrupt that is still in service because it went to the handler of an exception. */
function strayInterrupt(machine: Machine, gates: Gates, isDead: boolean): Cause | null {
  const inService = picBits(machine, 'inService');
  const line = PIC_LINES.find((each) => inService & (1 << each));
  if (line === undefined || !machine.cpu.isProtected) return null;
  const vector = vectorOf(machine, line);
  const withoutGate = gates.explainIrq(line);
  if (withoutGate || !isDead || vector >= FIRST_FREE_VECTOR) return withoutGate;
  return {
    kind: 'gate',
    message: `IRQ ${line} came as vector ${vector}, and its handler never returned. It is no ${vectorName(vector)}.\n${describePic(machine)}`,
    advice: `Remap the PIC to vector ${FIRST_FREE_VECTOR} and up before you enable interrupts.`,
  };
}

function panic(machine: Machine, symbols: Symbols | null): Cause | null {
  const places = placesOnStack(machine, symbols);
  const isPanic = places.map(({ name }) => PANIC_FUNCTION.test(name ?? ''));
  // One such function may call another.
  const index = isPanic.findIndex((is, n) => is && !isPanic[n + 1]);
  if (index < 0) return null;
  const frames = places.slice(index + 1).map(({ text }) => visible(text));
  return {
    kind: 'panic',
    message: `The kernel panicked in ${frames[0] ?? visible(places[index].text)}.`,
    place: frames[0],
    frames,
  };
}

function repeatedFault({ faults }: Future, gates: Gates, describeCode: (address?: number) => string): Cause | null {
  const last = faults.at(-1);
  const isSame = ({ vector, errorCode, address, eip }: Future['faults'][number]): boolean =>
    vector === last?.vector && errorCode === last.errorCode && address === last.address && eip === last.eip;
  if (!last || !faults.every(isSame) || faults.filter(({ isRetry }) => isRetry).length < LEAST_RETRIES) return null;
  const place = last.isInUserCode ? `a user program, at EIP ${hex(last.eip)}` : describeCode(last.eip);
  const handler = describeCode(gates.handlerOf(last.vector));
  return {
    kind: 'repeated-fault',
    message:
      `The same fault comes again and again: ${describeFault(last)}, in ${place}.\n` +
      `Its handler, ${handler}, returns with nothing mended, so the instruction runs again.`,
    advice: 'Let the handler remove the cause, or end what was running.',
    place: last.isInUserCode ? handler : place,
  };
}
