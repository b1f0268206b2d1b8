import { readFileSync } from 'node:fs';
import { parseElf } from '../../src/emu/firmware/elf.js';
import { packSymbols } from '../../src/symbols/pack.js';
import { Symbols } from '../../src/symbols/symbols.js';

export const WITH_DWARF = ['gcc-2', 'gcc-3', 'gcc-4', 'gcc-5', 'gcc-5-64', 'clang-2', 'clang-4', 'clang-5'];

export const fixture = (name) => readFileSync(new URL(`fixtures/build/${name}`, import.meta.url));

/** A kernel, and what nm, readelf, gdb and a run on QEMU said of it. */
export function load(name) {
  const file = fixture(`${name}.elf`);
  const packed = packSymbols(file);
  const expected = JSON.parse(fixture(`${name}.expected`).toString());
  const text = parseElf(file).sections.find((section) => section.name === '.text');

  /** Reads the code, and the stack as it was at one step of the run. */
  function memoryAt(step) {
    const pieces = [
      [text.address, Buffer.concat([text.data, Buffer.alloc(3)])],
      [step.esp, Buffer.from(step.stack, 'hex')],
    ];
    return (address) => {
      const piece = pieces.find(([start, bytes]) => address >= start && address + 4 <= start + bytes.length);
      return piece?.[1].readUInt32LE(address - piece[0]);
    };
  }
  const linked = (wanted) => expected.symbols.find(([symbol]) => symbol === wanted)[1];
  return { file, packed, symbols: new Symbols(packed), expected, memoryAt, linked };
}
