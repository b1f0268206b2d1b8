// A handler that left its interrupt half served, so that no further one can come.
import { KEYBOARD_IRQ, RTC_IRQ, UART_IRQ } from '../../emu/board.js';
import type { Machine } from '../../emu/machine.js';
import type { Cause } from './cause.js';
import { deviceOn, PIC_LINES, picBits, vectorOf } from './interrupt-lines.js';
import type { Future } from './look-ahead.js';

/** What each device needs before it interrupts again. */
const UNREAD: Readonly<Record<number, { what: string; advice: string }>> = {
  [KEYBOARD_IRQ]: { what: 'the key from port 0x60', advice: 'Read port 0x60 at each interrupt, also for a release.' },
  [UART_IRQ]: { what: 'the byte from port 0x3f8', advice: 'Read port 0x3f8 while bit 0 of port 0x3fd is set.' },
  [RTC_IRQ]: {
    what: "the clock's register C",
    advice: 'Write 0x0c to port 0x70 and read port 0x71 at each interrupt.',
  },
};

export interface Unserved {
  vector: number;
  /** Null for the APIC, which does not keep it. */
  line: number | null;
  lacks: 'end' | 'end-at-master' | 'read';
}

const MASTER_CASCADE_BIT = 1 << 2;

function isUnread({ board }: Machine, line: number): boolean {
  return line === UART_IRQ ? board.uart.state.received.length > 0 : line in UNREAD;
}

/** What looks unserved at this moment, which may be in the middle of a handler. */
export function unservedNow(machine: Machine): Unserved[] {
  const { board } = machine;
  const [inService, requested, levels] = (['inService', 'requested', 'levels'] as const).map((name) =>
    picBits(machine, name),
  );
  const isBlocking = PIC_LINES.some((line) => requested & (1 << line) && board.passes(line));
  const found = PIC_LINES.flatMap((line): Unserved[] => {
    const [bit, vector] = [1 << line, vectorOf(machine, line)];
    if (!board.localApic.passesPic) return [];
    if (inService & bit && (isBlocking || board.passes(line))) return [{ vector, line, lacks: 'end' }];
    if (!board.pic.passes(line)) return [];
    const isHeldByMaster = line >= 8 && requested & bit && inService & MASTER_CASCADE_BIT && inService >> 8 === 0;
    if (isHeldByMaster) return [{ vector, line, lacks: 'end-at-master' }];
    return levels & bit & ~requested && isUnread(machine, line) ? [{ vector, line, lacks: 'read' }] : [];
  });
  return [
    ...found,
    ...board.localApic.state.inService.map((vector): Unserved => ({ vector, line: null, lacks: 'end' })),
  ];
}

/** The first of those that is no better in the future, though the kernel has interrupts on. */
export function lasting(suspects: readonly Unserved[], { machine, vectorsTaken }: Future): Unserved | undefined {
  if (machine.stop || !(machine.cpu.interruptsEnabled || vectorsTaken.size > 0)) return undefined;
  const later = unservedNow(machine);
  return suspects.find(
    ({ vector, lacks }) =>
      !vectorsTaken.has(vector) && later.some((each) => each.vector === vector && each.lacks === lacks),
  );
}

/** `handler` is the place that the vector leads to. */
export function describeUnserved(machine: Machine, { vector, line, lacks }: Unserved, handler: string): Cause {
  const cause = (message: string, advice: string): Cause => ({
    kind: 'unserved-interrupt',
    message,
    advice,
    place: handler,
  });
  if (line === null) {
    return cause(
      `Vector ${vector} is still in service at the APIC: its handler, ${handler}, sent no end of interrupt.`,
      "Write 0 to the local APIC's EOI register before the handler returns.",
    );
  }
  const device = deviceOn(line);
  if (lacks !== 'read') {
    const where = lacks === 'end' ? '' : ' at the first PIC';
    return cause(
      `IRQ ${line} is still in service${where}: its handler, ${handler}, sent no end of interrupt${where && ' there'}.\n` +
        `So ${device} cannot interrupt again, and nor can a line of lower priority.`,
      `Write 0x20 to ${line < 8 ? 'port 0x20' : 'port 0xa0 and to port 0x20'} before the handler returns or switches tasks.`,
    );
  }
  if (line === KEYBOARD_IRQ && machine.board.keyboard.waiting === 'answer') {
    return cause(
      "The keyboard's answer to a command was never read from port 0x60, so IRQ 1 cannot come again.",
      'Read port 0x60 until bit 0 of port 0x64 is clear, once the PIC and the keyboard are set up.',
    );
  }
  const { what, advice } = UNREAD[line];
  return cause(
    `The handler of IRQ ${line}, ${handler}, never read ${what}, so ${device} cannot interrupt again.`,
    advice,
  );
}
