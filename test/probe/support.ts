import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { builtInKernelDir } from '../../src/host/package-files.js';
import { symbolsOf } from '../../src/replay/trace-symbols.js';
import { guestHeader } from '../support/guest.js';

/** Where guest/boot puts the kernel, in memory and on the disk. */
const KERNEL_ADDRESS = 0xc0100000;
const KERNEL_OFFSET = 512;

/** mov eax, -1; ret */
export const RETURN_MINUS_ONE = [0xb8, 0xff, 0xff, 0xff, 0xff, 0xc3];
/** jmp . */
export const SPIN = [0xeb, 0xfe];

/** A build folder with no symbols, whose kernel has had functions replaced by code, or by a jump to another. */
export function patchedKernel(folder: string, image: string, patches: Record<string, number[] | string> = {}) {
  const symbols = symbolsOf(guestHeader(image))!;
  const disk = readFileSync(join(builtInKernelDir(image), 'os.dsk'));
  for (const [name, patch] of Object.entries(patches)) {
    const address = symbols.addressOf(name)!;
    const offset = address - KERNEL_ADDRESS + KERNEL_OFFSET;
    if (typeof patch !== 'string') disk.set(patch, offset);
    else disk.writeInt32LE(symbols.addressOf(patch)! - (address + 5), disk.writeUInt8(0xe9, offset));
  }
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'os.dsk'), disk);
  return folder;
}

export function rulesThat(report, verdict: string): string[] {
  return report.rules.filter((row) => row.verdict === verdict).map(({ rule }) => rule);
}
