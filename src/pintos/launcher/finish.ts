import { rmSync } from 'node:fs';
import { SECTOR_SIZE } from '../../emu/config.js';
import { explainFileErrors } from '../../host/file-errors.js';
import { writeWholeFile } from '../../host/output-file.js';
import { HostFiles } from './host-files.js';
import { bytesOf } from './partitions.js';
import type { LaunchPlan } from './plan.js';
import { LINKOPING_GETS, unpackFiles, USTAR } from './scratch.js';

/** For each drive, the sectors that the guest wrote, by number. */
export type ChangedSectors = readonly (ReadonlyMap<number, Uint8Array> | null)[];

export interface FinishReport {
  /** Lines that the course launcher prints on stdout. */
  progress: string[];
  /** Sentences for stderr. */
  warnings: string[];
}

/** Call this however the run ended. The course launcher gets files only after a power-off. */
export function finishLaunch(
  plan: LaunchPlan,
  changed: ChangedSectors,
  { getFiles }: { getFiles: boolean },
): FinishReport {
  const files = new HostFiles(plan.cwd);
  const errors: unknown[] = [];
  // One file that cannot be written must not cost the others.
  const attempt = (action: () => void): void => {
    try {
      action();
    } catch (error) {
      errors.push(error);
    }
  };

  for (const { drive, path, create, prepared } of plan.diskFiles) {
    const pieces = writtenPieces(changed, drive);
    if (prepared) pieces.unshift([prepared.start, bytesOf(plan.config.disks[drive]!, prepared)]);
    if (pieces.length > 0) attempt(() => (create ? files.create(path, pieces) : files.patch(path, pieces)));
  }

  const report: FinishReport = { progress: [], warnings: [] };
  if (getFiles && plan.gets.length > 0) {
    const format = plan.family === 'stanford' ? USTAR : LINKOPING_GETS;
    const { files: found, failure } = unpackFiles(format, scratchAfterRun(plan, changed), plan.gets.length);
    // Files go by their order: the names on the disk are the guest's, and are never used.
    plan.gets.forEach(({ hostPath, guestName }, index) => {
      const path = files.absolute(hostPath);
      if (index <= found.length) report.progress.push(`Copying ${hostPath} out of the scratch disk...`);
      if (index < found.length) {
        attempt(() => writeWholeFile(files.folder === process.cwd() ? hostPath : path, '', found[index].data));
        return;
      }
      report.warnings.push(`Could not get ${guestName}: ${index === found.length ? failure : 'an earlier -g failed'}.`);
      // An older copy would pass for this run's.
      if (files.stat(path)?.isFile()) attempt(() => explainFileErrors(`remove ${hostPath}`, () => rmSync(path)));
    });
  }
  if (errors.length > 0) throw errors[0];
  return report;
}

function writtenPieces(changed: ChangedSectors, drive: number): [number, Uint8Array][] {
  return Array.from(changed[drive] ?? [], ([sector, bytes]) => [sector * SECTOR_SIZE, bytes]);
}

function scratchAfterRun(plan: LaunchPlan, changed: ChangedSectors): Uint8Array {
  const scratch = plan.scratch!;
  const bytes = bytesOf(plan.config.disks[scratch.drive]!, scratch).slice();
  for (const [offset, sector] of writtenPieces(changed, scratch.drive)) {
    const at = offset - scratch.start;
    if (at >= 0 && at < bytes.length) bytes.set(sector, at);
  }
  return bytes;
}
