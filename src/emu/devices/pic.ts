// Two cascaded Intel 8259A interrupt controllers.
import type { PortDevice } from './device.js';

export const PIC_MASTER = 0x20;
export const PIC_SLAVE = 0xa0;
export const CASCADE_LINE = 2;
const SPURIOUS_LINE = 7;
const NONE = -1;
const LOWEST_PRIORITY = 8;

const ICW1 = 0x10;
const ICW1_HAS_ICW4 = 0x01;
const ICW1_SINGLE = 0x02;
const ICW1_LEVEL = 0x08;
const ICW4_AUTO_EOI = 0x02;
const ICW4_FULLY_NESTED = 0x10;
export const OCW2_EOI = 0x20;
const OCW2_SPECIFIC = 0x40;
const OCW2_ROTATE = 0x80;
const OCW3 = 0x08;
const OCW3_READ_ISR = 0x01;
const OCW3_SELECT_READ = 0x02;
const OCW3_POLL = 0x04;
const OCW3_SPECIAL_MASK = 0x20;
const OCW3_SELECT_MASK = 0x40;
const POLL_HAS_REQUEST = 0x80;

interface Chip {
  levels: number;
  requested: number;
  inService: number;
  mask: number;
  vectorBase: number;
  icw1: number;
  icw4: number;
  /** Which initialisation word the data port expects, or 0. */
  nextIcw: number;
  highestPriorityLine: number;
  rotatesOnAutoEoi: boolean;
  readsInService: boolean;
  isPolled: boolean;
  hasSpecialMask: boolean;
}

function createChip(vectorBase: number, mask: number): Chip {
  return {
    levels: 0,
    requested: 0,
    inService: 0,
    mask,
    vectorBase,
    icw1: 0,
    icw4: 0,
    nextIcw: 0,
    highestPriorityLine: 0,
    rotatesOnAutoEoi: false,
    readsInService: false,
    isPolled: false,
    hasSpecialMask: false,
  };
}

/** The rank of the most urgent of some lines: 0 is first. */
function rankOf(chip: Chip, lines: number): number {
  if (lines === 0) return LOWEST_PRIORITY;
  const rotated = (lines | (lines << 8)) >> chip.highestPriorityLine;
  return 31 - Math.clz32(rotated & -rotated);
}

function lineOfRank(chip: Chip, rank: number): number {
  return (rank + chip.highestPriorityLine) & 7;
}

function setLevel(chip: Chip, line: number, level: boolean): void {
  const bit = 1 << line;
  if (level && !(chip.levels & bit)) chip.requested |= bit;
  chip.levels = level ? chip.levels | bit : chip.levels & ~bit;
  if (chip.icw1 & ICW1_LEVEL) chip.requested = chip.levels;
}

export class Pic implements PortDevice {
  /** As a PC BIOS leaves them. */
  state = { master: createChip(0x08, 0xb8), slave: createChip(0x70, 0x8e) };

  constructor(private readonly outputChanged: () => void) {}

  get hasRequest(): boolean {
    const { master } = this.state;
    return (master.requested & ~master.mask) !== 0 && (master.inService === 0 || this.nextLine(master) !== NONE);
  }

  /** Whether the line is not masked. */
  passes(line: number): boolean {
    const { master, slave } = this.state;
    return line < 8 ? !(master.mask & (1 << line)) : !(slave.mask & (1 << (line & 7))) && this.passes(CASCADE_LINE);
  }

  setLine(line: number, level: boolean): void {
    const chip = line < 8 ? this.state.master : this.state.slave;
    if (((chip.levels & (1 << (line & 7))) !== 0) === level && !(chip.icw1 & ICW1_LEVEL)) return;
    setLevel(chip, line & 7, level);
    this.update();
  }

  acknowledge(): { line: number; vector: number } {
    const { master, slave } = this.state;
    let chip = master;
    let line = this.accept(master);
    if (line === CASCADE_LINE && !(master.icw1 & ICW1_SINGLE)) {
      chip = slave;
      line = this.accept(slave);
      setLevel(master, CASCADE_LINE, false);
    }
    if (line === NONE) line = SPURIOUS_LINE;
    this.update();
    return { line: chip === slave ? line + 8 : line, vector: chip.vectorBase + line };
  }

