// Guests of a few bytes, in 16-bit machine code, for what the built-in kernel never does.
import { DEFAULT_TIMING, MACHINE_MODEL } from '../../src/emu/config.js';

export const code = (hex: string) => Buffer.from(hex.replaceAll(' ', ''), 'hex');
export const dword = (value: number) => Buffer.from(Uint32Array.of(value).buffer);
const SELECT_UART = code('ba f803'); // mov dx, 0x3f8

export const POWER_OFF = code('ba 0406  b8 0020  ef'); // mov dx, 0x604; mov ax, 0x2000; out dx, ax
export const HALT = code('fa f4'); // cli; hlt
export const LOOP_WITHOUT_INTERRUPTS = code('fa eb fe'); // cli; jmp $
export const LOOP = code('fb eb fe'); // sti; jmp $
export const SLEEP = code('fb f4 eb fd'); // sti; 1: hlt; jmp 1b
export const USE_PCI = code('ba f80c  66 ef'); // mov dx, 0xcf8; out dx, eax

/** mov al, BYTE; out dx, al */
export const say = (text: string) =>
  Buffer.concat([SELECT_UART, ...[...Buffer.from(text, 'latin1')].map((byte) => Buffer.of(0xb0, byte, 0xee))]);

/** mov ecx, ROUNDS; 1: dec ecx; jnz 1b */
export const compute = (rounds: number) => Buffer.concat([code('66 b9'), dword(rounds), code('66 49  75 fc')]);

/** mov ecx, LENGTH; 1: mov al, cl; and al, 63; add al, '0'; out dx, al; dec ecx; jnz 1b */
export const flood = (length: number) =>
  Buffer.concat([SELECT_UART, code('66 b9'), dword(length), code('88 c8  24 3f  04 30  ee  66 49  75 f5')]);
export const floodText = (length: number) =>
  Buffer.from(Uint8Array.from({ length }, (_, n) => ((length - n) & 63) + 48)).toString();

/** Polls the UART and sends back each byte, up to and including a full stop. */
export const ECHO = code('ba fd03  ec  a8 01  74 f8  ba f803  ec  ee  3c 2e  75 ef');

export function bootSector(...pieces: Uint8Array[]) {
  return Buffer.concat([Buffer.concat([...pieces, Buffer.alloc(510)], 510), code('55 aa')]);
}

/** The trace header for a boot sector, as `--hda boot.img -m 1` gives it. */
export function bootHeader(...pieces: Uint8Array[]) {
  const disks = [bootSector(...pieces), null, null, null];
  return {
    config: { model: MACHINE_MODEL, memoryMb: 1, timing: { ...DEFAULT_TIMING }, disks, multiboot: null },
    recipe: { family: 'plain', kernel: 'boot.img', puts: [], layout: null },
    symbols: null,
    expectations: { findings: [], ignore: [] },
  };
}

export const LOAD = 0x100000;

/** The same for 32-bit code that is loaded at LOAD. Its first 12 bytes are left for the Multiboot header. */
export function multibootHeader(image: Buffer, entryOffset: number) {
  image.set(Buffer.concat([0x1badb002, 0, -0x1badb002].map(dword)));
  const elf = Buffer.concat([
    code('7f454c46 010101 000000000000000000  0200 0300'),
    ...[1, LOAD + entryOffset, 52, 0, 0].map(dword),
    code('3400 2000 0100 0000 0000 0000'),
    ...[1, 84, LOAD, LOAD, image.length, image.length, 7, 4].map(dword),
    image,
  ]);
  const header = bootHeader();
  return { ...header, config: { ...header.config, memoryMb: 2, multiboot: { elf, commandLine: '' } } };
}
