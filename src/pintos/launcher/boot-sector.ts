// The kernel's command line lies in the boot sector: a 32-bit count, then the arguments, each ended by a NUL.
import { SECTOR_SIZE } from '../../emu/config.js';
import { InputError } from '../../base/errors.js';
import type { HostFiles } from './host-files.js';

export const STANFORD_LOADER_SIZE = 314;
export const COMMAND_LINE_OFFSET = { linkoping: 0x17a, stanford: STANFORD_LOADER_SIZE } as const;
export const SIGNATURE_OFFSET = 510;
export const SIGNATURE = [0x55, 0xaa];

const COUNT_SIZE = 4;
const ARGUMENT_BYTES = 128;
export const COMMAND_LINE_SIZE = COUNT_SIZE + ARGUMENT_BYTES;

/** 0xC0100000, where the loader of an os.dsk enters its kernel. */
const LINKOPING_ENTRY = Buffer.of(0x00, 0x00, 0x10, 0xc0);

export const LOADER_CURE =
  'Newer binutils add a note far from the code: add -Wa,-mx86-used-note=no to ASFLAGS in Make.config, ' +
  'then run make clean and make.';

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function hasBootSignature(disk: Uint8Array): boolean {
  return SIGNATURE.every((byte, index) => disk[SIGNATURE_OFFSET + index] === byte);
}

/** The kernel reads its options first, so the actions that copy files in go after those. */
export function withCopyActions(typed: readonly string[], first: string[], last: string[]): string[] {
  const options = leadingOptions(typed);
  return [...options, ...first, ...typed.slice(options.length), ...last];
}

export function leadingOptions(kernelArguments: readonly string[]): string[] {
  const firstAction = kernelArguments.findIndex((word) => !word.startsWith('-'));
  return kernelArguments.slice(0, firstAction < 0 ? undefined : firstAction);
}

export function encodeCommandLine(kernelArguments: readonly string[]): Uint8Array {
  const text = Buffer.from(kernelArguments.map((word) => `${word}\0`).join(''));
  if (text.length > ARGUMENT_BYTES) {
    throw new InputError(
      `The kernel's command line takes ${text.length} bytes and the boot sector has room for ${ARGUMENT_BYTES}: ` +
        `${kernelArguments.join(' ')}\nShorten the arguments, give files shorter names with -a, or copy fewer in one run.`,
    );
  }
  const bytes = Buffer.alloc(COMMAND_LINE_SIZE);
  bytes.writeUInt32LE(kernelArguments.length);
  bytes.set(text, COUNT_SIZE);
  return bytes;
}

/** The same command line without -q, so that the kernel stays on when its actions are done. */
export function withoutPowerOff(commandLine: Uint8Array): Uint8Array {
  const bytes = asBuffer(commandLine);
  const words = bytes.toString('utf8', COUNT_SIZE).split('\0').slice(0, bytes.readUInt32LE());
  const options = leadingOptions(words);
  return encodeCommandLine([...options.filter((word) => word !== '-q'), ...words.slice(options.length)]);
}

/** Whether the place of an os.dsk's command line is blank or holds one. If not, writing there would destroy code. */
export function hasRoomForCommandLine(sector: Uint8Array): boolean {
  const bytes = asBuffer(sector).subarray(COMMAND_LINE_OFFSET.linkoping, SIGNATURE_OFFSET);
  const count = bytes.readUInt32LE();
  const words = bytes.toString('latin1', COUNT_SIZE).split('\0');
  return count < words.length && words.slice(count).every((word) => word === '');
}

export function entersLinkopingKernel(sector: Uint8Array): boolean {
  return asBuffer(sector).includes(LINKOPING_ENTRY);
}

export function readStanfordLoader(files: HostFiles, named: string | undefined): Uint8Array {
  const path = named ?? files.findDefault('loader.bin');
  if (path === undefined) {
    throw new InputError('There is no loader.bin here or in build/. Run make, or name one with --loader.');
  }
  const size = files.size(path);
  if (size !== STANFORD_LOADER_SIZE && size !== SECTOR_SIZE) {
    const cure = size > SECTOR_SIZE ? LOADER_CURE : 'Remove it and run make.';
    throw new InputError(
      `${path} has ${size} bytes, and a loader must have ${STANFORD_LOADER_SIZE} or ${SECTOR_SIZE}. ${cure}`,
    );
  }
  return files.firstSector(path).subarray(0, STANFORD_LOADER_SIZE);
}
