import { describe, expect, test } from 'vitest';
import { parseKeyFile, parseTypedText, requireTypableOnPs2 } from '../../src/replay/key-text.js';
import { Machine } from '../../src/emu/machine.js';
import { captureSerial } from '../../src/replay/console.js';
import { Run } from '../../src/replay/run.js';
import { recordScript } from '../../src/replay/script.js';
import { Typist } from '../../src/replay/typist.js';
import { bootHeader, code, ECHO, multibootHeader, POWER_OFF } from '../support/boot-sector.js';
import { guestHeader, recordGuest, typed } from '../support/guest.js';

const TEXT = 'hejsan\nåäö\n\nab\n';
const utf16 = (text: string) => Buffer.from(text, 'utf16le');

describe('a key file', () => {
  const parse = (file: Buffer, warnings = []) =>
    Buffer.from(parseKeyFile(file, 'keys.txt', (warning) => warnings.push(warning))).toString();

  test.each(
    Object.entries({
      LF: Buffer.from(TEXT),
      CRLF: Buffer.from(TEXT.replaceAll('\n', '\r\n')),
      CR: Buffer.from(TEXT.replaceAll('\n', '\r')),
      'a BOM': Buffer.from(`\ufeff${TEXT}`),
      'no last newline': Buffer.from(TEXT.trimEnd()),
      'decomposed accents': Buffer.from(TEXT.normalize('NFD')),
      'UTF-16': utf16(`\ufeff${TEXT.replaceAll('\n', '\r\n')}`),
      'big-endian UTF-16': utf16(`\ufeff${TEXT}`).swap16(),
      'UTF-16 and no BOM': utf16(TEXT),
      'big-endian UTF-16 and no BOM': utf16(TEXT).swap16(),
    }),
  )('with %s types the same keys', (_, file) => {
    const warnings = [];
    expect([parse(file, warnings), warnings]).toEqual(['hejsan\råäö\r\rab\r', []]);
  });

  test('in Latin-1 does too, and the guess is told', () => {
    const warnings = [];
    expect(parse(Buffer.from(TEXT, 'latin1'), warnings)).toBe('hejsan\råäö\r\rab\r');
    expect(warnings).toEqual(['keys.txt is not UTF-8, so it is read as Latin-1.']);
  });

  test.each([
    ['a DOS code page', [0x86, 0x84, 0x94, 0x0a]],
    ['UTF-32', [0xff, 0xfe, 0, 0, 0x61, 0, 0, 0]],
    ['cut UTF-16', [0xff, 0xfe, 0x61, 0, 0x62]],
  ])('in %s is refused', (_, bytes) => {
    expect(() => parse(Buffer.from(bytes))).toThrow(/keys.txt is not text in .* Save it as UTF-8/);
  });

  test('that is empty types nothing', () => expect(parse(Buffer.of())).toBe(''));
});

test('--type takes its five escapes, and names any other', () => {
  expect([...parseTypedText('a\\r\\n\\t\\\\r\\x00\\xFfå')]).toEqual([97, 13, 10, 9, 92, 114, 0, 255, 0xc3, 0xa5]);
  for (const text of ['\\e', 'a\\', '\\x4']) expect(() => parseTypedText(text)).toThrow(/does not know the escape \\/);
  expect(() => parseTypedText('sm\ufffdr')).toThrow(/not UTF-8/);
});

test('a character that PS/2 cannot type is named', () => {
  expect(() => requireTypableOnPs2(Buffer.from('blåbär'))).toThrow(/cannot type "å"/);
  expect(() => requireTypableOnPs2(Buffer.of(0x61, 0))).toThrow(/cannot type "\\x00"/);
});

describe('the typist', () => {
  const printable = String.fromCharCode(...Array.from({ length: 95 }, (_, n) => 32 + n));
  const lines = printable.match(/.{1,8}/g);
  const keys = `${lines.join('\r')}\r\r`;
  const echoed = lines.map((line) => `${line}\n${line}\n`).join('');

  test.each(['serial', 'ps2'])('types every printable character over %s', (keyboard) => {
    const { serial, keysLeft } = recordScript({ ...guestHeader(), symbols: null }, typed(keys, keyboard));
    expect([Buffer.from(serial).toString(), keysLeft]).toEqual([expect.stringContaining(echoed), 0]);
  });

  test('holds back a long paste on PS/2 until the guest reads, as Pintos would drop it', () => {
    const run = new Run(new Machine(guestHeader().config));
    const serial = captureSerial(run.machine);
    const typist = new Typist(run, { keyboard: 'ps2', isEager: true, endsWhenStarved: true });
    const unread = [];
    run.inputListeners.push(() => typist.activity.isReading || unread.push(1));
    typist.add(typed(keys, 'ps2'));
    expect(run.complete().kind).toBe('power-off');
    expect(Buffer.from(serial.bytes).toString()).toContain(echoed);
    expect(unread.length).toBeLessThan(63);
  });

  test('serves a guest that polls', () => {
    const header = bootHeader(ECHO, POWER_OFF);
    header.config.timing.instructionsPerSecond = 10_000;
    expect(Buffer.from(recordScript(header, typed('abc.')).serial).toString()).toBe('abc.');
    expect(recordScript(header, typed('abc')).ending.kind).toBe('keys-ran-out');
  });

  test('gives up on another system whose processes all wait, though its scheduler never halts', () => {
    const image = Buffer.alloc(0x200);
    const put = (at: number, hex: string) => image.set(code(hex), at);
    // The GDT, whose first entry is its own pointer: kernel code and data, user code and data, and the TSS.
    put(0x10, '2f00 10001000 0000  ffff0000009bcf00 ffff00000093cf00  ffff000000fbcf00 ffff000000f3cf00');
    put(0x38, '6700 6000 1089 0000');
    put(0x40, '0700 48001000 0000  4001 0800 00ee 1000'); // the IDT's pointer, and its one gate
    put(0x64, '00001f00 1000'); // the TSS's stack
    put(0x100, '0f0115 10001000  0f011d 40001000  66b8 2800  0f00d8  bc 00001f00'); // lgdt; lidt; ltr; mov esp
    put(0x11a, '6a23 6a00 6a02 6a1b 68 30011000  cf'); // iret to ring 3
    put(0x130, 'cd 00'); // int 0
    put(0x140, '40 eb fd'); // 1: inc eax; jmp 1b
    const header = multibootHeader(image, 0x100);
    header.config.timing.instructionsPerSecond = 1000;
    expect(recordScript(header, []).ending.kind).toBe('keys-ran-out');
  });

  test('ends the run when the guest waits for keys that never come, and counts those left over', () => {
    const starved = recordGuest('reference', ['-F=100', 'run', 'line_echo'], 'hej');
    expect([starved.ending.kind, starved.output.slice(-3)]).toEqual(['keys-ran-out', 'hej']);
    expect(recordGuest('reference', ['-q', 'run', 'line_echo'], '\rmore').keysLeft).toBe(4);
  });
});
