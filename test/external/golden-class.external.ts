import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, test } from 'vitest';
import { judgeGolden } from '../../src/grade/golden/judge.js';
import { packageFile } from '../../src/host/package-files.js';
import { builtInKernel, check, readTrace, record, replay } from '../../src/index.js';
import '../../src/library/vitest.js';
import { recordScript } from '../../src/replay/script.js';
import { symbolsOf } from '../../src/replay/trace-symbols.js';
import { inflateChunk, inMemory, splitChunks } from '../../src/trace/chunks.js';
import { Trace } from '../../src/trace/reader.js';
import { bootHeader, bootSector, say } from '../support/boot-sector.js';
import { repris, scratchFolder } from '../support/cli.js';
import { withEvents } from '../support/records.js';
import { pintosTree } from '../support/tree.js';

const VERSION_BYTE = 11;
/** emms, of MMX. */
const NOT_EMULATED = Buffer.of(0x0f, 0x77);
const [RETURN, ENDLESS_LOOP] = [[0xc3], [0xeb, 0xfe]];
const program = (name) => packageFile(`guest/images/programs/${name}`);
const recordEcho = (buildDir = builtInKernel(), keys = 'hejsan\rab\r\r') =>
  record({ buildDir, machine: ['-p', program('line_echo'), '-a', 'echo'], args: ['-q', 'run', 'echo'], keys });
const ECHO = recordEcho();

function saved(bytes, name = 'a.trace') {
  const path = join(scratchFolder(), name);
  writeFileSync(path, bytes);
  return path;
}
const exported = (trace, options = {}) => judgeGolden(saved(trace.bytes), { ...options, export: true }).exported;

/** A copy of the correct kernel, changed in place. It has no symbols, as they would no longer fit. */
function editedKernel(edit) {
  const build = scratchFolder();
  const disk = readFileSync(join(builtInKernel(), 'os.dsk'));
  edit(disk);
  writeFileSync(join(build, 'os.dsk'), disk);
  return build;
}

const withOtherExitLine = () => editedKernel((disk) => disk.write('QUIT', disk.indexOf('exit(')));

const symbols = symbolsOf(new Trace(ECHO.bytes).header);
const withCodeIn = (name, code) => editedKernel((disk) => disk.set(code, 512 + symbols.addressOf(name) - 0xc0100000));
const withProcessWait = (code) => withCodeIn('process_wait', code);

/** The function begins with a jump to thread_exit. */
function withExitIn(name) {
  const jump = Buffer.alloc(5, 0xe9);
  jump.writeInt32LE(symbols.addressOf('thread_exit') - symbols.addressOf(name) - jump.length, 1);
  return withCodeIn(name, jump);
}

test("the recorded program runs in place of a student's edited one, and the trace keeps that choice", () => {
  const { top, source } = pintosTree();
  cpSync(program('writers'), join(source, 'examples/line_echo'));
  const path = saved(ECHO.bytes);
  expect(judgeGolden(path, { against: top }).summary).toBe('the console differs');
  expect(replay(ECHO, { against: top, keepPrograms: true }).diff).toBe('');
  const { summary, replacement } = judgeGolden(path, { keepPrograms: true, update: true });
  expect(summary).toBe('now keeps its programs');
  expect(replacement[VERSION_BYTE]).toBe(2);
  expect(top).toMatchGoldenTrace(saved(replacement));
  expect(top).not.toMatchGoldenTrace(saved(replacement), { keepPrograms: false });
});

