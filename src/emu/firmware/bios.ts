// The BIOS. Each service is an invalid opcode in the ROM, which the CPU hands to us.
import { NotEmulated } from '../../base/errors.js';
import { hex } from '../../base/hex.js';
import { BASE_MEMORY_KB, type Board, KEYBOARD_IRQ, RTC_IRQ, TIMER_IRQ } from '../board.js';
import { SECTOR_SIZE } from '../config.js';
import { CS, FLAGS_ALWAYS_SET, IF } from '../cpu/constants.js';
import type { Cpu } from '../cpu/cpu.js';
import { OCW2_EOI, PIC_MASTER, PIC_SLAVE } from '../devices/pic.js';
import { COLUMNS, ROWS, TEXT_MEMORY } from '../devices/vga.js';
import { EAX, EDX, EIP, ESP } from '../layout.js';
import { AH, BiosCall, type Services } from './bios-call.js';
import { BASE_MEMORY, EQUIPMENT, fillDataArea, TICKS } from './data-area.js';
import { BAD_DISK_REQUEST, BOOT_SIGNATURE, DISK_SERVICES, FIRST_HARD_DISK } from './disk-services.js';
import { KEY_SERVICES, takeScanCode } from './key-services.js';
import { ROM } from './memory-map.js';
import { buildMpTable } from './mp-table.js';
import { SERIAL_SERVICES, SYSTEM_SERVICES, takeClockInterrupt, TIME_SERVICES, UNSUPPORTED } from './system-services.js';
import { blankCells, VIDEO_SERVICES } from './video-services.js';

const MP_TABLE = ROM + 0x8000;
const BOOT_ADDRESS = 0x7c00;

const VECTORS = 256;
export const MASTER_IRQ_VECTORS = 0x08;
const SLAVE_IRQ_VECTORS = 0x70;
const VIDEO = 0x10;
const EQUIPMENT_LIST = 0x11;
const BASE_MEMORY_SIZE = 0x12;
export const DISK = 0x13;
const SERIAL = 0x14;
const SYSTEM = 0x15;
const KEYS = 0x16;
const BOOT_FAILED = [0x18, 0x19];
const TIME = 0x1a;
/** Called at each tick, for a program to take over. */
const USER_TICK = 0x1c;

const SERVICES: Readonly<Record<number, Services | undefined>> = {
  [VIDEO]: VIDEO_SERVICES,
  [DISK]: DISK_SERVICES,
  [SERIAL]: SERIAL_SERVICES,
  [SYSTEM]: SYSTEM_SERVICES,
  [KEYS]: KEY_SERVICES,
  [TIME]: TIME_SERVICES,
};
/** All that a model without `hasFullBios` has of those, as vector and AH. */
const LOADER_SERVICES = [0x100e, 0x1300, 0x1341, 0x1342, 0x1400, 0x1401, 0x1588];

const STUB_SIZE = 8;
const [UD2, IRET] = [[0x0f, 0x0b], 0xcf];
/** After the `iret`, for `BiosCall.sleep`: sti; hlt; cli; and a jump back to the start. */
const SERVICE_STUB = [...UD2, IRET, 0xfb, 0xf4, 0xfa, 0xeb, -STUB_SIZE];
const TIMER_STUB = [...UD2, 0xcd, USER_TICK, IRET];
/** push ax; mov al, 0x20; out PIC_MASTER, al; pop ax; iret */
const BARE_IRQ_STUB = [0x50, 0xb0, OCW2_EOI, 0xe6, PIC_MASTER, 0x58, IRET];

function stubFor(vector: number, isFull: boolean): number[] {
  if (!isFull) return (vector & ~7) === MASTER_IRQ_VECTORS ? BARE_IRQ_STUB : [...UD2, IRET];
  return vector === MASTER_IRQ_VECTORS + TIMER_IRQ ? TIMER_STUB : vector === USER_TICK ? [IRET] : SERVICE_STUB;
}

export class Bios {
  private readonly call: BiosCall;

