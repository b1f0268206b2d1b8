import { resolve } from 'node:path';
import { DEFAULT_TIMING, MACHINE_MODEL, type MachineConfig, type Timing } from '../../emu/config.js';
import type { BlankArea } from '../../trace/schema.js';
import { leadingOptions } from './boot-sector.js';
import { Draft, type DiskFile, type Family, type PutFile, type ScratchArea } from './draft.js';
import { chooseFamily } from './family.js';
import { HostFiles } from './host-files.js';
import { linkedKernelOf, refuse64Bit } from './linked-kernel.js';
import { Drive, planLinkoping } from './linkoping.js';
import type { FileCopy, LauncherOptions, RunOptions } from './options.js';
import { planPlain } from './plain.js';
import { makeRecipe, type LaunchRecipe } from './recipe.js';
import { planStanford } from './stanford.js';

export interface LaunchPlan {
  config: MachineConfig;
  family: Family;
  /** As the kernel gets them, with the actions that -p and -g add. */
  kernelArguments: string[];
  puts: PutFile[];
  gets: FileCopy[];
  /** The file that the kernel came from, and its symbols. Both are absolute. */
  kernelPath: string;
  kernelObjectPath: string | null;
  /** The disks that `finishLaunch` writes back. */
  diskFiles: DiskFile[];
  /** Where the guest leaves the files for -g. */
  scratch: ScratchArea | null;
  blanks: BlankArea[];
  /** Lines that the course launcher prints on stdout before the run. */
  progress: string[];
  /** Sentences for stderr. */
  warnings: string[];
  usedFallback: boolean;
  run: RunOptions;
  recipe: LaunchRecipe;
  cwd: string;
}

export interface LaunchPlace {
  cwd: string;
  /** Holds the os.dsk to boot when no kernel is named or found. */
  fallbackKernelDir?: string;
  /** Files for -p that are on no disk, by the path that the options give. */
  inMemory?: ReadonlyMap<string, Uint8Array>;
}

const LEAST_INSTRUCTIONS_PER_TICK = 10_000;
/** The kernel keeps its timer frequency in 16 bits. */
const HIGHEST_TIMER_HZ = 0xffff;
const LONGEST_GUEST_NAME = 14;
/** Many drivers read a scan code twice, and need it to be the same. Pintos's needs the next one at once. */
const KEY_DELAY = 50_000;

/** Reads the files that the options name and builds the disks in memory. Changes no file. */
export function planLaunch(options: LauncherOptions, { cwd, fallbackKernelDir, inMemory }: LaunchPlace): LaunchPlan {
  const files = new HostFiles(resolve(cwd));
  const draft = new Draft(options, files);
  const choice = chooseFamily(draft, fallbackKernelDir);
  // First, as the options of such a course would only get other errors.
  if (choice.family === 'linkoping') refuse64Bit(files, files.kernelObjectBeside(choice.osDisk));
  const isPintos = choice.family !== 'plain';
  const usedFallback = choice.family === 'linkoping' && choice.usedFallback;
  if (isPintos) draft.puts = options.puts.map((copy) => readPut(draft, copy, inMemory?.get(copy.hostPath)));

  if (choice.family === 'linkoping') planLinkoping(draft, choice.osDisk, choice.drives);
  else if (choice.family === 'stanford') planStanford(draft);
  else planPlain(draft, choice.bootDisk);
  if (choice.family === 'linkoping' && !usedFallback) {
    draft.warnOfMissingDisks({
      filesys: draft.disks[Drive.filesys] ? null : '--fs-disk=2',
      swap: draft.disks[Drive.swap] ? null : '--swap-disk=4',
    });
  }

  const { disks, multiboot, kernelArguments, kernelPath } = draft;
  const timing = timingFor(
    multiboot ? 'multiboot' : choice.family,
    isPintos ? kernelArguments : [],
    options.jitterSeed,
  );
  const kernelObjectPath = isPintos ? files.kernelObjectBeside(kernelPath) : linkedKernelOf(files, kernelPath, draft);
  if (choice.family !== 'linkoping') refuse64Bit(files, kernelObjectPath, multiboot ? null : disks[0]);
  if (!isPintos) timing.keyDelay = KEY_DELAY;
  return {
    config: { model: MACHINE_MODEL, memoryMb: options.memoryMb, timing, disks, multiboot },
    family: choice.family,
    kernelArguments,
    puts: draft.puts,
    gets: isPintos ? options.gets : [],
    kernelPath: files.absolute(kernelPath),
    kernelObjectPath,
    diskFiles: draft.diskFiles,
    scratch: draft.scratch,
    blanks: draft.blanks,
    progress: draft.progress,
    warnings: draft.warnings,
    usedFallback,
    run: options.run,
    recipe: makeRecipe(choice.family, draft),
    cwd: files.folder,
  };
}

function readPut(draft: Draft, copy: FileCopy, data = draft.files.read(copy.hostPath)): PutFile {
  const { guestName, hostPath } = copy;
  if (Buffer.byteLength(guestName) > LONGEST_GUEST_NAME) {
    const message =
      `The name "${guestName}" is longer than the ${LONGEST_GUEST_NAME} characters that Pintos allows. ` +
      `Give a shorter one: -p ${hostPath} -a NAME.`;
    // A kernel with folders takes a longer path, if that is what the user meant.
    if (guestName !== hostPath && guestName.includes('/')) draft.warnings.push(message);
    else draft.problem(message);
  }
  return { ...copy, data };
}

/**
 * Instructions a guest second. Racy kernels pass their tests on QEMU by luck of timing, and the luck holds at these
 * rates (docs/machine.md).
 */
const RATES = {
  linkoping: DEFAULT_TIMING.instructionsPerSecond,
  multiboot: 100_000_000,
  stanford: 40_000_000,
  plain: 1_000_000_000,
};

/** A kernel that is told to tick faster gets a faster CPU, or it would do nothing but handle ticks. */
function timingFor(kind: keyof typeof RATES, kernelArguments: readonly string[], jitterSeed: number | null): Timing {
  const option = leadingOptions(kernelArguments).findLast((word) => word.startsWith('-F='));
  const hertz = parseInt(option?.slice('-F='.length) ?? '', 10) & HIGHEST_TIMER_HZ;
  const instructionsPerSecond = Math.max(RATES[kind], hertz * LEAST_INSTRUCTIONS_PER_TICK);
  return { ...DEFAULT_TIMING, instructionsPerSecond, jitterSeed };
}
