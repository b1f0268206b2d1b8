import type { OptionSpec, OptionTables } from './getopt.js';

export const HELP_OPTION: OptionSpec = { names: ['help', 'h'], help: 'list the options' };

export const MULTIBOOT_OPTIONS: readonly OptionSpec[] = [
  {
    names: ['multiboot'],
    value: 'FILE',
    help: 'boot a Multiboot kernel; the kernel arguments become its command line',
  },
  { names: ['module'], value: 'FILE', help: 'with --multiboot, load this too, such as an initrd; may be repeated' },
];

const COMMON: readonly OptionSpec[] = [
  { names: ['memory', 'm'], value: 'MB', kind: 'integer', help: 'size of RAM (default 4)' },
  { names: ['put-file', 'p'], value: 'FILE', help: 'copy a host file into the guest' },
  { names: ['get-file', 'g'], value: 'NAME', help: 'copy a guest file out after the run' },
  { names: ['as', 'a'], value: 'NAME', help: 'another name for the copy that the last -p or -g makes' },
  { names: ['timeout', 'T'], value: 'SECONDS', kind: 'integer', help: 'stop a run that takes longer' },
  { names: ['kill-on-failure', 'k'], help: 'stop after a panic, a failed test or a triple fault' },
  { names: ['jitter', 'j'], value: 'SEED', kind: 'integer', help: 'uneven timer ticks, the same for the same seed' },
  { names: ['realtime', 'r'], help: 'keep guest time in step with the wall clock' },
  { names: ['no-vga', 'v'], help: 'show only the serial port (the default)' },
  { names: ['no-serial', 's'], help: 'leave the serial port unconnected' },
  { names: ['terminal', 't'], help: 'show the VGA screen in the terminal; keys go to the PS/2 port' },
  { names: ['gdb'], help: 'wait for gdb before booting' },
  { names: ['monitor'], help: 'accepted; repris has no monitor, so use --gdb' },
  { names: ['no-debug'], help: 'run without a debugger (the default)' },
  { names: ['debug'], value: 'NAME', help: 'none, monitor or gdb' },
  { names: ['qemu'], help: 'accepted; the machine is always repris' },
  { names: ['bochs'], help: 'accepted likewise' },
  { names: ['player'], help: 'accepted likewise' },
  { names: ['sim'], value: 'NAME', help: 'qemu, bochs or player' },
  HELP_OPTION,
];

const DPORT: OptionSpec = { names: ['dport'], value: 'PORT', kind: 'integer', help: 'port for gdb (default 1234)' };
const GDB_PORTS: readonly OptionSpec[] = [
  { names: ['gdb-port'], value: 'PORT', kind: 'integer', help: 'the same as --dport' },
  { names: ['uport'], help: 'a port for gdb that follows from your user id' },
];
const WINDOW: OptionSpec = { names: ['window', 'w'], help: 'accepted; repris opens no window, so use -t' };

/** Those that Virginia Tech's script adds. */
const MULTIPROCESSOR: readonly OptionSpec[] = [
  { names: ['smp'], value: 'N', kind: 'integer', help: 'the number of processors, which must be 1' },
  { names: ['kvm'], help: 'accepted, as --qemu is' },
  { names: ['vga'], value: 'KIND', kind: 'optional', help: 'accepted; the screen is always 80x25 text' },
];

/** By what the disk is for, in the order hda to hdd. */
export const LINKOPING_ROLE_OPTIONS: readonly OptionSpec[] = [
  { names: ['os-disk'], value: 'FILE', help: 'boot a copy of this disk (default os.dsk)' },
  { names: ['fs-disk'], value: 'FILE|MB', help: 'file system disk, or the size of a blank one (default fs.dsk)' },
  { names: ['scratch-disk'], value: 'FILE|MB', help: 'disk that -p and -g go through (default scratch.dsk)' },
  { names: ['swap-disk'], value: 'FILE|MB', help: 'swap disk (default swap.dsk)' },
];

export const LINKOPING_DRIVE_OPTIONS: readonly OptionSpec[] = [
  { names: ['hda', '0', 'disk-0'], value: 'FILE', help: 'first drive: the boot disk, of Pintos or another system' },
  { names: ['hdb', '1', 'disk-1'], value: 'FILE|MB', help: 'second drive' },
  { names: ['hdc', '2', 'disk-2'], value: 'FILE|MB', help: 'third drive' },
  { names: ['hdd', '3', 'disk-3'], value: 'FILE|MB', help: 'fourth drive' },
];

export const LINKOPING_DISK_OPTIONS = [...LINKOPING_ROLE_OPTIONS, ...LINKOPING_DRIVE_OPTIONS];

/** Shared with pintos-mkdisk. */
export const PARTITION_OPTIONS: readonly OptionSpec[] = [
  ...['kernel', 'filesys', 'swap'].flatMap(copyOptions),
  ...['filesys', 'scratch', 'swap'].map((role) => ({
    names: [`${role}-size`],
    value: 'MB',
    help: `a blank ${role} partition`,
  })),
  { names: ['geometry'], value: 'H,S|zip', help: 'heads and sectors a track (default 16,63; zip is 64,32)' },
  {
    names: ['align'],
    value: 'HOW',
    help: 'end on a cylinder: the disk (bochs, the default), each partition (full), none',
  },
];

export const STANFORD_DISK_OPTIONS: readonly OptionSpec[] = [
  ...PARTITION_OPTIONS,
  { names: ['disk'], value: 'FILE', help: 'attach this disk, and keep what the guest writes to it' },
  { names: ['make-disk'], value: 'FILE', help: 'save the boot disk as a new file' },
  { names: ['loader'], value: 'FILE', help: 'boot sector code (default loader.bin)' },
];

export function copyOptions(role: string): OptionSpec[] {
  return [
    { names: [role], value: 'FILE', help: `fill the ${role} partition with a copy of a file` },
    { names: [`${role}-from`], value: 'DISK', help: `copy the ${role} partition of another disk` },
  ];
}

/** Every option once, grouped for help. */
export const LAUNCHER_OPTIONS: readonly { title: string; options: readonly OptionSpec[] }[] = [
  {
    title: 'Machine',
    options: [...COMMON.filter((spec) => spec !== HELP_OPTION), WINDOW, DPORT, ...GDB_PORTS, ...MULTIPROCESSOR],
  },
  { title: 'Disks of a kernel built as os.dsk', options: LINKOPING_DISK_OPTIONS },
  { title: 'Disks of a kernel built as kernel.bin and loader.bin', options: STANFORD_DISK_OPTIONS },
  { title: 'Help', options: [HELP_OPTION] },
];

/** The options that each course's script knows, which decide what an abbreviation means there. */
export const DIALECTS: OptionTables = [
  [...COMMON, ...LINKOPING_DISK_OPTIONS, DPORT],
  [...COMMON, ...STANFORD_DISK_OPTIONS, WINDOW],
  [...COMMON, ...STANFORD_DISK_OPTIONS, ...GDB_PORTS],
  [...COMMON, ...STANFORD_DISK_OPTIONS, ...MULTIPROCESSOR],
];
