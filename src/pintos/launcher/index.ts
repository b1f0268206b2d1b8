// The course launcher without the machine: parse, plan, run it yourself, finish.
export type { DiskFile, Family, PutFile } from './draft.js';
export { finishLaunch, type ChangedSectors, type FinishReport } from './finish.js';
export { BadOption, optionSynopsis, type OptionSpec } from './getopt.js';
export { MAKE_DISK_OPTIONS, MAKE_DISK_USAGE, makeDisk, type MakeDiskReport } from './make-disk.js';
export { LAUNCHER_OPTIONS, MULTIBOOT_OPTIONS } from './option-table.js';
export { parseLauncherArguments, type FileCopy, type LauncherOptions, type RunOptions } from './options.js';
export { planLaunch, type LaunchPlace, type LaunchPlan } from './plan.js';
export { rebuildLaunch, type RebuildOptions, type RebuiltLaunch } from './rebuild.js';
export { validateRecipe, type LaunchRecipe } from './recipe.js';