  read(port: number): number {
    const chip = this.chipAt(port);
    if (chip.isPolled) {
      chip.isPolled = false;
      const line = this.accept(chip);
      this.update();
      return line === NONE ? 0 : POLL_HAS_REQUEST | line;
    }
    if (port & 1) return chip.mask;
    return chip.readsInService ? chip.inService : chip.requested;
  }

  write(port: number, value: number): void {
    const chip = this.chipAt(port);
    if (port & 1) this.writeData(chip, value);
    else if (value & ICW1)
      Object.assign(chip, createChip(chip.vectorBase, 0), { levels: chip.levels, icw1: value, nextIcw: 2 });
    else if (value & OCW3) this.writeOcw3(chip, value);
    else this.writeOcw2(chip, value);
    this.update();
  }

  private chipAt(port: number): Chip {
    return port < PIC_SLAVE ? this.state.master : this.state.slave;
  }

  private nextLine(chip: Chip): number {
    const lines = chip.requested & ~chip.mask;
    if (lines === 0) return NONE;
    // A line that asks again while it is served is the usual case.
    if (lines === chip.inService && !(chip.icw4 & ICW4_FULLY_NESTED)) return NONE;
    const rank = rankOf(chip, lines);
    const line = lineOfRank(chip, rank);
    if (chip.inService === 0) return line;
    let blocking = chip.hasSpecialMask ? chip.inService & ~chip.mask : chip.inService;
    // In this mode the slave may interrupt itself. Lower lines still wait for it.
    if (chip === this.state.master && chip.icw4 & ICW4_FULLY_NESTED && line === CASCADE_LINE) blocking &= ~(1 << line);
    return rank < rankOf(chip, blocking) ? line : NONE;
  }

  private accept(chip: Chip): number {
    const line = this.nextLine(chip);
    if (line === NONE) return NONE;
    if (!(chip.icw1 & ICW1_LEVEL)) chip.requested &= ~(1 << line);
    if (!(chip.icw4 & ICW4_AUTO_EOI)) chip.inService |= 1 << line;
    else if (chip.rotatesOnAutoEoi) chip.highestPriorityLine = (line + 1) & 7;
    return line;
  }

  private update(): void {
    const { master, slave } = this.state;
    const slaveAsks = slave.requested !== 0 && this.nextLine(slave) !== NONE;
    const isUnchanged = !slaveAsks && !(master.levels & (1 << CASCADE_LINE)) && !(master.icw1 & ICW1_LEVEL);
    if (!isUnchanged) setLevel(master, CASCADE_LINE, slaveAsks);
    if (!slaveAsks) master.requested &= ~(1 << CASCADE_LINE);
    this.outputChanged();
  }

  private writeData(chip: Chip, value: number): void {
    const afterIcw3 = chip.icw1 & ICW1_HAS_ICW4 ? 4 : 0;
    if (chip.nextIcw === 2) {
      chip.vectorBase = value & ~7;
      chip.nextIcw = chip.icw1 & ICW1_SINGLE ? afterIcw3 : 3;
    } else if (chip.nextIcw === 3) {
      chip.nextIcw = afterIcw3;
    } else if (chip.nextIcw === 4) {
      chip.icw4 = value;
      chip.nextIcw = 0;
    } else {
      chip.mask = value;
    }
  }

  private writeOcw2(chip: Chip, value: number): void {
    const rotates = (value & OCW2_ROTATE) !== 0;
    let line = value & 7;
    if (!(value & OCW2_SPECIFIC)) {
      if (!(value & OCW2_EOI)) {
        chip.rotatesOnAutoEoi = rotates;
        return;
      }
      const rank = rankOf(chip, chip.hasSpecialMask ? chip.inService & ~chip.mask : chip.inService);
      if (rank === LOWEST_PRIORITY) return;
      line = lineOfRank(chip, rank);
    }
    if (value & OCW2_EOI) chip.inService &= ~(1 << line);
    if (rotates) chip.highestPriorityLine = (line + 1) & 7;
  }

  private writeOcw3(chip: Chip, value: number): void {
    if (value & OCW3_POLL) chip.isPolled = true;
    if (value & OCW3_SELECT_READ) chip.readsInService = (value & OCW3_READ_ISR) !== 0;
    if (value & OCW3_SELECT_MASK) chip.hasSpecialMask = (value & OCW3_SPECIAL_MASK) !== 0;
  }
}
