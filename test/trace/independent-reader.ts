// A trace reader written from docs/trace-format.md. It shares no code with src/.
import { unpack } from 'msgpackr';
import { brotliDecompressSync, gzipSync } from 'node:zlib';

/** A gzip stream ends with the CRC-32 and the length of its contents. */
const crc32 = (bytes: Buffer) => gzipSync(bytes, { level: 0 }).subarray(-8).readUInt32LE();

function* records(file: Buffer) {
  if (!/^897265707269730d0a1a0a0[12]$/.test(file.toString('hex', 0, 12)))
    throw new Error('not a trace of format 1 or 2');
  for (let at = 12; at + 16 <= file.length;) {
    const [length, unpackedLength, payloadSum, headerSum] = [0, 4, 8, 12].map((n) => file.readUInt32LE(at + n));
    if (crc32(file.subarray(at, at + 12)) !== headerSum) throw new Error('damaged');
    const payload = file.subarray(at + 16, (at += 16 + length));
    if (payload.length < length) return;
    const unpacked = brotliDecompressSync(payload);
    if (crc32(payload) !== payloadSum || unpacked.length !== unpackedLength) throw new Error('damaged');
    yield unpack(unpacked);
  }
}

/** How many items an event has, by its code. */
const lengthOf = (code: number) => (code >= 0x30 ? 5 : code === 0 || code >= 0x10 ? 4 : 3);

function withoutLoops(stored) {
  const list = [];
  for (let index = 0; index < stored.length;) {
    const [code, length, rounds] = stored.slice(index, index + 3);
    if (code === 5) index += 3;
    const items = stored.slice(index, (index += code === 5 ? 4 * length : lengthOf(code)));
    for (let round = 0; round < (code === 5 ? rounds : 1); round++) list.push(...items);
  }
  return list;
}

function* eventsOf({ start, events }, disks: Buffer[]) {
  const list = withoutLoops(events);
  let index = 0;
  const next = () => list[index++];
  for (let at = start; index < list.length;) {
    const code = next();
    at += next();
    if (code === 0) yield { at, type: 'irq', line: next(), vector: next() };
    else if (code <= 2) yield { at, type: 'input', keyboard: code === 1 ? 'serial' : 'ps2', byte: next() };
    else if (code === 3) yield { at, type: 'stall', duration: next() };
    else if (code === 4) yield { at, type: 'hash', hash: next() };
    else {
      const access = { at, type: 'port', port: next(), direction: code & 8 ? 'out' : 'in', size: code & 7 };
      if (code < 0x20) yield { ...access, value: next() };
      else if (code < 0x30) yield { ...access, data: next() };
      else yield { ...access, data: disks[next()].subarray(512 * next()).subarray(0, 512) };
    }
  }
}

export function readTrace(file: Buffer) {
  const [header, ...rest] = records(file);
  const ofType = (type: string) => rest.filter((record) => record.type === type);
  const disks = header.machine.disks.map((size) => (size === null ? null : Buffer.alloc(size)));
  for (const { disk, runs } of ofType('disk')) for (const { sector, data } of runs) disks[disk].set(data, 512 * sector);
  const events = ofType('events').flatMap((record) => [...eventsOf(record, disks)]);

  const written = { 0x3fb: 0, 0x3fc: 0 };
  const serial = [];
  for (const { port, direction, value } of events) {
    if (direction === 'out') written[port] = value;
    if (direction === 'out' && port === 0x3f8 && !(written[0x3fb] & 0x80 || written[0x3fc] & 0x10)) serial.push(value);
  }
  const [end] = ofType('end');
  return { header, disks, symbols: ofType('symbols')[0]?.symbols, events, serial: Buffer.from(serial), end };
}
