import { OtherMachine } from '../../base/errors.js';
import { MAX_MEMORY_MB, MIN_MEMORY_MB } from '../../emu/config.js';
import { BadOption, scanOptions, splitAtDashes, type FoundOption, type OptionSpec } from './getopt.js';
import { DIALECTS, MULTIBOOT_OPTIONS } from './option-table.js';

export interface FileCopy {
  /** As typed. */
  hostPath: string;
  guestName: string;
}

/** How to run the machine. None of it is seen by the guest. */
export interface RunOptions {
  timeoutSeconds: number | null;
  killOnFailure: boolean;
  realtime: boolean;
  vga: 'none' | 'terminal' | 'window';
  serial: boolean;
  debugger: 'none' | 'monitor' | 'gdb';
  gdbPort: number;
  /** False when the command only asks for a disk to be made. */
  boot: boolean;
}

export interface LauncherOptions {
  help: boolean;
  /** Refuse what the course's script lets through although it cannot work. */
  strict: boolean;
  simulator: string | null;
  memoryMb: number;
  jitterSeed: number | null;
  run: RunOptions;
  puts: FileCopy[];
  gets: FileCopy[];
  /** In the order typed. What they mean depends on the kernel's family. */
  diskOptions: FoundOption[];
  multiboot: string | null;
  /** Each is a file, and may go on with arguments for it. */
  modules: string[];
  kernelArguments: string[];
  warnings: string[];
  /** Each value given to one of the caller's options, by the option's first name. A flag's value is ''. */
  extra: Map<string, string[]>;
}

export const DEFAULT_MEMORY_MB = 4;
export const DEFAULT_GDB_PORT = 1234;
const FIRST_USER_PORT = 25000;
const USER_PORT_COUNT = 5000;
export const LAST_GDB_PORT = 65535;
const SIMULATORS = ['qemu', 'bochs', 'player'];
/** The kernel's own flags for help and reboot. */
const ALSO_KERNEL_FLAGS = ['-h', '-r'];

/**
 * Without `extraOptions` this is the course launcher. With them, even none, it is a command of our own: it is strict,
 * takes --multiboot, and reads everything before an optional `--` as options.
 */
export function parseLauncherArguments(argv: readonly string[], extraOptions?: readonly OptionSpec[]): LauncherOptions {
  const { before, after } = splitAtDashes(argv);
  if (extraOptions || after) return readOptions(before, after ?? [], extraOptions);
  if (argv.length === 0) return readOptions(['--help'], []);

  // Without `--`, most scripts hand everything to the kernel and some read everything as options. Only one can work.
  if (argv.every((word) => ALSO_KERNEL_FLAGS.includes(word)) || !areOptions(argv)) return readOptions([], before);
  const options = readOptions(before, []);
  options.run.boot = !options.diskOptions.some(({ meanings }) => meanings[0].names[0] === 'make-disk');
  return options;
}

function areOptions(argv: readonly string[]): boolean {
  // No kernel has an option with two dashes.
  if (argv[0].startsWith('--')) return true;
  try {
    readOptions(argv, []);
    return scanOptions(argv, DIALECTS).operands.length === 0;
  } catch (error) {
    if (error instanceof BadOption) return false;
    throw error;
  }
}

function readOptions(
  words: readonly string[],
  kernelArguments: string[],
  extraOptions?: readonly OptionSpec[],
): LauncherOptions {
  const reader = new OptionReader(kernelArguments, extraOptions !== undefined);
  const { options } = reader;
  const { found, operands } = scanOptions(
    words,
    extraOptions ? [...DIALECTS, [...MULTIBOOT_OPTIONS, ...extraOptions]] : DIALECTS,
  );
  for (const option of found) {
    const name = option.meanings[0].names[0];
    if (!extraOptions?.includes(option.meanings[0])) reader.apply(name, option);
    else options.extra.set(name, [...(options.extra.get(name) ?? []), option.value]);
  }
  if (operands.length > 0) {
    const message = `"${operands[0]}" is not an option. Arguments for the kernel go after "--".`;
    if (options.strict) throw new BadOption(message);
    options.warnings.push(message);
  }
  reader.settle();
  return options;
}

class OptionReader {
  readonly options: LauncherOptions;
  private vgaChosen = false;
  private processors = 1;
  private lastCopy: { copy: FileCopy; otherName: keyof FileCopy } | null = null;

  constructor(kernelArguments: string[], strict: boolean) {
    this.options = {
      help: false,
      strict,
      simulator: null,
      memoryMb: DEFAULT_MEMORY_MB,
      jitterSeed: null,
      run: {
        timeoutSeconds: null,
        killOnFailure: false,
        realtime: false,
        vga: 'none',
        serial: true,
        debugger: 'none',
        gdbPort: Number(process.env.GDB_PORT) || DEFAULT_GDB_PORT,
        boot: true,
      },
      puts: [],
      gets: [],
      diskOptions: [],
      multiboot: null,
      modules: [],
      kernelArguments,
      warnings: [],
      extra: new Map(),
    };
  }

