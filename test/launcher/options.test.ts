import fc from 'fast-check';
import { afterEach, describe, expect, test, vi } from 'vitest';
import {
  BadOption,
  LAUNCHER_OPTIONS,
  optionSynopsis,
  parseLauncherArguments,
} from '../../src/pintos/launcher/index.js';
import { words } from './support.js';

const parse = (line, extra) => parseLauncherArguments(words(line), extra);
afterEach(() => vi.unstubAllEnvs());

describe("the launcher's options", () => {
  test.each(['-v -k -T 60 -m 8', '-vkT60m8', '-kvT 60 --mem=8', '--KILL --time 60 --m 8', '+kill -T 6_0 -m +8'])(
    'can be written as %s',
    (line) => {
      expect(parse(`${line} -- -q`)).toMatchObject({
        memoryMb: 8,
        run: { killOnFailure: true, timeoutSeconds: 60, vga: 'none' },
        kernelArguments: ['-q'],
      });
    },
  );

  test('tell -t from -T, and end at the first --', () => {
    expect(parse('-t -- -T -- x')).toMatchObject({
      run: { vga: 'terminal', timeoutSeconds: null },
      kernelArguments: ['-T', '--', 'x'],
    });
  });

  test('let -a rename the guest side of -p and the host side of -g', () => {
    expect(parse('-pone -a 1 -g two --as=2 -p -v --')).toMatchObject({
      puts: [
        { hostPath: 'one', guestName: '1' },
        { hostPath: '-v', guestName: '-v' },
      ],
      gets: [{ hostPath: '2', guestName: 'two' }],
    });
  });

  test('keep an abbreviation that only one of the scripts finds unique', () => {
    expect(parse('--gd --ge x --', []).run.debugger).toBe('gdb');
    expect(parse('--ge x --').gets).toHaveLength(1);
  });

  test.each([
    ['--bogus', /Unknown option --bogus/],
    ['-vx', /Unknown option -x/],
    ['--no-', /ambiguous.*--no-vga, --no-serial, --no-debug/],
    ['--qemu=1', /takes no value/],
    ['-m', /needs a value/],
    ['--mem=', /needs a value/],
    ['-m 4M', /whole number/],
    ['-m -4', /at least 1/],
    ['--qemu --sim=bochs', /conflicts/],
    ['--sim=vbox', /takes qemu/],
    ['--gdb --monitor', /conflicts/],
    ['--gdb --dport=70000', /port/],
    ['-j 1 -r', /conflicts/],
    ['-j 1 -j 2', /two seeds/],
    ['-a x', /-p or -g/],
    ['-p f -a x -a y', /-p or -g/],
    ['--multiboot k', /Unknown option/],
  ])('do not include %s', (line, message) => {
    expect(() => parse(`${line} --`)).toThrow(BadOption);
    expect(() => parse(`${line} --`)).toThrow(message);
  });

  test('drop the timeout under a debugger, and keep the serial port for -k', () => {
    const { run, warnings } = parse('--gdb -T 5 -k -s --');
    expect(run).toMatchObject({ timeoutSeconds: null, serial: true });
    expect(warnings).toHaveLength(2);
    expect(parse('--gdb --no-debug -T 5 -s --').run).toMatchObject({ timeoutSeconds: 5, serial: false });
  });

  test("take gdb's port from a flag, the environment or the user id", () => {
    const port = (line) => parse(`--gdb ${line} --`).run.gdbPort;
    vi.stubEnv('GDB_PORT', '');
    expect(port('')).toBe(1234);
    vi.stubEnv('GDB_PORT', '4000');
    expect(['', '--dport=5', '--gdb-port 6'].map(port)).toEqual([4000, 5, 6]);
    expect(port('--uport')).toBe(25000 + (process.getuid() % 5000));
  });

  test('are each accepted under every name that help lists', () => {
    for (const spec of LAUNCHER_OPTIONS.flatMap(({ options }) => options)) {
      const value = spec.value ? { sim: 'qemu', debug: 'gdb' }[spec.names[0]] || '1' : '';
      for (const name of spec.names) {
        const flag = name.length > 1 ? `--${name}` : `-${name}`;
        expect(optionSynopsis(spec)).toContain(flag);
        const isDiskOption = parse(`-p f ${flag} ${value} --`).diskOptions.length > 0;
        expect(isDiskOption, flag).toBe(
          /disk|^hd|kernel|filesys|s(wap|cratch)|geometry|align|loader/.test(spec.names[0]),
        );
      }
    }
  });

  test('give a BadOption or a result for any words', () => {
    const word = fc.stringMatching(/^[-+]{0,2}[a-zT0-3=_\n-]{0,6}$/);
    fc.assert(
      fc.property(fc.array(word, { maxLength: 5 }), (argv) => {
        try {
          return parseLauncherArguments(argv).memoryMb >= 1;
        } catch (error) {
          return error instanceof BadOption;
        }
      }),
      { numRuns: 1000 },
    );
  });
});

describe('without --', () => {
  test.each(['run alarm-single', '-f -q', '-q run x', '-h', '-r', '-rs=1', '-mlfqs', '-swap=hdb'])(
    '%s goes to the kernel',
    (line) => expect(parse(line)).toMatchObject({ help: false, kernelArguments: words(line) }),
  );

  test('words that only the launcher knows are its options', () => {
    expect(parse('-v --gdb')).toMatchObject({ run: { debugger: 'gdb', boot: true }, kernelArguments: [] });
    expect(parse('--make-disk=d').run.boot).toBe(false);
    expect(parse('--make-disk=d --').run.boot).toBe(true);
  });

  test('nothing, or --help, asks for help', () => {
    expect([parse('').help, parse('--help').help, parse('', []).help]).toEqual([true, true, false]);
  });
});

describe("a command's own options", () => {
  const extra = [
    { names: ['output', 'o'], value: 'FILE', help: '' },
    { names: ['type'], value: 'TEXT', help: '' },
    { names: ['json'], help: '' },
    { names: ['runs'], value: 'N', kind: 'integer', help: '' },
  ];

  test("mix with the launcher's and come back by name", () => {
    const options = parse('-vo t --type a --js -m8 --type=-b --runs 3 --multiboot k', extra);
    expect(Object.fromEntries(options.extra)).toEqual({ output: ['t'], type: ['a', '-b'], json: [''], runs: ['3'] });
    expect(options).toMatchObject({ memoryMb: 8, multiboot: 'k', kernelArguments: [] });
  });

  test('do not let a stray word pass, as the launcher does', () => {
    expect(() => parse('-v run x', extra)).toThrow(/"run" is not an option/);
    expect(parse('-v run --').warnings).toEqual([expect.stringContaining('"run"')]);
  });
});
