// Assembly text becomes bytes through a committed cache, so that only a change to the text needs GNU binutils.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const CACHE = 'test/conformance/assembled.json';

export class Assembler {
  private readonly cached: Record<string, string> = JSON.parse(readFileSync(CACHE, 'utf8'));
  private readonly used: Record<string, string> = {};

  constructor(private readonly mayRunBinutils = false) {}

  /** `source` is 32-bit code in AT&T syntax. */
  assemble(source: string, origin: number): Buffer {
    const key = createHash('sha256').update(`${origin} ${source}`).digest('hex').slice(0, 10);
    this.used[key] ??= this.cached[key] ?? this.runBinutils(source, origin);
    return Buffer.from(this.used[key], 'base64');
  }

  save(): void {
    writeFileSync(CACHE, `${JSON.stringify(this.used, null, 2)}\n`);
  }

  private runBinutils(source: string, origin: number): string {
    if (!this.mayRunBinutils) throw new Error(`Run scripts/conformance.ts --update to assemble this:\n${source}`);
    const folder = mkdtempSync(join(tmpdir(), 'repris-as-'));
    try {
      const [object, binary, address] = [join(folder, 'code.o'), join(folder, 'code.bin'), `0x${origin.toString(16)}`];
      execFileSync('as', ['--32', '-o', object], { input: `${source}\n` });
      execFileSync('ld', ['-melf_i386', '--oformat=binary', `-Ttext=${address}`, '-e', address, '-o', binary, object]);
      return readFileSync(binary).toString('base64');
    } finally {
      rmSync(folder, { recursive: true });
    }
  }
}