describe("with only the programs' output compared", () => {
  let forClass;
  beforeEach(() => void (forClass ??= exported(ECHO, { outputOnly: true })));
  const judged = (against, options = {}) => judgeGolden(saved(forClass), { against, ...options });

  test.each([
    ['has other exit lines', withOtherExitLine],
    ['does not wait for the program', () => withProcessWait(RETURN)],
    ['waits for ever', () => withProcessWait(ENDLESS_LOOP)],
  ])('a kernel that %s passes', (_, make) => {
    const against = make();
    expect(judged(against)).toMatchObject({ outcome: 'passed', details: [] });
  });

  test('the first of them fails where the whole console counts', () => {
    expect(judged(withOtherExitLine(), { outputOnly: false }).summary).toBe('the console differs');
  });

  test('a kernel that kills the program fails, with a diff of that program', () => {
    const { summary, details } = judged(withExitIn('input_getc'));
    expect(summary).toBe("the programs' output differs; breaks no-return");
    expect(details.join('\n')).toMatch(/\(output of echo\)\n[^]*\n-hejsan\n/);
  });

  test('a kernel that shows no echo differs, unless the course in the trace asks for none', () => {
    const against = builtInKernel('read-echo');
    expect(judged(against).summary).toBe('breaks read-echo');
    expect(replay(forClass, { against }).diff).toMatch(/^\\ read-echo: /);
    const lenient = exported(ECHO, { outputOnly: true, course: { name: 'ours', text: 'skip read-echo' } });
    expect(judgeGolden(saved(lenient), { against }).outcome).toBe('passed');
    expect(replay(lenient, { against }).diff).toBe('');
  });

  test('a run with other keys differs, and a trace with no program is refused', () => {
    expect(recordEcho(builtInKernel('rebuilt'))).toMatchGoldenTrace(saved(forClass));
    expect(recordEcho(builtInKernel(), 'hejsan\rac\r\r')).not.toMatchGoldenTrace(saved(forClass));
    const empty = record({ buildDir: builtInKernel(), args: ['-q'] });
    expect(() => replay(empty, { against: builtInKernel(), outputOnly: true })).toThrow('nothing to compare');
  });
});

describe('an exported trace', () => {
  /** How many 32-byte stretches of the files are in the unpacked trace. Padding and the like is no secret. */
  function leaks(trace, files) {
    const unpacked = Buffer.concat(splitChunks(inMemory(trace)).chunks.map(inflateChunk));
    const stretches = files.flatMap((bytes) =>
      Array.from({ length: bytes.length >> 7 }, (_, n) => bytes.subarray(n << 7, (n << 7) + 32)),
    );
    // The kernel has this program built in, and the trace rightly keeps the copy that -p made.
    const shared = readFileSync(program('line_echo'));
    return stretches.filter((each) => new Set(each).size > 12 && !shared.includes(each) && unpacked.includes(each))
      .length;
  }

  test.each([
    ['reference', ['os.dsk', 'kernel.o']],
    ['partitioned', ['kernel.bin', 'loader.bin', 'kernel.o']],
  ])('of the %s kernel holds none of it, even after an update, and still judges a build', (name, names) => {
    const against = builtInKernel(name);
    const files = names.map((file) => readFileSync(join(against, file)));
    const whole = recordEcho(against);
    const bare = exported(whole);
    for (const file of files) expect(leaks(whole.bytes, [file])).toBeGreaterThan(0);
    expect(leaks(bare, files)).toBe(0);
    expect([...readTrace(bare).events()].filter(({ port }) => port === 0x1f0)).toEqual([]);
    expect(judgeGolden(saved(bare), { against }).outcome).toBe('passed');
    expect(leaks(judgeGolden(saved(bare), { against, update: true, ignore: ['^#'] }).replacement, files)).toBe(0);
  });

  test('does not gain the kernel that it is updated with', () => {
    const against = builtInKernel('write-count');
    const { replacement } = judgeGolden(saved(exported(ECHO)), { against, update: true });
    expect(leaks(replacement, [readFileSync(join(against, 'os.dsk'))])).toBe(0);
    expect(judgeGolden(saved(replacement), { against }).summary).toBe('expected write-count');
  });

  test('is made by test --export, and is refused by each command that would replay it', () => {
    const cwd = scratchFolder();
    mkdirSync(join(cwd, 'traces'));
    ECHO.save(join(cwd, 'traces/a.trace'));
    expect(repris(['test', '--export', 'traces'], { cwd }).stderr).toContain('would replace traces/a.trace');
    const flags = ['--keep-programs', '--output-only', '--course', 'stanford', '--export', 'class'];
    expect(repris(['test', ...flags], { cwd }).stdout).toContain('Exported 1 trace.');
    const path = join(cwd, 'class/a.trace');
    expect(readTrace(path).expectations).toMatchObject({
      keepPrograms: true,
      outputOnly: true,
      course: { name: 'stanford' },
    });
    for (const command of ['replay', 'check', 'test', 'view', 'debug', 'dump']) {
      const { status, stdout, stderr } = repris([command, path], { cwd });
      expect([command, status, stdout + stderr]).toEqual([
        command,
        2,
        expect.stringMatching(/without its kernel.*--against/),
      ]);
    }
    expect(() => check(path)).toThrow('without its kernel');
  });
});

