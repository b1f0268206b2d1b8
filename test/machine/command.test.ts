import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { builtInKernel, readTrace, replay } from '../../src/index.js';
import { packageFile } from '../../src/host/package-files.js';
import { Machine } from '../../src/emu/machine.js';
import { parseLauncherArguments } from '../../src/pintos/launcher/index.js';
import { tryLoadSymbols } from '../../src/replay/kernel-symbols.js';
import { screenLines } from '../../src/replay/screen-text.js';
import { symbolsOf } from '../../src/replay/trace-symbols.js';
import { bootSector, code, dword } from '../support/boot-sector.js';
import { repris, scratchFolder } from '../support/cli.js';
import { GUESTS, inKernel } from './scenes.js';
import { flagsOf, headerOf, lineOf } from './support.js';

function record(name, flags = [], input = '') {
  const output = ['-o', join(scratchFolder(), 't')];
  return repris(['record', ...output, ...flags, ...flagsOf(inKernel(name))], { cwd: GUESTS, input });
}

test('a piped line end of any kind is one press of Enter on the PS/2 keyboard', () => {
  const { stdout } = record('keys_untranslated', ['--keyboard', 'ps2'], 'b\n');
  expect(stdout).toBe('ready\n 32 f0 32 5a');
  const lines = repris(['record', '-o', 't', '--keyboard', 'ps2', '--', '-q', 'run', 'line_echo'], {
    cwd: scratchFolder(),
    input: 'a\r\nb\n\n',
  });
  expect(lines.stdout).toContain('a\na\nb\nb\n\n');
});

test('record leads with the cause, and its status says that the kernel is at fault', () => {
  const { status, stderr } = record('no_end_of_interrupt', ['--keyboard', 'ps2', '--type', 'ab']);
  expect([status, stderr]).toEqual([1, expect.stringMatching(/^repris: IRQ 1 is still in service/)]);
  expect(record('keys_halting', ['--type', 'ab']).stderr).toContain('Try --keyboard ps2.');
});

test('an unknown service of the BIOS is noted with its caller', () => {
  const cwd = scratchFolder();
  // mov ax, 0xee01; int 0x15; jnc $; out 0xf4, al
  writeFileSync(join(cwd, 'disk'), bootSector(code('b8 01ee  cd 15  73 fe  e6 f4')));
  const { status, stderr } = repris(['record', '--hda', 'disk'], { cwd });
  expect([status, stderr]).toEqual([
    0,
    expect.stringContaining('no service int 0x15 with AX=0xee01, called at 0x7c03.'),
  ]);
});

test('a kernel that follows its boot sector gives its symbols, as that of xv6 does', () => {
  const { config } = headerOf({ name: 'bios_disk' });
  expect(tryLoadSymbols(null, config)).toBeNull();
  config.disks[0] = Buffer.concat([bootSector(), readFileSync(`${GUESTS}/build/kernel.elf`), Buffer.alloc(512)]);
  const symbols = symbolsOf({ config, symbols: tryLoadSymbols(null, config) });
  expect(symbols.describeCode(symbols.addressOf('forget_end'))).toBe(
    `forget_end (${lineOf('faults.c', 'forget_end')})`,
  );
});

test('a 64-bit kernel and a second processor get status 3, and a message that says just that', () => {
  const cwd = scratchFolder();
  copyFileSync(join(builtInKernel(), 'os.dsk'), join(cwd, 'os.dsk'));
  writeFileSync(join(cwd, 'kernel.o'), Buffer.concat([code('7f454c46 020101'), Buffer.alloc(57)]));
  const only32 = 'repris is a 32-bit PC, and cannot run a 64-bit kernel. Use QEMU for it.\n';
  expect(repris(['pintos', '-p', 'a:b', '--', '-q'], { cwd })).toEqual({
    status: 3,
    stdout: '',
    stderr: `repris: kernel.o is for x86-64. ${only32}`,
  });
  expect(record('long_mode')).toMatchObject({
    status: 3,
    stderr: expect.stringContaining(`enter 64-bit mode. ${only32}`),
  });
  expect(repris(['pintos', '--smp', '2', '--', '-q'], { cwd })).toMatchObject({
    status: 3,
    stderr: 'repris: The machine has one processor, and --smp asks for 2. Use --smp 1, or QEMU.\n',
  });
  const options = parseLauncherArguments(['--smp', '1', '--kvm', '--vga', '-v', '--', '-q']);
  expect(options).toMatchObject({ kernelArguments: ['-q'], diskOptions: [], warnings: [] });
});

test('what the loader cannot load is refused with the reason', () => {
  const { config } = headerOf({ name: 'loader', kernel: 'build/flat.bin' });
  const boot = (changes) => () => new Machine({ ...config, multiboot: { ...config.multiboot, ...changes } });
  const withField = (index, value) => ({
    elf: Buffer.from(config.multiboot.elf).fill(dword(value), 4 * index, 4 * index + 4),
  });
  expect(boot(withField(4, 0x100010))).toThrow(/load_addr and header_addr/);
  expect(boot(withField(5, 0x200000))).toThrow(/load_end_addr/);
  expect(boot(withField(6, 0x100004))).toThrow(/bss_end_addr/);
  expect(boot(withField(6, 0x900000))).toThrow(/reaches 0x00900000, beyond RAM/);
  expect(boot({ modules: [{ commandLine: '', data: Buffer.alloc(8 << 20) }] })).toThrow(/with its modules, reaches/);
  expect(() => parseLauncherArguments(['--module', 'm'], [])).toThrow(/Name one with --multiboot/);
});

test('a cell that holds 0 is a blank', () => {
  const cells = new Uint8Array(4000);
  cells[2 * 82] = 0x58;
  expect(screenLines({ cells, cursor: 0 })).toEqual(['', '  X']);
});

test.each(['model-2-bios', 'model-2-multiboot'])('the trace %s replays as it was written', (name) => {
  const trace = readTrace(packageFile(`test/fixtures/${name}.trace`));
  expect(trace.serial).toMatch(/^ready\n .*1c/);
  expect(replay(trace).diff).toBe('');
});
