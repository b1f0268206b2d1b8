// One ATA channel with up to two disks, in PIO mode (ATA-3).
import type { Alarm, DeviceClock } from '../clock.js';
import { SECTOR_SIZE } from '../config.js';
import { NotEmulated } from '../../base/errors.js';
import { hex } from '../../base/hex.js';
import type { Direction } from '../observers.js';
import type { IrqLine, PortDevice } from './device.js';
import type { Disk } from './disk.js';

export const ATA_CHANNELS = [
  { name: 'primaryAta', commandPort: 0x1f0, controlPort: 0x3f6, irq: 14 },
  { name: 'secondaryAta', commandPort: 0x170, controlPort: 0x376, irq: 15 },
] as const;

// Register offsets.
const DATA = 0;
const ERROR = 1;
const COUNT = 2;
const LBA_LOW = 3;
const LBA_MID = 4;
const LBA_HIGH = 5;
const DEVICE = 6;
const STATUS_COMMAND = 7;

const STATUS_ERROR = 0x01;
const STATUS_DATA_REQUEST = 0x08;
const STATUS_READY = 0x50;
const STATUS_BUSY = 0x80;
const ERROR_DIAGNOSTIC_PASSED = 0x01;
const ERROR_ABORTED = 0x04;
const ERROR_NO_SUCH_SECTOR = 0x10;
const DEVICE_SLAVE = 0x10;
const DEVICE_LBA = 0x40;
const DEVICE_ALWAYS_SET = 0xa0;
const CONTROL_NO_INTERRUPT = 0x02;
const CONTROL_RESET = 0x04;

const READ_COMMANDS = [0x20, 0x21];
const WRITE_COMMANDS = [0x30, 0x31];
const VERIFY_COMMANDS = [0x40, 0x41];
const DIAGNOSE = 0x90;
const IDENTIFY = 0xec;
/** Recalibrate, seek, set geometry, standby, idle, flush and set features: a perfect disk has nothing to do. */
const EMPTY_COMMANDS = [0x10, 0x70, 0x91, 0xe0, 0xe1, 0xe7, 0xef];
/** 48-bit, multiple-sector and DMA transfers. */
const MISSING_COMMANDS = [0x24, 0x25, 0x29, 0x34, 0x35, 0x39, 0xc4, 0xc5, 0xc6, 0xc8, 0xca];

export const HEADS = 16;
export const SECTORS_PER_TRACK = 63;
const MAX_CYLINDERS = 16_383;

// Words of the IDENTIFY data.
const WORD_KIND = 0;
const WORD_CYLINDERS = 1;
const WORD_HEADS = 3;
const WORD_SECTORS_PER_TRACK = 6;
const WORD_SERIAL = 10;
const WORD_FIRMWARE = 23;
const WORD_MODEL = 27;
const WORD_CAPABILITIES = 49;
const WORD_CAPACITY = 60;
const KIND_FIXED_DISK = 0x0040;
const CAPABILITY_LBA = 0x0200;

type Transfer = 'none' | 'identify' | 'read' | 'write';

export class AtaChannel implements PortDevice {
  state = {
    registers: signature(),
    control: 0,
    status: STATUS_READY,
    transfer: 'none' as Transfer,
    drive: 0,
    sector: 0,
    sectorsLeft: 0,
    buffer: new Uint8Array(SECTOR_SIZE),
    position: 0,
    wantsInterrupt: false,
  };
  private readonly alarm: Alarm;

  constructor(
    name: (typeof ATA_CHANNELS)[number]['name'],
    private readonly controlPort: number,
    private readonly disks: readonly (Disk | null)[],
    private readonly irq: IrqLine,
    private readonly clock: DeviceClock,
    private readonly delay: number,
    /** As `MachineModel.hasFullAta`. */
    private readonly isFull = true,
  ) {
    this.alarm = clock.createAlarm(name, () => this.finishWork());
  }

  read(port: number): number {
    const { state } = this;
    if (port === this.controlPort) return this.disk ? state.status : 0;
    const register = port & 7;
    if (register === DATA) return this.readData(2) & 0xff;
    // The one disk of a channel answers for the other, except about status.
    if (register === ERROR || register === STATUS_COMMAND ? !this.disk : !this.disks.some(Boolean)) return 0;
    if (register !== STATUS_COMMAND) return state.registers[register];
    this.setInterrupt(false);
    return state.status;
  }

