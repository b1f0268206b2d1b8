// The few BIOS services that boot loaders call. Each is an invalid opcode in the ROM, which the CPU hands to us.
import { BASE_MEMORY_KB, type Board, extendedMemoryKb } from '../board.js';
import { SECTOR_SIZE } from '../config.js';
import { CF, CS, DS, FLAGS_ALWAYS_SET, IF } from '../cpu/constants.js';
import type { Cpu } from '../cpu/cpu.js';
import { AH } from '../cpu/instructions/arithmetic.js';
import { PIC_MASTER } from '../devices/pic.js';
import { UART_PORT } from '../devices/uart.js';
import { COLUMNS, GREY_ON_BLACK, ROWS, SCREEN_BYTES, TEXT_MEMORY } from '../devices/vga.js';
import { NotEmulated } from '../../base/errors.js';
import { hex } from '../../base/hex.js';
import { EAX, EBX, ECX, EDX, EIP, ESI, ESP } from '../layout.js';
import { buildMpTable } from './mp-table.js';

const ROM_SEGMENT = 0xf000;
const ROM = ROM_SEGMENT << 4;
const MP_TABLE = ROM + 0x8000;
const BOOT_ADDRESS = 0x7c00;
const BOOT_SIGNATURE = 0xaa55;
const BASE_MEMORY_FIELD = 0x413;
const FIRST_HARD_DISK = 0x80;

const VECTORS = 256;
const STUB_SIZE = 8;
/** ud2; iret */
const SERVICE_STUB = [0x0f, 0x0b, 0xcf];
/** push ax; mov al, 0x20; out PIC_MASTER, al; pop ax; iret */
const IRQ_STUB = [0x50, 0xb0, 0x20, 0xe6, PIC_MASTER, 0x58, 0xcf];
const MASTER_IRQ_VECTORS = 0x08;
/** Where the caller's flags lie on the stack, above its IP and CS. */
const SAVED_FLAGS = 4;

// Services, as interrupt number and AH.
const VIDEO_TELETYPE = 0x100e;
const DISK_RESET = 0x1300;
const DISK_HAS_EXTENSIONS = 0x1341;
const DISK_READ_EXTENDED = 0x1342;
const SERIAL_INITIALISE = 0x1400;
const SERIAL_SEND = 0x1401;
const EXTENDED_MEMORY_SIZE = 0x1588;
const BASE_MEMORY_VECTOR = 0x12;
const BOOT_FAILED_VECTORS = [0x18, 0x19];

const DISK_OK = 0x00;
const DISK_BAD_REQUEST = 0x01;
const DISK_EXTENSIONS_VERSION = 0x21;
const SERIAL_READY = 0x60;
/** What this service can report: 64 MB in all. */
const MAX_REPORTED_KB = 63 * 1024;

export class Bios {
  constructor(
    private readonly cpu: Cpu,
    private readonly board: Board,
    private readonly bootFailed: () => void,
  ) {
    const vectorTable = new DataView(new ArrayBuffer(VECTORS * 4));
    const stubs = new Uint8Array(VECTORS * STUB_SIZE);
    for (let vector = 0; vector < VECTORS; vector++) {
      vectorTable.setUint32(vector * 4, (ROM_SEGMENT << 16) | (vector * STUB_SIZE), true);
      stubs.set((vector & ~7) === MASTER_IRQ_VECTORS ? IRQ_STUB : SERVICE_STUB, vector * STUB_SIZE);
    }
    const { mmu } = cpu;
    mmu.writePhysical(0, new Uint8Array(vectorTable.buffer));
    mmu.writePhysical(BASE_MEMORY_FIELD, Uint8Array.of(BASE_MEMORY_KB, BASE_MEMORY_KB >> 8));
    mmu.writePhysical(ROM, stubs);
    mmu.writePhysical(MP_TABLE, buildMpTable(MP_TABLE));
    mmu.writePhysical(TEXT_MEMORY, blankCells(SCREEN_BYTES));
    cpu.firmwareCall = () => this.serve();
  }

  bootFromDisk(): void {
    const { cpu } = this;
    const sector = this.board.disks[0]?.read(0);
    if (!sector || (sector[SECTOR_SIZE - 2] | (sector[SECTOR_SIZE - 1] << 8)) !== BOOT_SIGNATURE)
      return this.bootFailed();
    cpu.mmu.writePhysical(BOOT_ADDRESS, sector);
    cpu.words[EIP] = cpu.words[ESP] = BOOT_ADDRESS;
    cpu.words[EDX] = FIRST_HARD_DISK;
    cpu.eflags = FLAGS_ALWAYS_SET | IF;
  }

