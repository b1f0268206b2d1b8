// int 13h for hard disks: by cylinder, head and sector, and by the Enhanced Disk Drive Specification 1.1.
import { SECTOR_SIZE } from '../config.js';
import { DS, ES } from '../cpu/constants.js';
import { HEADS, SECTORS_PER_TRACK } from '../devices/ata.js';
import type { Disk } from '../devices/disk.js';
import { EBX, ECX, EDX, ESI } from '../layout.js';
import { AH, AL, type BiosCall, CH, CL, DH, DL, type Services } from './bios-call.js';
import { DISK_STATUS } from './data-area.js';
import { bytesOfWords } from './memory-map.js';

export const FIRST_HARD_DISK = 0x80;
export const BOOT_SIGNATURE = 0xaa55;

const OK = 0x00;
export const BAD_DISK_REQUEST = 0x01;
const EXTENSIONS_VERSION = 0x21;
const HAS_PACKET_CALLS = 1;
const IS_HARD_DISK = 3;
const MOST_SECTORS = 0x80;
const MOST_CYLINDERS = 1024;
const PARAMETERS_SIZE = 26;
const HAS_GEOMETRY = 2;

type Transfer = 'read' | 'write' | 'verify';

/** As QEMU has it: at least two cylinders, and more heads where CX could not number them all. */
function geometryOf({ sectorCount }: Disk, mostCylinders = MOST_CYLINDERS): { cylinders: number; heads: number } {
  let [cylinders, heads] = [Math.max(2, Math.floor(sectorCount / (HEADS * SECTORS_PER_TRACK))), HEADS];
  while (cylinders > mostCylinders) [cylinders, heads] = [cylinders >> 1, heads * 2];
  return { cylinders, heads };
}

/** Drive numbers go to the disks that are present, without gaps. */
function diskOf(call: BiosCall): Disk | null | undefined {
  return call.board.disks.filter(Boolean)[call.byte(DL) - FIRST_HARD_DISK];
}

/** `serve` returns the status. */
function onDisk(serve: (call: BiosCall, disk: Disk) => number): (call: BiosCall) => void {
  return (call) => {
    const disk = diskOf(call);
    const status = disk ? serve(call, disk) : BAD_DISK_REQUEST;
    if (call.cpu.model.hasFullBios) call.poke(DISK_STATUS, 1, status);
    call.finish(status);
  };
}

function transfer(call: BiosCall, disk: Disk, kind: Transfer, first: number, count: number, buffer: number): number {
  if (count > MOST_SECTORS || first + count > disk.sectorCount) return BAD_DISK_REQUEST;
  for (let n = 0; n < count; n++) {
    if (kind === 'read') call.write(buffer + n * SECTOR_SIZE, disk.read(first + n));
    if (kind === 'write') disk.write(first + n, call.read(buffer + n * SECTOR_SIZE, SECTOR_SIZE));
  }
  return OK;
}

function byGeometry(kind: Transfer): (call: BiosCall) => void {
  const serve = onDisk((call, disk) => {
    const { cylinders, heads } = geometryOf(disk);
    // CL has the sector, which counts from 1, under the cylinder's two highest bits.
    const [cylinder, head, sector] = [call.byte(CH) | ((call.byte(CL) >> 6) << 8), call.byte(DH), call.byte(CL) & 0x3f];
    const count = call.byte(AL);
    if (count === 0 || sector === 0 || head >= heads || cylinder >= cylinders) return BAD_DISK_REQUEST;
    const first = (cylinder * heads + head) * SECTORS_PER_TRACK + sector - 1;
    return transfer(call, disk, kind, first, count, call.pointer(ES, EBX));
  });
  return (call) => {
    // A floppy's loader cannot go on, and that is for want of a drive.
    if (call.byte(DL) < FIRST_HARD_DISK) call.reportUnknown();
    serve(call);
  };
}

function byPacket(kind: Transfer): (call: BiosCall) => void {
  return onDisk((call, disk) => {
    const { cpu } = call;
    const field = (offset: number, size: number): number =>
      cpu.read(DS, (cpu.words[ESI] + offset) & 0xffff, size) >>> 0;
    const [count, offset, segment, first] = [field(2, 2), field(4, 2), field(6, 2), field(8, 4)];
    return transfer(call, disk, kind, first, count, segment * 16 + offset);
  });
}

/** Like other BIOSes, this keeps the last cylinder to itself. */
function tellGeometry(call: BiosCall, disk: Disk): number {
  const { cylinders, heads } = geometryOf(disk);
  const last = cylinders - 2;
  call.setByte(AL, 0);
  call.setByte(CH, last);
  call.setByte(CL, ((last >> 8) << 6) | SECTORS_PER_TRACK);
  call.setByte(DH, heads - 1);
  call.setByte(DL, call.board.disks.filter(Boolean).length);
  return OK;
}

function tellSize(call: BiosCall): void {
  const disk = diskOf(call);
  if (!disk) return call.finish(BAD_DISK_REQUEST);
  const { cylinders, heads } = geometryOf(disk);
  const sectors = (cylinders - 1) * heads * SECTORS_PER_TRACK;
  call.setWord(ECX, sectors >> 16);
  call.setWord(EDX, sectors);
  call.setByte(AH, IS_HARD_DISK);
  call.setCarry(false);
}

function tellParameters(call: BiosCall, disk: Disk): number {
  const buffer = call.pointer(DS, ESI);
  if (call.peek(buffer, 2) < PARAMETERS_SIZE) return BAD_DISK_REQUEST;
  const { cylinders, heads } = geometryOf(disk, Infinity);
  const words = [(HAS_GEOMETRY << 16) | PARAMETERS_SIZE, cylinders, heads, SECTORS_PER_TRACK, disk.sectorCount, 0];
  call.write(buffer, bytesOfWords([...words, SECTOR_SIZE]).subarray(0, PARAMETERS_SIZE));
  return OK;
}

/** Seeking, recalibrating and the like: a perfect disk has nothing to do. */
const doNothing = onDisk(() => OK);

export const DISK_SERVICES: Services = {
  0x00: (call) => call.finish(),
  0x01: (call) => call.finish(call.peek(DISK_STATUS, 1)),
  0x02: byGeometry('read'),
  0x03: byGeometry('write'),
  0x04: byGeometry('verify'),
  0x08: onDisk(tellGeometry),
  0x0c: doNothing,
  0x0d: doNothing,
  0x10: doNothing,
  0x11: doNothing,
  0x15: tellSize,
  0x41(call) {
    if (call.cpu.model.hasFullBios && !diskOf(call)) return call.finish(BAD_DISK_REQUEST);
    call.setWord(EBX, BOOT_SIGNATURE);
    call.setWord(ECX, HAS_PACKET_CALLS);
    call.setByte(AH, EXTENSIONS_VERSION);
    call.setCarry(false);
  },
  0x42: byPacket('read'),
  0x43: byPacket('write'),
  0x44: byPacket('verify'),
  0x47: doNothing,
  0x48: onDisk(tellParameters),
};
