// The header and end records of a trace, checked field by field.
import { InputError } from '../base/errors.js';
import { DISK_COUNT } from '../emu/board.js';
import {
  MACHINE_MODEL,
  type MachineConfig,
  MAX_DISK_BYTES,
  MAX_MEMORY_MB,
  type MultibootKernel,
  SECTOR_SIZE,
  validateConfig,
} from '../emu/config.js';
import type { FaultRecord } from '../emu/cpu/interrupts.js';
import { SCREEN_BYTES } from '../emu/devices/vga.js';
import { damaged } from './chunks.js';
import { asBytes, asCount, asFields, asHash, asList, asText, type Fields } from './fields.js';
import { MAX_EXPECTATIONS, overLimit } from './limits.js';
import {
  type Ending,
  type Expectations,
  OUTSIDE_ENDINGS,
  type ProgramOutput,
  type ReportedFinding,
  type TraceEnd,
} from './schema.js';

const MAX_WORD = 0xffffffff;
/** Above what any -F= gives. It bounds the work in a guest second, which is what a run on another build is limited in. */
export const MAX_INSTRUCTION_RATE = 1_000_000_000;

function optional<T>(value: unknown, read: (value: unknown) => T): T | null {
  return value === null || value === undefined ? null : read(value);
}

function blankDisk(size: unknown): Uint8Array {
  const bytes = asCount(size, "a disk's size");
  if (bytes > MAX_DISK_BYTES) throw overLimit(`a disk of over ${MAX_DISK_BYTES >> 20} MB`);
  if (bytes % SECTOR_SIZE !== 0) throw damaged('a disk is not a whole number of sectors');
  return new Uint8Array(bytes);
}

function readMultiboot(kernel: unknown): MultibootKernel {
  const { elf, commandLine, name, modules } = asFields(kernel, 'the Multiboot kernel');
  return {
    elf: asBytes(elf, 'the Multiboot kernel'),
    commandLine: asText(commandLine, 'its command line'),
    ...(name !== undefined && { name: asText(name, "the kernel's name") }),
    ...(modules !== undefined && {
      modules: asList(modules, 'the modules').map((module) => {
        const { commandLine, data } = asFields(module, 'a module');
        return { commandLine: asText(commandLine, 'a module'), data: asBytes(data, 'a module') };
      }),
    }),
  };
}

/** The disks come out blank. */
export function readConfig(value: unknown): MachineConfig {
  const machine = asFields(value, 'the machine');
  // First, as a later model may have other settings.
  const model = asCount(machine.model, 'the machine model');
  if (model > MACHINE_MODEL) {
    throw new InputError(`The trace is of machine model ${model}, from a newer repris than this one. Update repris.`);
  }
  const timing = asFields(machine.timing, 'the timing');
  const config: MachineConfig = {
    model,
    memoryMb: asCount(machine.memoryMb, 'the memory size'),
    timing: {
      instructionsPerSecond: asCount(timing.instructionsPerSecond, 'the instruction rate', MAX_INSTRUCTION_RATE),
      diskDelay: asCount(timing.diskDelay, 'the disk delay'),
      serialDelay: asCount(timing.serialDelay, 'the serial delay'),
      ...(timing.keyDelay !== undefined && { keyDelay: asCount(timing.keyDelay, 'the key delay') }),
      jitterSeed: optional(timing.jitterSeed, (seed) => asCount(seed, 'the jitter seed', MAX_WORD)),
    },
    disks: [],
    multiboot: optional(machine.multiboot, readMultiboot),
  };
  if (model === 0) throw damaged('its machine model is 0');
  if (config.memoryMb > MAX_MEMORY_MB) throw overLimit(`over ${MAX_MEMORY_MB} MB of RAM`);
  validateConfig(config);
  config.disks = asList(machine.disks, 'the disks', DISK_COUNT).map((size) => optional(size, blankDisk));
  return config;
}

export function readTexts(list: unknown): string[] {
  return asList(list ?? [], 'the expectations', MAX_EXPECTATIONS).map((text) => asText(text, 'an expectation'));
}

export function readExpectations(value: unknown): Expectations {
  const { findings, ignore, keepPrograms, outputOnly, course } = asFields(value ?? {}, 'the expectations');
  const { name, text } = asFields(course ?? {}, 'the course');
  return {
    findings: readTexts(findings),
    ignore: readTexts(ignore),
    ...(keepPrograms === true && { keepPrograms }),
    ...(outputOnly === true && { outputOnly }),
    ...(course ? { course: { name: asText(name, 'the course'), text: asText(text, 'the course') } } : {}),
  };
}

export function readProgramOutput(value: unknown): ProgramOutput {
  const what = "the programs' output";
  const { processes, broken } = asFields(value, what);
  return {
    processes: asList(processes, what).map((process) => {
      const { name, text, hasEnded } = asFields(process, what);
      return { name: asText(name, what), text: asBytes(text, what), hasEnded: hasEnded === true };
    }),
    broken: readTexts(broken),
  };
}

export function readEnd(record: Fields): TraceEnd {
  const screen = asFields(record.screen, 'the final screen');
  const cells = asBytes(screen.cells, 'the final screen');
  if (cells.length !== SCREEN_BYTES || !Number.isInteger(screen.cursor)) throw damaged('the final screen is malformed');
  return {
    at: asCount(record.at, 'the time of the end'),
    ending: readEnding(asFields(record.ending, 'the ending')),
    hash: asHash(record.hash),
    screen: { cells, cursor: screen.cursor as number },
    ...(record.verdict !== undefined && { verdict: asText(record.verdict, 'the verdict') }),
    ...(record.reported !== undefined && {
      reported: asList(record.reported, 'the findings', MAX_EXPECTATIONS).map(readReported),
    }),
  };
}

function readReported(value: unknown): ReportedFinding {
  const what = 'a finding';
  const { rule, message, at, thread, moments } = asFields(value, what);
  return {
    ...{
      rule: asText(rule, what),
      message: asText(message, what),
      at: asCount(at, what),
      thread: asText(thread, what),
    },
    moments: asList(moments, what, MAX_EXPECTATIONS)
      .map((moment) => asFields(moment, what))
      .map((moment) => ({ at: asCount(moment.at, what), text: asText(moment.text, what) })),
  };
}

function asWord(value: unknown): number {
  return asCount(value, 'a number in the ending', MAX_WORD);
}

function readFault(value: unknown): FaultRecord {
  const { vector, errorCode, address } = asFields(value, 'a fault');
  return { vector: asWord(vector), errorCode: optional(errorCode, asWord), address: optional(address, asWord) };
}

function readEnding({ kind, eip, cr2, chain, what, bytes }: Fields): Ending {
  if (kind === 'power-off' || kind === 'reset' || kind === 'boot-failed') return { kind };
  if (kind === 'triple-fault') {
    return { kind, eip: asWord(eip), cr2: asWord(cr2), chain: asList(chain, 'the faults', 16).map(readFault) };
  }
  if (kind === 'not-emulated') {
    return {
      kind,
      what: asText(what, 'the ending'),
      eip: asWord(eip),
      bytes: asList(bytes, 'the bytes', 16).map(asWord),
    };
  }
  const known = kind === 'halted' ? kind : OUTSIDE_ENDINGS.find((outside) => outside === kind);
  if (!known) throw damaged('its ending is of no known kind');
  return { kind: known, eip: asWord(eip) };
}