  private serve(): boolean {
    const { cpu } = this;
    const vector = (cpu.segments[CS].base + cpu.instructionStart - ROM) / STUB_SIZE;
    if (cpu.isProtected || !Number.isInteger(vector) || vector < 0 || vector >= VECTORS) return false;
    // A service may touch any device.
    cpu.ports.accesses++;
    if (BOOT_FAILED_VECTORS.includes(vector)) this.bootFailed();
    else if (vector === BASE_MEMORY_VECTOR) cpu.setRegister(EAX, 2, BASE_MEMORY_KB);
    else this.serveFunction(vector, cpu.register(AH, 1));
    return true;
  }

  private serveFunction(vector: number, ah: number): void {
    const { cpu } = this;
    switch ((vector << 8) | ah) {
      case VIDEO_TELETYPE:
        return this.print(cpu.register(EAX, 1));
      case DISK_RESET:
        return this.finishDiskCall(DISK_OK);
      case DISK_HAS_EXTENSIONS:
        cpu.setRegister(EBX, 2, BOOT_SIGNATURE);
        cpu.setRegister(ECX, 2, 1);
        cpu.setRegister(AH, 1, DISK_EXTENSIONS_VERSION);
        return this.setCarry(false);
      case DISK_READ_EXTENDED:
        return this.finishDiskCall(this.readSectors());
      case SERIAL_SEND:
        this.sendSerial(cpu.register(EAX, 1));
        return cpu.setRegister(AH, 1, SERIAL_READY);
      case SERIAL_INITIALISE:
        return cpu.setRegister(AH, 1, SERIAL_READY);
      case EXTENDED_MEMORY_SIZE:
        cpu.words[EAX] = Math.min(extendedMemoryKb(cpu.mmu.memory), MAX_REPORTED_KB);
        return this.setCarry(false);
      default:
        throw new NotEmulated(`the BIOS service int ${hex(vector, 2)} with AH=${hex(ah, 2)}`);
    }
  }

  private setCarry(isSet: boolean): void {
    const flags = this.cpu.readStack(SAVED_FLAGS, 2);
    this.cpu.writeStack(SAVED_FLAGS, 2, isSet ? flags | CF : flags & ~CF);
  }

  private finishDiskCall(status: number): void {
    this.cpu.setRegister(AH, 1, status);
    this.setCarry(status !== DISK_OK);
  }

  private readSectors(): number {
    const { cpu } = this;
    const field = (offset: number, size: number): number =>
      cpu.read(DS, (cpu.words[ESI] + offset) & 0xffff, size) >>> 0;
    const [count, offset, segment, first] = [field(2, 2), field(4, 2), field(6, 2), field(8, 4)];
    // Drive numbers go to the disks that are present, without gaps.
    const disk = this.board.disks.filter(Boolean)[cpu.register(EDX, 1) - FIRST_HARD_DISK];
    if (!disk || count > 0x80 || first + count > disk.sectorCount) return DISK_BAD_REQUEST;
    for (let n = 0; n < count; n++)
      cpu.mmu.writePhysical(segment * 16 + offset + n * SECTOR_SIZE, disk.read(first + n));
    return DISK_OK;
  }

  /** Through the port, so that the trace holds every byte of the serial output. */
  private sendSerial(byte: number): void {
    this.cpu.observers.on.port?.(UART_PORT, 'out', 1, byte);
    this.cpu.ports.write(UART_PORT, 1, byte);
  }

  private print(byte: number): void {
    const { mmu } = this.cpu;
    const { vga } = this.board;
    let cursor = Math.min(vga.cursor, COLUMNS * ROWS - 1);
    const character = String.fromCharCode(byte);
    if (character === '\r') cursor -= cursor % COLUMNS;
    else if (character === '\n') cursor += COLUMNS;
    else if (character === '\b') cursor -= Math.min(1, cursor % COLUMNS);
    else mmu.writePhysical(TEXT_MEMORY + 2 * cursor++, Uint8Array.of(byte));
    if (cursor >= COLUMNS * ROWS) {
      const scrolled = blankCells(SCREEN_BYTES);
      scrolled.set(mmu.memory.bytes.subarray(TEXT_MEMORY + 2 * COLUMNS, TEXT_MEMORY + SCREEN_BYTES));
      mmu.writePhysical(TEXT_MEMORY, scrolled);
      cursor -= COLUMNS;
    }
    vga.cursor = cursor;
  }
}

function blankCells(length: number): Uint8Array {
  const cells = new Uint8Array(length);
  new Uint16Array(cells.buffer).fill((GREY_ON_BLACK << 8) | ' '.charCodeAt(0));
  return cells;
}