test('a tree with several builds runs the project of the recording, or else asks', () => {
  const { top, source, build } = pintosTree();
  const [vm, filesys] = ['vm', 'filesys'].map((project) => join(source, project, 'build'));
  for (const folder of [vm, filesys]) cpSync(build, folder, { recursive: true });
  const inVm = record({ buildDir: vm, machine: ['--fs-disk=1', '--swap-disk=1'], args: ['-q'] });
  expect(replay(inVm, { against: top })).toMatchObject({ isSame: true, build: vm });
  expect(() => replay(ECHO, { against: top })).toThrow(`Name the build to run: ${build} or ${vm} or ${filesys}.`);
  rmSync(join(vm, 'os.dsk'));
  expect(() => replay(inVm, { against: top })).toThrow(`Run make in ${join(source, 'vm')}.`);
  for (const folder of [vm, filesys]) rmSync(folder, { recursive: true });
  const { status, stderr } = repris(['test', saved(inVm.bytes), '--against', '.', '--strict'], { cwd: top });
  expect([status, stderr]).toEqual([0, 'repris: The kernel is that of src/userprog/build.\n']);
});

test.each([
  ['an exact replay', () => undefined, /^tests no build of yours$/],
  ['a built-in kernel', () => builtInKernel(), /^tests no build of yours$/],
  ['a stale build', ({ top, touch }) => touch('userprog/syscall.c') ?? top, /^the build is stale$/],
  ['a build with no symbols', ({ top, build }) => rmSync(join(build, 'kernel.o')) ?? top, /^could not check data-race/],
  ['a run that leaves keys', ({ top }) => top, /^keys were left$/],
])('%s passes, but not with --strict', (_, prepare, summary) => {
  const against = prepare(pintosTree());
  const path = saved(summary.test('keys were left') ? withLateKey() : ECHO.bytes);
  expect(judgeGolden(path, { against }).outcome).toBe('passed');
  const verdict = judgeGolden(path, { against, strict: true, update: true });
  expect(verdict).toMatchObject({ outcome: 'failed', summary: expect.stringMatching(summary) });
  expect(verdict.replacement).toBeUndefined();
});

/** As a person may have typed: the last key came too late to be read. */
function withLateKey() {
  const trace = new Trace(ECHO.bytes);
  const late = { at: trace.duration, type: 'input', keyboard: 'serial', byte: 0x78 };
  return withEvents(trace, [...trace.events(), late]);
}

test('a gap of ours is skipped in JUnit with its reason, also with --strict', () => {
  const cwd = scratchFolder();
  const { trace, ending } = recordScript(bootHeader(say('a'), NOT_EMULATED), []);
  expect(ending.kind).toBe('not-emulated');
  writeFileSync(join(cwd, 'boot.img'), bootSector(NOT_EMULATED));
  const { status, stdout } = repris(['test', saved(trace), '--against', '.', '--strict', '--junit', 'r.xml'], { cwd });
  expect([status, stdout]).toEqual([3, expect.stringMatching(/^SKIP [^]*0 passed, 0 failed, 1 skipped\n$/)]);
  expect(readFileSync(join(cwd, 'r.xml'), 'utf8')).toMatch(/failures="0"[^]*<skipped message="repris does not emulate/);
});

test('the debug line under a finding has the flags that its number depends on', () => {
  const cwd = scratchFolder();
  recordEcho(builtInKernel('write-count')).save(join(cwd, 'a.trace'));
  writeFileSync(join(cwd, 'known'), '');
  const { stdout } = repris(['test', 'a.trace', '--course', 'stanford', '--suppressions', 'known'], { cwd });
  expect(stdout).toContain('repris debug a.trace --suppressions known --course stanford --finding 1');
});
