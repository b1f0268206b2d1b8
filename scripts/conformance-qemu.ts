import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { MEMORY_MB, type Image } from '../test/conformance/image.js';
import type { Outcome } from '../test/conformance/outcome.js';

const QEMU = 'qemu-system-i386';
const TIME_LIMIT_MS = 300_000;

function qemu(args: string[]): string {
  const { error, stdout, stderr } = spawnSync(QEMU, args, { encoding: 'utf8', timeout: TIME_LIMIT_MS });
  if (error) throw new Error(`${QEMU} (Debian's qemu-system-x86) did not run to its end: ${error.message}`);
  return stdout + stderr;
}

export const qemuVersion = () => /version (\S+)/.exec(qemu(['--version']))?.[1];

/** The guest's memory is a file, which holds the outcomes once QEMU has gone. */
export function runOnQemu(image: Image): Outcome[] {
  const folder = mkdtempSync(join(tmpdir(), 'repris-qemu-'));
  try {
    const [kernel, ram] = [join(folder, 'image.elf'), join(folder, 'ram')];
    writeFileSync(kernel, image.elf);
    const output = qemu([
      ...['-nodefaults', '-display', 'none', '-serial', 'null', '-no-reboot', '-accel', 'tcg', '-kernel', kernel],
      ...['-object', `memory-backend-file,id=ram,size=${MEMORY_MB}M,mem-path=${ram},share=on`],
      ...['-machine', 'pc,memory-backend=ram', '-m', `${MEMORY_MB}`],
    ]);
    return image.outcomes(readFileSync(ram), output || 'QEMU saw a triple fault');
  } finally {
    rmSync(folder, { recursive: true });
  }
}
