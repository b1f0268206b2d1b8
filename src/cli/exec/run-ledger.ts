// What the runs under one `repris exec` tell each other and it. Each entry is a link in a folder that they share.
import { mkdirSync, readdirSync, readlinkSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from '../../base/crc32.js';

/** A kernel that was booted, or the path of a trace. */
type Kind = 'kernel' | 'trace';

export class RunLedger {
  constructor(private readonly folder: string) {}

  static createIn(folder: string): RunLedger {
    for (const kind of ['kernel', 'trace'] satisfies Kind[]) mkdirSync(join(folder, kind));
    return new RunLedger(folder);
  }

  /** False if another run has entered this path. Making a link is one step, so two runs cannot both be first. */
  enter(kind: Kind, path: string): boolean {
    try {
      symlinkSync(path, join(this.folder, kind, String(crc32(Buffer.from(path)))));
      return true;
    } catch (error) {
      // A run may outlive `repris exec` and the folder.
      return (error as NodeJS.ErrnoException).code !== 'EEXIST';
    }
  }

  entries(kind: Kind): string[] {
    try {
      return readdirSync(join(this.folder, kind)).map((name) => readlinkSync(join(this.folder, kind, name)));
    } catch {
      // The command has cleaned out the temporary folder.
      return [];
    }
  }
}