  write(port: number, value: number): void {
    const { state } = this;
    const register = port & 7;
    if (port === this.controlPort) this.writeControl(value);
    else if (state.status & STATUS_BUSY) return;
    else if (register === DATA) this.writeData(2, value);
    else if (register === STATUS_COMMAND) this.startCommand(value);
    else if (register !== ERROR) state.registers[register] = register === DEVICE ? value | DEVICE_ALWAYS_SET : value;
  }

  readWide(port: number, size: number): number | undefined {
    return (port & 7) === DATA ? this.readData(size) : undefined;
  }

  writeWide(port: number, size: number, value: number): boolean {
    if ((port & 7) === DATA) this.writeData(size, value);
    return (port & 7) === DATA;
  }

  transferBlock(port: number, direction: Direction, size: number, data: Uint8Array): number {
    const { state } = this;
    if ((port & 7) !== DATA || size === 1 || !this.isTransferring(direction)) return 0;
    // The last value of a sector sets the disk to work, so it has to come at its own time.
    const length = Math.min(data.length, (SECTOR_SIZE - state.position - 1) & -size);
    if (direction === 'in') data.set(state.buffer.subarray(state.position, state.position + length));
    else state.buffer.set(data.subarray(0, length), state.position);
    state.position += length;
    return length;
  }

  private get selected(): number {
    return this.state.registers[DEVICE] & DEVICE_SLAVE ? 1 : 0;
  }

  private get disk(): Disk | null {
    return this.disks[this.selected];
  }

  private isTransferring(direction: Direction): boolean {
    const { status, transfer } = this.state;
    return (status & STATUS_DATA_REQUEST) !== 0 && (transfer === 'write') === (direction === 'out');
  }

  private setInterrupt(isWanted: boolean): void {
    this.state.wantsInterrupt = isWanted;
    this.irq.set(isWanted && !(this.state.control & CONTROL_NO_INTERRUPT));
  }

  private writeControl(value: number): void {
    const { state } = this;
    if (value & CONTROL_RESET) {
      this.alarm.cancel();
      Object.assign(state, { registers: signature(), status: STATUS_BUSY, transfer: 'none', wantsInterrupt: false });
    } else if (state.control & CONTROL_RESET) {
      state.status = STATUS_READY;
    }
    state.control = value;
    this.setInterrupt(state.wantsInterrupt);
  }

  private startCommand(command: number): void {
    const { state, disk } = this;
    if (!disk) return;
    if (MISSING_COMMANDS.includes(command)) throw new NotEmulated(`the ATA command ${hex(command, 2)}`);
    this.setInterrupt(false);
    state.drive = this.selected;
    state.position = 0;
    state.sectorsLeft = 1;
    state.transfer = 'none';
    state.registers[ERROR] = 0;
    if (READ_COMMANDS.includes(command) || WRITE_COMMANDS.includes(command) || VERIFY_COMMANDS.includes(command)) {
      state.sector = this.addressedSector();
      state.sectorsLeft = state.registers[COUNT] || 256;
      if (state.sector < 0 || state.sector + state.sectorsLeft > disk.sectorCount)
        return this.fail(ERROR_NO_SUCH_SECTOR);
      if (!VERIFY_COMMANDS.includes(command)) state.transfer = READ_COMMANDS.includes(command) ? 'read' : 'write';
    } else if (command === DIAGNOSE) {
      state.registers = signature();
    } else if (command === IDENTIFY) {
      state.transfer = 'identify';
    } else if (!EMPTY_COMMANDS.includes(command)) {
      return this.fail(ERROR_ABORTED);
    }
    if (state.transfer === 'write') state.status = STATUS_READY | STATUS_DATA_REQUEST;
    else this.startWork();
  }

  private addressedSector(): number {
    const { registers } = this.state;
    const head = registers[DEVICE] & 0xf;
    const cylinder = (registers[LBA_HIGH] << 8) | registers[LBA_MID];
    if (registers[DEVICE] & DEVICE_LBA) return (head << 24) | (cylinder << 8) | registers[LBA_LOW];
    // A track's sectors are numbered from 1.
    if (registers[LBA_LOW] === 0 || registers[LBA_LOW] > SECTORS_PER_TRACK) return -1;
    return (cylinder * HEADS + head) * SECTORS_PER_TRACK + registers[LBA_LOW] - 1;
  }

