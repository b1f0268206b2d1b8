// What differs between machine models. A trace names its model, so a model that has been released never changes.
// A later one is a new entry. Where it behaves otherwise, add a field here, and give the earlier models the old value.
import type { HashOrder } from './hash.js';

export type AlarmName =
  'apicTimer' | 'uartSend' | 'uartTimeout' | 'pit' | 'primaryAta' | 'secondaryAta' | 'rtc' | 'keyboard';

export interface MachineModel {
  /** Alarms for the same moment ring in this order, and their times are hashed in it. */
  readonly alarms: readonly AlarmName[];
  /** Hardware that a PC has and this model lacks. A guest that uses it has met our gap. */
  readonly missingHardware: readonly { name: string; firstPort: number; portCount: number }[];
  /** Scan code sets, the 8042's other commands, and a mouse. Otherwise the keyboard always sends set 1. */
  readonly hasFullKeyboard: boolean;
  /** The clock's interrupts and its update bit, and all of a PC's memory sizes in its RAM. */
  readonly hasFullClock: boolean;
  /** A PC's services and data area. Otherwise there is only what Pintos's loaders call, and the rest is our gap. */
  readonly hasFullBios: boolean;
  /** A Multiboot kernel gets a stack, a GDT, its own name, modules and a PC's memory map, laid out as by QEMU. */
  readonly hasFullLoader: boolean;
  /** ATA's address and count registers follow a transfer, and a disk reports no cylinder that it lacks part of. */
  readonly hasFullAta: boolean;
  /** Port 0xCF9 resets the machine. */
  readonly hasResetControl: boolean;
  /** SSE is an invalid opcode until CR4 enables it. Otherwise it is our gap also then. */
  readonly refusesDisabledSse: boolean;
  /** The members of `CoreState` that the state hash covers. RAM and the disks' writes follow them. */
  readonly hashed: HashOrder;
}

const TABLE_REGISTER_1: HashOrder = ['base', 'limit'];

const CPU_1: HashOrder = [
  ...['general', 'eip', 'eflags'],
  ['segments', ['selector', 'base', 'limit', 'attributes']],
  ['system', ['cr0', 'cr2', 'cr3', 'cr4', ['gdt', TABLE_REGISTER_1], ['idt', TABLE_REGISTER_1], 'debug']],
  ...['ring', 'isHalted', 'isInShadow'],
  ['fpu', ['control', 'status', 'top', 'empty', 'registers']],
];

const PIC_CHIP_1: HashOrder = [
  ...['levels', 'requested', 'inService', 'mask', 'vectorBase', 'icw1', 'icw4', 'nextIcw', 'highestPriorityLine'],
  ...['rotatesOnAutoEoi', 'readsInService', 'isPolled', 'hasSpecialMask'],
];

const PIT_CHANNEL_1: HashOrder = [
  ...['control', 'count', 'startedAt', 'heldAt'],
  ['reload', ['count', 'at']],
  ...['pendingLowByte', 'readsHighByte', 'latchedStatus', 'latchedCount'],
];

const UART_1: HashOrder = [
  ...['divisor', 'ier', 'fcr', 'lcr', 'mcr', 'scratch', 'received'],
  ...['hasOverrun', 'hasTimedOut', 'isSending', 'transmitInterrupt', 'idlePolls'],
];

const KEYBOARD_1: HashOrder = [
  ['queue', ['code', 'types']],
  ...['lastCode', 'config', 'pendingCommand', 'lastWasCommand', 'isScanning', 'polls'],
];

const ATA_CHANNEL_1: HashOrder = [
  ...['registers', 'control', 'status', 'transfer', 'drive'],
  ...['sector', 'sectorsLeft', 'buffer', 'position', 'wantsInterrupt'],
];

const DEVICES_1: HashOrder = [
  [
    'pic',
    [
      ['master', PIC_CHIP_1],
      ['slave', PIC_CHIP_1],
    ],
  ],
  ['localApic', ['registers', ['requested', ['vector', 'line']], 'inService', 'timerStartedAt']],
  ['ioApic', ['selected', 'id', 'levels', 'redirection']],
  ['pit', [['channels', PIT_CHANNEL_1], 'speaker', 'ticks']],
  ['uart', UART_1],
  ['keyboard', KEYBOARD_1],
  ['vga', ['index', 'registers', 'status']],
  ['rtc', ['index', 'ram']],
  ['power', ['lettersSeen']],
  ['primaryAta', ATA_CHANNEL_1],
  ['secondaryAta', ATA_CHANNEL_1],
];

const MODEL_1: MachineModel = {
  alarms: ['apicTimer', 'uartSend', 'uartTimeout', 'pit', 'primaryAta', 'secondaryAta'],
  missingHardware: [
    { name: 'the DMA controller', firstPort: 0x00, portCount: 0x10 },
    { name: 'the DMA controller', firstPort: 0xc0, portCount: 0x20 },
    { name: 'the floppy controller', firstPort: 0x3f0, portCount: 6 },
    { name: 'the PCI bus', firstPort: 0xcf8, portCount: 8 },
  ],
  hasFullKeyboard: false,
  hasFullClock: false,
  hasFullBios: false,
  hasFullLoader: false,
  hasFullAta: false,
  hasResetControl: false,
  refusesDisabledSse: false,
  hashed: [['clock', ['now', 'alarms']], ['cpu', CPU_1], ['devices', DEVICES_1], 'stalledUntil', 'hasTakenInterrupt'],
};

/** The same order, with other members for some of the objects that it names. */
function replacing(order: HashOrder, members: Readonly<Record<string, HashOrder>>): HashOrder {
  return order.map((entry) => (typeof entry === 'string' ? entry : [entry[0], members[entry[0]] ?? entry[1]]));
}

const DEVICES_2 = replacing(DEVICES_1, {
  keyboard: [
    ...replacing(KEYBOARD_1, { queue: ['code', 'types', 'source'] }),
    ...['scanCodeSet', 'isBetweenCodes', 'mouseAwaitsArgument'],
  ],
  rtc: ['index', 'ram', 'flagsAt'],
});

const MODEL_2: MachineModel = {
  alarms: [...MODEL_1.alarms, 'rtc', 'keyboard'],
  missingHardware: MODEL_1.missingHardware,
  hasFullKeyboard: true,
  hasFullClock: true,
  hasFullBios: true,
  hasFullLoader: true,
  hasFullAta: true,
  hasResetControl: true,
  refusesDisabledSse: true,
  hashed: replacing(MODEL_1.hashed, { devices: DEVICES_2 }),
};

/** Model 1 comes first. A new run gets the last. */
export const MODELS: readonly MachineModel[] = [MODEL_1, MODEL_2];
