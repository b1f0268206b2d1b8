// Events as lines for people, with devices and registers by name.
import { hex, hexBytes } from '../base/hex.js';
import type { TraceEvent } from '../trace/schema.js';
import { type DescribeCode, describeEnding } from './endings.js';
import type { EndEvent, Mismatch } from './player.js';
import { escaped, grouped, visible } from '../base/text.js';

/** A register is `name`, or `read/written` where the two differ. */
const DEVICES: readonly [device: string, firstPort: number, registers: string][] = [
  ['pic1', 0x20, 'status/command mask'],
  ['pit', 0x40, 'counter0 counter1 counter2 control'],
  ['ps2', 0x60, 'data'],
  ['speaker', 0x61, 'control'],
  ['ps2', 0x64, 'status/command'],
  ['rtc', 0x70, 'index data'],
  ['power', 0x92, 'system-control'],
  ['pic2', 0xa0, 'status/command mask'],
  ['power', 0xf4, 'debug-exit'],
  ['ata1', 0x170, 'data error/features count lba-low lba-mid lba-high device status/command'],
  ['ata0', 0x1f0, 'data error/features count lba-low lba-mid lba-high device status/command'],
  ['ata1', 0x376, 'alternate-status/control'],
  ['vga', 0x3d4, 'crtc-index crtc-data'],
  ['vga', 0x3da, 'status'],
  ['ata0', 0x3f6, 'alternate-status/control'],
  ['uart', 0x3f8, 'rbr/thr ier iir/fcr lcr mcr lsr msr scratch'],
  ['power', 0x501, 'debug-exit'],
  ['power', 0x604, 'acpi'],
  ['power', 0xcf9, 'reset-control'],
  ['power', 0x8900, 'shutdown'],
  ['power', 0xb004, 'acpi'],
];

const IRQ_DEVICES: Readonly<Record<number, string>> = {
  0: 'pit',
  1: 'ps2',
  4: 'uart',
  8: 'rtc',
  12: 'ps2',
  14: 'ata0',
  15: 'ata1',
  24: 'apic',
};
const BLOCK_BYTES_SHOWN = 8;

export const DEVICE_NAMES: readonly string[] = [...new Set([...DEVICES.map(([name]) => name), 'apic'])].sort();

const PORTS = new Map(
  DEVICES.flatMap(([device, firstPort, registers]) =>
    registers.split(' ').map((names, n) => [firstPort + n, { device, names: names.split('/') }] as const),
  ),
);

export function registersOf(device: string): string[] {
  return [...new Set([...PORTS.values()].flatMap((port) => (port.device === device ? port.names : [])))];
}

/** Which device an event belongs to, and for a port which of its registers. */
export function namesOf(event: TraceEvent | EndEvent): { device?: string; register?: string } {
  if (event.type === 'irq') return { device: IRQ_DEVICES[event.line] };
  if (event.type === 'input') return { device: event.keyboard === 'serial' ? 'uart' : 'ps2' };
  const known = event.type === 'port' ? PORTS.get(event.port) : undefined;
  if (!known || event.type !== 'port') return {};
  return { device: known.device, register: known.names.at(event.direction === 'in' ? 0 : -1) };
}

export function describeEvent(event: TraceEvent | EndEvent, describeCode?: DescribeCode): string {
  const { device, register } = namesOf(event);
  switch (event.type) {
    case 'port': {
      const access = `${event.direction.padEnd(5)} ${hex(event.port, 4)} ${device ? `${device}.${register}` : 'unknown'}`;
      if ('data' in event) {
        const more = event.data.length > BLOCK_BYTES_SHOWN ? ' …' : '';
        return `${access} ${event.data.length} bytes: ${hexBytes(event.data.subarray(0, BLOCK_BYTES_SHOWN))}${more}`;
      }
      const character = register === 'rbr' || register === 'thr' ? ` '${escaped([event.value])}'` : '';
      return `${access} ${hex(event.value, event.size * 2)}${character}`;
    }
    case 'irq':
      return `irq   ${event.line}${device ? ` ${device}` : ''}, vector ${hex(event.vector, 2)}`;
    case 'input':
      return `input ${event.keyboard} '${escaped([event.byte])}'`;
    case 'stall':
      return `stall until an interrupt, for at most ${grouped(event.duration)}`;
    case 'hash':
      return `hash  ${event.hash}`;
    case 'end':
      return `end   ${describeEnding(event.ending, describeCode).split('\n')[0]} State hash ${event.hash}`;
  }
}

export function describeMismatch({ index, at, eip, expected, actual }: Mismatch, describeCode: DescribeCode): string {
  const side = (event: Mismatch['actual']): string =>
    event ? `${describeEvent(event, describeCode)} (at ${grouped(event.at)})` : 'nothing';
  const lines = [
    `The replay differs from the trace at event ${grouped(index + 1)}, instruction ${grouped(at)}, ` +
      `in ${visible(describeCode(eip))}.`,
    `  expected: ${side(expected)}`,
    `  actual:   ${side(actual)}`,
  ];
  if (expected && 'data' in expected && actual && 'data' in actual) {
    const offset = expected.data.findIndex((byte, n) => byte !== actual.data[n]);
    if (offset >= 0) lines.push(`  The blocks first differ at byte ${offset}.`);
  }
  return [...lines, 'An exact replay should never differ: the trace was edited, or this is a bug in repris.'].join(
    '\n',
  );
}
