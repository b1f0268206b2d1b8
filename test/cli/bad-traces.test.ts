import { cpSync, readdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { brotliCompressSync, constants } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { InputError } from '../../src/base/errors.js';
import { builtInKernelDir } from '../../src/host/package-files.js';
import { replayAgainst } from '../../src/replay/against.js';
import { recordScript } from '../../src/replay/script.js';
import { fileHeader } from '../../src/trace/chunks.js';
import { crc32 } from '../../src/base/crc32.js';
import { openTrace } from '../../src/trace/files.js';
import { Trace } from '../../src/trace/reader.js';
import { bootHeader, dword, POWER_OFF, say } from '../support/boot-sector.js';
import { CLI, repris, scratchFolder } from '../support/cli.js';
import { guestHeader, typed } from '../support/guest.js';
import { edited } from '../support/records.js';
import { shell } from './support.js';

const good = Buffer.from(recordScript(bootHeader(say('hi\n'), POWER_OFF), []).trace);
const text = good.toString('latin1');
const latin1 = (changed: string) => Buffer.from(changed, 'latin1');

function saved(bytes: Uint8Array | string, cwd = scratchFolder()) {
  writeFileSync(join(cwd, 'a.trace'), bytes);
  return cwd;
}

describe('each kind of bad file has its own message', () => {
  test.each([
    ['empty', '', /a.trace: The file is empty/],
    ['cut in its signature', good.subarray(0, 5), /cut short before its first event/],
    ['cut in its header', good.subarray(0, 60), /cut short before its first event/],
    [
      'bit-flipped',
      good.map((byte, n) => (n === 80 ? byte ^ 4 : byte)),
      /damaged: the chunk at byte 12 fails its checksum/,
    ],
    ['given CRLF', latin1(text.replace(/\r?\n/g, '\r\n')), /converted as if it were text.*gitattributes/],
    ['given LF', latin1(text.replaceAll('\r\n', '\n')), /converted as if it were text/],
    ['saved as UTF-8', Buffer.from(good.toString('utf8')), /converted as if it were text/],
    ['given a last newline', latin1(`${text}\n`), /goes on after its end/],
    ['a Git LFS pointer', 'version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 9\n', /git lfs pull/],
    ['of a newer format', good.map((byte, n) => (n === 11 ? 3 : byte)), /format 3, from a newer repris/],
    ['something else', '\x7fELF', /not a repris trace/],
  ])('%s', (_, bytes, message) => {
    const open = () => openTrace(join(saved(bytes), 'a.trace'));
    expect(open).toThrow(InputError);
    expect(open).toThrow(message);
  });

  test.each([['replay'], ['dump'], ['diff', 'a.trace']])('%s uses a cut trace, but does not pass it', (...command) => {
    const { status, stderr } = repris([...command, 'a.trace'], { cwd: saved(good.subarray(0, -9)) });
    expect([status, stderr]).toEqual([2, expect.stringContaining('a.trace is cut short after instruction')]);
  });

  test('a trace may come through a pipe', () => {
    expect(shell('cat a.trace | repris replay /dev/stdin', saved(good))).toMatchObject({ status: 0, stdout: 'hi\n' });
  });
});

describe('past a limit, a trace is refused under a cap on memory and time', () => {
  /** A chunk with valid checksums, which may lie about its size. */
  function chunk(contents: Buffer, claimed = contents.length) {
    const payload = brotliCompressSync(contents, { params: { [constants.BROTLI_PARAM_QUALITY]: 1 } });
    const fields = Buffer.concat([payload.length, claimed, crc32(payload)].map(dword));
    return Buffer.concat([fields, dword(crc32(fields)), payload]);
  }
  const fileOf = (...chunks: Buffer[]) => Buffer.concat([fileHeader(), ...chunks]);
  const emptyMaps = () => Buffer.alloc(0x800005, 0x80).fill(Buffer.of(0xdd, 0, 0x80, 0, 0), 0, 5);

  function replayCapped(cwd: string) {
    const caps = 'ulimit -t 5; ulimit -d 400000';
    const { status, stderr } = shell(`${caps}; "$NODE" --max-old-space-size=64 "${CLI}" replay a.trace`, cwd);
    expect(status).toBe(2);
    return stderr;
  }

  test.each([
    ['RAM', () => edited(good, ({ header }) => (header.machine.memoryMb = 4096)), /over 1024 MB of RAM/],
    ['a disk', () => edited(good, ({ header }) => (header.machine.disks[1] = 2 ** 40)), /a disk of over 1024 MB/],
    ['a chunk', () => fileOf(chunk(Buffer.of(0), 2 ** 32 - 1)), /a chunk of over 64 MB/],
    ['a chunk that hides its size', () => fileOf(chunk(Buffer.alloc(30 << 20), 100)), /cannot be unpacked/],
    ['all chunks', () => fileOf(...Array(40).fill(chunk(Buffer.of(0), 60 << 20))), /over 2048 MB when unpacked/],
    ['objects', () => fileOf(chunk(emptyMaps())), /a chunk of over 524288 values/],
  ])('%s', (_, make, message) => expect(replayCapped(saved(make()))).toMatch(message));

  test.each([
    [900 << 20, /not a repris trace/],
    [2 ** 31, /it is over 1024 MB/],
  ])('a file of %i bytes', (size, message) => {
    const cwd = saved('some other file');
    truncateSync(join(cwd, 'a.trace'), size);
    expect(replayCapped(cwd)).toMatch(message);
  });

  test.runIf(process.platform === 'linux')('and within them, lack of memory is told as that', () => {
    const large = edited(good, ({ header }) => (header.machine.disks[1] = 2 ** 30));
    expect(replayCapped(saved(large))).toContain('did not grant the memory');
  });
});

describe("a stranger's trace", () => {
  test('reaches no host file, whether replayed or run against a build', () => {
    const cwd = scratchFolder();
    const build = join(cwd, 'course/src/build');
    cpSync(builtInKernelDir(), build, { recursive: true });
    cpSync(join(builtInKernelDir('programs'), 'writers'), join(cwd, 'secret'));
    writeFileSync(join(build, 'notes'), 'private');
    const flags = ['-p', '../programs/line_echo', '-a', 'echo', '-g', 'echo', '-a', join(cwd, 'written')];
    const { trace } = recordScript(guestHeader('reference', ['-q', 'run', 'echo'], flags), typed('\r'));
    expect(Buffer.from(trace).includes(cwd)).toBe(false);
    const naming = (origin) => edited(trace, ({ header }) => (header.recipe.puts = [{ folder: '', ...origin }]));

    for (const name of [join(cwd, 'secret'), '../../../secret', '..\\..\\..\\secret', '..']) {
      expect(() => replayAgainst(new Trace(naming({ name })), build)).toThrow(/damaged \(file name\)/);
    }
    for (const name of ['secret', 'notes']) {
      const { diff, notes } = replayAgainst(new Trace(naming({ name })), build);
      expect([diff, notes]).toEqual(['', [`No build of ${name} was found, so the recorded one runs.`]]);
    }

    saved(trace, cwd);
    const before = readdirSync(cwd, { recursive: true });
    for (const more of [[], ['--against', build]])
      expect(repris(['replay', 'a.trace', ...more], { cwd }).status).toBe(0);
    expect(readdirSync(cwd, { recursive: true })).toEqual(before);
    expect(readFileSync(join(build, 'os.dsk')).equals(readFileSync(join(builtInKernelDir(), 'os.dsk')))).toBe(true);
  });

  test('puts no escape sequence in a report', () => {
    const HOSTILE = '\x1b]0;title\x07\x9b2J';
    const hostile = edited(recordScript(bootHeader(say(HOSTILE), POWER_OFF), []).trace, ({ header, end }) => {
      header.expectations = { findings: [HOSTILE], ignore: [`^${HOSTILE}\u202e`] };
      end.ending = { kind: 'not-emulated', what: HOSTILE, eip: 0, bytes: [] };
      end.screen.cells.set(Buffer.from(HOSTILE, 'utf16le'));
    });
    const cwd = saved(hostile);
    writeFileSync(join(cwd, 'good.trace'), good);
    const commands = [
      'dump a.trace',
      'dump --json a.trace',
      'dump --summary a.trace',
      'diff good.trace a.trace',
      'replay --screen a.trace',
    ];
    for (const command of commands) {
      const { stdout, stderr } = repris(command.split(' '), { cwd });
      expect(stdout + stderr).toMatch(/\\(x|u00)1b\]0;title/);
      expect(stdout + stderr).not.toMatch(/[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e]/);
    }
  });
});