  apply(name: string, option: FoundOption): void {
    const { options } = this;
    const { run } = options;
    const { value } = option;
    switch (name) {
      case 'help':
        options.help = true;
        break;
      case 'sim':
      case 'qemu':
      case 'bochs':
      case 'player':
        this.setSimulator(name === 'sim' ? value : name);
        break;
      case 'debug':
      case 'gdb':
      case 'monitor':
        this.setDebugger(name === 'debug' ? value : name);
        break;
      case 'no-debug':
        this.setDebugger('none');
        break;
      case 'dport':
      case 'gdb-port':
        run.gdbPort = Number(value);
        break;
      case 'uport':
        run.gdbPort = FIRST_USER_PORT + ((process.getuid?.() ?? 0) % USER_PORT_COUNT);
        break;
      case 'memory':
        options.memoryMb = Number(value);
        break;
      case 'jitter':
        this.setJitter(Number(BigInt.asUintN(32, BigInt(value))));
        break;
      case 'realtime':
        run.realtime = true;
        break;
      case 'timeout':
        // The scripts allow a second whatever the value.
        run.timeoutSeconds = Math.max(1, Number(value));
        break;
      case 'kill-on-failure':
        run.killOnFailure = true;
        break;
      case 'no-serial':
        run.serial = false;
        break;
      case 'no-vga':
        this.setVga('none');
        break;
      case 'terminal':
      case 'window':
        this.setVga(name);
        break;
      case 'put-file':
        this.addCopy(options.puts, value, 'guestName');
        break;
      case 'get-file':
        this.addCopy(options.gets, value, 'hostPath');
        break;
      case 'as':
        this.renameCopy(value);
        break;
      case 'multiboot':
        options.multiboot = value;
        break;
      case 'module':
        options.modules.push(value);
        break;
      case 'smp':
        this.processors = Number(value);
        break;
      case 'kvm':
      case 'vga':
        break;
      default:
        options.diskOptions.push(option);
    }
  }

  /** Applies the rules that concern several options. */
  settle(): void {
    const { options } = this;
    const { run, warnings } = options;
    if (run.realtime && options.jitterSeed !== null) {
      throw new BadOption('--realtime conflicts with --jitter. Leave one out.');
    }
    if (options.modules.length > 0 && options.multiboot === null) {
      throw new BadOption('--module is for a Multiboot kernel. Name one with --multiboot.');
    }
    if (this.processors < 1) throw new BadOption('--smp needs at least 1 processor.');
    if (this.processors > 1 && !options.help) {
      throw new OtherMachine(
        `The machine has one processor, and --smp asks for ${this.processors}. Use --smp 1, or QEMU.`,
      );
    }
    if (options.memoryMb < MIN_MEMORY_MB) throw new BadOption(`-m needs at least ${MIN_MEMORY_MB} (MB).`);
    if (options.memoryMb > MAX_MEMORY_MB) {
      warnings.push(`The machine gets ${MAX_MEMORY_MB} MB, the most that it can have.`);
      options.memoryMb = MAX_MEMORY_MB;
    }
    if (
      run.debugger === 'gdb' &&
      !(Number.isInteger(run.gdbPort) && run.gdbPort >= 0 && run.gdbPort <= LAST_GDB_PORT)
    ) {
      throw new BadOption(`gdb cannot use port ${run.gdbPort}. Choose one up to ${LAST_GDB_PORT}.`);
    }
    if (run.timeoutSeconds !== null && run.debugger !== 'none') {
      warnings.push(`--${run.debugger} turns the timeout off.`);
      run.timeoutSeconds = null;
    }
    if (run.killOnFailure && !run.serial) {
      warnings.push('-k reads the serial port, so -s has no effect.');
      run.serial = true;
    }
  }

  private setSimulator(name: string): void {
    const earlier = this.options.simulator;
    if (!SIMULATORS.includes(name)) throw new BadOption(`--sim takes ${SIMULATORS.join(', ')}, not "${name}".`);
    if (earlier !== null && earlier !== name) {
      throw new BadOption(`--${name} conflicts with --${earlier}. Leave one out.`);
    }
    this.options.simulator = name;
  }

  private setDebugger(name: string): void {
    const { run, warnings } = this.options;
    if (name !== 'none' && name !== 'monitor' && name !== 'gdb') {
      warnings.push(`There is no debugger "${name}". --debug takes none, monitor or gdb.`);
    } else if (name !== 'none' && run.debugger !== 'none' && run.debugger !== name) {
      throw new BadOption(`--${name} conflicts with --${run.debugger}. Leave one out.`);
    } else {
      run.debugger = name;
    }
  }

  private setJitter(seed: number): void {
    if ((this.options.jitterSeed ?? seed) !== seed) throw new BadOption('-j is given two seeds. Leave one out.');
    this.options.jitterSeed = seed;
  }

  private setVga(mode: RunOptions['vga']): void {
    const { run, warnings } = this.options;
    if (this.vgaChosen && run.vga !== mode) warnings.push('The display options conflict; the last one counts.');
    this.vgaChosen = true;
    run.vga = mode;
  }

  private addCopy(list: FileCopy[], name: string, otherName: keyof FileCopy): void {
    const copy = { hostPath: name, guestName: name };
    list.push(copy);
    this.lastCopy = { copy, otherName };
  }

  private renameCopy(name: string): void {
    if (!this.lastCopy) throw new BadOption('-a names the copy made by a -p or -g. Put one -a after each, at most.');
    this.lastCopy.copy[this.lastCopy.otherName] = name;
    this.lastCopy = null;
  }
}