  constructor(cpu: Cpu, board: Board, stop: BiosCall['stop']) {
    const call = (this.call = new BiosCall(cpu, board, stop));
    const vectorTable = new Uint32Array(VECTORS);
    const stubs = new Uint8Array(VECTORS * STUB_SIZE);
    for (let vector = 0; vector < VECTORS; vector++) {
      vectorTable[vector] = ((ROM >> 4) << 16) | (vector * STUB_SIZE);
      stubs.set(stubFor(vector, cpu.model.hasFullBios), vector * STUB_SIZE);
    }
    call.write(0, new Uint8Array(vectorTable.buffer));
    call.poke(BASE_MEMORY, 2, BASE_MEMORY_KB);
    if (cpu.model.hasFullBios) fillDataArea(call);
    call.write(ROM, stubs);
    call.write(MP_TABLE, buildMpTable(MP_TABLE));
    call.write(TEXT_MEMORY, blankCells(COLUMNS * ROWS));
    cpu.firmwareCall = () => this.serve();
  }

  bootFromDisk(): void {
    const { cpu, board, stop } = this.call;
    const sector = board.disks[0]?.read(0);
    if (!sector || (sector[SECTOR_SIZE - 2] | (sector[SECTOR_SIZE - 1] << 8)) !== BOOT_SIGNATURE)
      return stop('boot-failed');
    cpu.mmu.writePhysical(BOOT_ADDRESS, sector);
    cpu.words[EIP] = cpu.words[ESP] = BOOT_ADDRESS;
    cpu.words[EDX] = FIRST_HARD_DISK;
    cpu.eflags = FLAGS_ALWAYS_SET | IF;
  }

  private serve(): boolean {
    const { call } = this;
    const { cpu } = call;
    const vector = (cpu.segments[CS].base + cpu.instructionStart - ROM) / STUB_SIZE;
    if (cpu.isProtected || !Number.isInteger(vector) || vector < 0 || vector >= VECTORS) return false;
    call.vector = vector;
    // These two only look at memory unless they say otherwise, so a loop that waits on them can be skipped.
    if (vector !== KEYS && vector !== TIME) call.touchDevice();
    const { hasFullBios } = cpu.model;
    const ah = call.byte(AH);
    if (BOOT_FAILED.includes(vector)) call.stop('boot-failed');
    else if (vector === BASE_MEMORY_SIZE) call.setWord(EAX, hasFullBios ? call.peek(BASE_MEMORY, 2) : BASE_MEMORY_KB);
    else if (!hasFullBios && !LOADER_SERVICES.includes((vector << 8) | ah)) {
      throw new NotEmulated(`the BIOS service int ${hex(vector, 2)} with AH=${hex(ah, 2)}`);
    } else if (vector === EQUIPMENT_LIST) call.setWord(EAX, call.peek(EQUIPMENT, 2));
    else if ((vector & ~7) === MASTER_IRQ_VECTORS) takeInterrupt(call, vector & 7);
    else if ((vector & ~7) === SLAVE_IRQ_VECTORS) takeInterrupt(call, 8 + (vector & 7));
    else (SERVICES[vector]?.[ah] ?? refuse)(call);
    return true;
  }
}

function takeInterrupt(call: BiosCall, line: number): void {
  if (line === TIMER_IRQ) call.poke(TICKS, 4, call.peek(TICKS, 4) + 1);
  if (line === KEYBOARD_IRQ) takeScanCode(call);
  if (line === RTC_IRQ) takeClockInterrupt(call);
  if (line >= 8) call.out(PIC_SLAVE, OCW2_EOI);
  call.out(PIC_MASTER, OCW2_EOI);
}

function refuse(call: BiosCall): void {
  const { vector } = call;
  call.reportUnknown();
  if (vector === DISK || vector === SYSTEM) call.finish(vector === DISK ? BAD_DISK_REQUEST : UNSUPPORTED);
  // Below these are the CPU's exceptions, whose flags are those of the code that was interrupted.
  else if (vector >= MASTER_IRQ_VECTORS) call.setCarry(true);
}
