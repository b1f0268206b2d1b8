import { createHash } from 'node:crypto';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { parseLauncherArguments, planLaunch } from '../../src/pintos/launcher/index.js';

export function pattern(size, seed = 1) {
  return Buffer.from(Array.from({ length: size }, (_, index) => ((index * 7 + seed) % 251) + 1));
}

/** Only the start of the header is real. */
export function executable(size, seed = 1) {
  const bytes = pattern(size, seed);
  bytes.write('\x7fELF');
  bytes.set([2, 0, 3, 0], 16);
  return bytes;
}

export function bootSector(codeSize, seed = 1) {
  const sector = Buffer.alloc(512);
  sector.set(pattern(codeSize, seed));
  sector.set([0x55, 0xaa], 510);
  return sector;
}

export function linkopingBuild(seed = 1, folder = 'build') {
  const loader = bootSector(0x176, seed);
  loader.set([0xb8, 0x00, 0x00, 0x10, 0xc0], 0x138);
  const kernel = pattern(4096 * seed, seed);
  return {
    [`${folder}/os.dsk`]: Buffer.concat([loader, kernel]),
    [`${folder}/loader.bin`]: loader,
    [`${folder}/kernel.bin`]: kernel,
    [`${folder}/kernel.o`]: executable(100),
  };
}

export function stanfordBuild(seed = 1, folder = 'build') {
  return {
    [`${folder}/loader.bin`]: bootSector(314, seed),
    [`${folder}/kernel.bin`]: executable(3000 * seed, seed),
    [`${folder}/kernel.o`]: executable(100),
  };
}

export const DATA_FILES = { a: pattern(700, 2), b: pattern(1024, 3), empty: '' };

/** A folder of files, removed after the test. */
export function folderOf(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'launcher-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [path, data] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), data);
  }
  return folder;
}

export const words = (line) => line.split(' ').filter(Boolean);
export const read = (folder, path) => readFileSync(join(folder, path));
export const list = (folder) => readdirSync(folder, { recursive: true }).sort();
export const digest = (bytes) => (bytes ? createHash('sha256').update(bytes).digest('hex').slice(0, 12) : '-');
export const digests = ({ disks }) => disks.map(digest).join(' ');

export function plan(cwd, line, { extraOptions, fallbackKernelDir } = {}) {
  return planLaunch(parseLauncherArguments(words(line), extraOptions), { cwd, fallbackKernelDir });
}

/** `bytes` as a guest would have written them from `firstSector` on. */
export function sectorsOf(bytes, firstSector = 0) {
  const sectors = new Map();
  for (let at = 0; at < bytes.length; at += 512) {
    sectors.set(firstSector + at / 512, Buffer.concat([bytes.subarray(at, at + 512)], 512));
  }
  return sectors;
}
