// Guests that run random bytes and poke every device at random.
import { Random } from '../conformance/random.js';
import { bootHeader, code, dword, LOAD, multibootHeader } from '../support/boot-sector.js';

const DEVICE_PORTS = [
  [0x20, 2], [0xa0, 2], [0x40, 4], [0x60, 2], [0x64, 1], [0x70, 2], [0x1f0, 8], [0x1f7, 1], [0x3f6, 1], [0x170, 8],
  [0x376, 1], [0x3f8, 8], [0x3d4, 2], [0x3c0, 32],
]; // prettier-ignore
const TELLING_BYTES = [0, 0, 1, 1, 2, 4, 0x11, 0x20, 0x30, 0x34, 0x40, 0x80, 0xc4, 0xd1, 0xe0, 0xec, 0xf0, 0xff];
const [GDT, IDT, HANDLER, COUNTER, START, BODY] = [0x20, 0x100, 0x900, 0x980, 0x990, 0x1000];
const SLOT = 32;
const SLOTS = 512;

function pieces(seed: number, isProtected: boolean) {
  const random = new Random(String(seed));
  const below = (limit: number) => random.below(limit);
  const pick = (choices) => random.pick(choices);
  const bytes = (length: number) => Buffer.from(Array.from({ length }, () => below(256)));
  const value = () => dword(pick([pick(TELLING_BYTES), pick(TELLING_BYTES), below(256), below(2 ** 32)]));
  const wide = isProtected ? [] : [0x66];
  const load = (register: number, word: Buffer) => Buffer.of(...wide, 0xb8 + register, ...word);
  const [eax, ecx, edx, esi, edi] = [0, 1, 2, 6, 7];
  const port = () => {
    const [first, count] = below(100) ? pick(DEVICE_PORTS) : [0, 0x10000];
    return load(edx, dword(first + below(count)));
  };
  const buffer = () =>
    dword(isProtected ? pick([0x180000, 0xb8000, 0x1fffff, below(2 ** 32)]) : 0x8000 + below(0x8000));
  const access = () => [port(), load(eax, value()), code(pick(['ee', 'ee', 'ee', 'ec', 'ec', 'ef', 'ed', '66ef']))];
  const transfer = () => {
    const kind = pick(['6c', '6d', '6e', '6f', '666d', '666f']);
    return [port(), load(ecx, dword(below(600))), load(esi, buffer()), load(edi, buffer()), code(`f3${kind}`)];
  };
  const apic = () => [
    load(eax, value()),
    code(pick(['a3', 'a3', 'a1', 'a2'])),
    dword(pick([0xfee00000 + 16 * below(64), 0xfec00000, 0xfec00010])),
  ];
  const bios = () => [
    load(eax, dword((pick([0, 1, 2, 0x0e, 0x0e, 0x42, 0x42, 0x88]) << 8) + below(4))),
    load(edx, dword(pick([0, 0x80, 0x81]))),
    load(esi, dword(0x7c00 + below(512))),
    code(pick(['cd10', 'cd13', 'cd13', 'cd14', 'cd15'])),
  ];
  const kinds = [
    ...Array(8).fill(access),
    transfer,
    isProtected ? apic : bios,
    () => [code(pick(['fb', 'fb', 'fa', 'fb f4', 'fd', 'fc']))],
    ...Array(below(8)).fill(() => [bytes(1 + below(8))]),
    ...Array(below(3)).fill(() => [Buffer.of(pick([0x0f, 0xd8 + below(8)])), bytes(4)]),
  ];
  return () => Buffer.concat(pick(kinds)());
}

function withDisks(header) {
  header.config.disks.splice(1, 2, Buffer.alloc(512 * 40, 0xa5), Buffer.alloc(512));
  return header;
}

export function realModeGuest(seed: number) {
  return withDisks(bootHeader(...Array.from({ length: 60 }, pieces(seed, false))));
}

/** Every fault and interrupt starts the next slot of code, so that a guest lives on after its first bad instruction. */
export function protectedModeGuest(seed: number) {
  const image = Buffer.alloc(BODY + SLOT * SLOTS, 0x90);
  const put = (at: number, ...parts: Uint8Array[]) => image.set(Buffer.concat(parts), at);
  const address = (offset: number) => dword(LOAD + offset);
  put(GDT, code('1700'), address(GDT), code('0000  ffff0000 009bcf00  ffff0000 0093cf00  ff07'), address(IDT));
  for (let vector = 0; vector < 256; vector++) put(IDT + 8 * vector, code('0009 0800 008e 1000'));
  put(
    HANDLER,
    code('b8 10000000  8e d8  8e c0  8e d0  bc 00001f00'), // reload ds, es, ss and esp
    code('b0 20  e6 20  e6 a0'), // end of interrupt
    ...[code('ff 05'), address(COUNTER), code('a1'), address(COUNTER)], // eax = ++counter
    ...[code('6b c0 25  25'), dword(SLOTS - 1), code('c1 e0 05  05'), address(BODY), code('ff e0')], // jump to its slot
  );
  put(START, code('0f 01 15'), address(GDT), code('0f 01 1d'), address(GDT + 24), code('cc')); // lgdt; lidt; int3
  const next = pieces(seed, true);
  for (let slot = 0; slot < SLOTS; slot++) put(BODY + SLOT * slot, next());

  return withDisks(multibootHeader(image, START));
}