  /** As on QEMU, the registers name the sector that comes next, and count those that are left. */
  private passSector(): number {
    const { registers } = this.state;
    const next = ++this.state.sector;
    if (!this.isFull) return next - 1;
    const track = Math.floor(next / SECTORS_PER_TRACK);
    const [low, cylinder, head] =
      registers[DEVICE] & DEVICE_LBA
        ? [next, next >> 8, next >> 24]
        : [(next % SECTORS_PER_TRACK) + 1, Math.floor(track / HEADS), track % HEADS];
    registers[COUNT] = (registers[COUNT] - 1) & 0xff;
    registers[LBA_LOW] = low & 0xff;
    registers[LBA_MID] = cylinder & 0xff;
    registers[LBA_HIGH] = (cylinder >> 8) & 0xff;
    registers[DEVICE] = (registers[DEVICE] & ~0xf) | head;
    return next - 1;
  }

  private fail(error: number): void {
    this.state.registers[ERROR] = error;
    this.state.status = STATUS_READY | STATUS_ERROR;
    this.setInterrupt(true);
  }

  private startWork(): void {
    // A guest that has turned the interrupt off polls, and a delay would only fill the trace with that.
    if (this.state.control & CONTROL_NO_INTERRUPT) return this.finishWork();
    this.state.status = STATUS_BUSY | STATUS_READY;
    this.alarm.set(this.clock.now + Math.max(1, this.delay));
  }

  private finishWork(): void {
    const { state } = this;
    const disk = this.disks[state.drive];
    if (disk && state.transfer === 'read') state.buffer.set(disk.read(this.passSector()));
    if (disk && state.transfer === 'identify') state.buffer.set(identify(disk, this.isFull));
    if (state.sectorsLeft === 0) state.transfer = 'none';
    state.position = 0;
    state.status = state.transfer === 'none' ? STATUS_READY : STATUS_READY | STATUS_DATA_REQUEST;
    this.setInterrupt(true);
  }

  private readData(size: number): number {
    const { state } = this;
    if (!this.isTransferring('in')) return 0;
    let value = 0;
    for (let n = 0; n < size && state.position < SECTOR_SIZE; n++) value |= state.buffer[state.position++] << (n * 8);
    if (state.position < SECTOR_SIZE) return value;
    if (--state.sectorsLeft > 0) {
      this.startWork();
    } else {
      state.status = STATUS_READY;
      state.transfer = 'none';
    }
    return value;
  }

  private writeData(size: number, value: number): void {
    const { state } = this;
    if (!this.isTransferring('out')) return;
    for (let n = 0; n < size && state.position < SECTOR_SIZE; n++) state.buffer[state.position++] = value >> (n * 8);
    if (state.position < SECTOR_SIZE) return;
    this.disks[state.drive]?.write(this.passSector(), state.buffer);
    state.sectorsLeft--;
    this.startWork();
  }
}

/** The registers after a reset, by offset. They say "an ATA disk that passed its tests". */
function signature(): number[] {
  return [0, ERROR_DIAGNOSTIC_PASSED, 1, 1, 0, 0, DEVICE_ALWAYS_SET];
}

function identify({ sectorCount }: Disk, hasWholeCylinders: boolean): Uint8Array {
  const bytes = new Uint8Array(SECTOR_SIZE);
  const view = new DataView(bytes.buffer);
  const setWord = (word: number, value: number): void => view.setUint16(word * 2, value, true);
  const setText = (word: number, length: number, text: string): void => {
    for (let n = 0; n < length; n++) bytes[word * 2 + (n ^ 1)] = text.padEnd(length).charCodeAt(n);
  };
  setWord(WORD_KIND, KIND_FIXED_DISK);
  const cylinders = sectorCount / (HEADS * SECTORS_PER_TRACK);
  // No disk has none, however small.
  const reported = hasWholeCylinders ? Math.max(1, Math.floor(cylinders)) : Math.ceil(cylinders);
  setWord(WORD_CYLINDERS, Math.min(MAX_CYLINDERS, reported));
  setWord(WORD_HEADS, HEADS);
  setWord(WORD_SECTORS_PER_TRACK, SECTORS_PER_TRACK);
  setText(WORD_SERIAL, 20, '0');
  setText(WORD_FIRMWARE, 8, '1');
  setText(WORD_MODEL, 40, 'repris disk');
  setWord(WORD_CAPABILITIES, CAPABILITY_LBA);
  view.setUint32(WORD_CAPACITY * 2, sectorCount, true);
  return bytes;
}
