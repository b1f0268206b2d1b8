// file-torn-read, judged from the system calls alone.
import type { Machine } from '../../emu/machine.js';
import type { KernelModel } from '../../pintos/kernel/model.js';
import { STDIN, type SystemCall, type SystemCallListener, SystemCallNumber } from '../../pintos/system-calls.js';
import { escaped, grouped, visible } from '../../base/text.js';
import type { FindingLog, Stateful } from '../context.js';
import { findTear, stillNeeded, type Tear, type Transfer } from './file-history.js';

const LONGEST_NAME = 256;
const LONGEST_TRANSFER = 1 << 18;
const MOST_FILES = 32;
const MOST_DESCRIPTORS = 256;

interface File {
  name: string;
  writes: Transfer[];
}

interface Process {
  name: string;
  descriptors: Map<number, { file: File; position: number }>;
  /** The write that it is in. */
  writing: Transfer | null;
  /** When the read that it is in began, or Infinity. */
  readingSince: number;
}

export class TornReads implements SystemCallListener, Stateful {
  state = {
    /** By name, the one opened last at the end. */
    files: new Map<string, File>(),
    /** By thread page. */
    processes: new Map<number, Process>(),
  };

  constructor(
    private readonly machine: Machine,
    private readonly model: KernelModel | null,
    private readonly log: FindingLog,
  ) {}

  /** Also the keyboard's reads, which `hang` asks about. */
  wants(number: number | undefined, descriptor: number | undefined): boolean {
    if (number === SystemCallNumber.read && descriptor === STDIN) return true;
    return number === SystemCallNumber.open || this.state.files.size > 0 || this.state.processes.size > 0;
  }

  entered(call: SystemCall): void {
    if (call.number === SystemCallNumber.exit) return this.abandoned(call);
    const process = this.state.processes.get(call.thread);
    const opened = process?.descriptors.get(call.args[0] ?? -1);
    if (!process || !opened) return;
    if (call.number === SystemCallNumber.read) process.readingSince = call.at;
    if (call.number !== SystemCallNumber.write) return;
    process.writing = this.transfer(call, opened.position, call.args[2] ?? 0, Infinity);
    const oldestRead = Math.min(call.at, ...Array.from(this.state.processes.values(), (each) => each.readingSince));
    opened.file.writes = [...stillNeeded(opened.file.writes, oldestRead), process.writing];
  }

  abandoned({ thread }: SystemCall): void {
    const writing = this.state.processes.get(thread)?.writing;
    // A process that is killed in a write may rightly leave a part of it.
    if (writing) writing.bytes = new Uint8Array();
    this.state.processes.delete(thread);
  }

  returned(call: SystemCall, result: number): void {
    const [first = 0, second = 0] = call.args;
    if (call.number === SystemCallNumber.open && result > 1) return this.open(call, result);
    if (call.number === SystemCallNumber.remove && result & 0xff) this.state.files.delete(this.nameIn(call));
    const process = this.state.processes.get(call.thread);
    const opened = process?.descriptors.get(first);
    if (!process || !opened) return;
    if (call.number === SystemCallNumber.close) process.descriptors.delete(first);
    if (call.number === SystemCallNumber.seek) opened.position = second;
    if (call.number !== SystemCallNumber.read && call.number !== SystemCallNumber.write) return;

    const length = Math.max(0, result);
    const done = this.transfer(call, opened.position, length, this.machine.now);
    opened.position += length;
    if (call.number === SystemCallNumber.write) {
      // Read again, as the buffer's pages may only now be in memory.
      if (process.writing) Object.assign(process.writing, done);
      process.writing = null;
      return;
    }
    process.readingSince = Infinity;
    const tear = findTear(done, opened.file.writes);
    if (tear) this.report(opened.file, done, tear);
  }

  private nameIn({ args }: SystemCall): string {
    return this.machine.inspector.readString(args[0] ?? 0, LONGEST_NAME);
  }

  private open(call: SystemCall, descriptor: number): void {
    const { files, processes } = this.state;
    const name = this.nameIn(call);
    const file = files.get(name) ?? { name, writes: [] };
    files.delete(name);
    files.set(name, file);
    if (files.size > MOST_FILES) files.delete(files.keys().next().value!);
    const process = processes.get(call.thread) ?? {
      name: '',
      descriptors: new Map(),
      writing: null,
      readingSince: Infinity,
    };
    process.name = this.model?.current ? this.model.nameOf(this.model.current) : 'a process';
    processes.set(call.thread, process);
    if (process.descriptors.size >= MOST_DESCRIPTORS) process.descriptors.clear();
    process.descriptors.set(descriptor, { file, position: 0 });
  }

  private transfer(call: SystemCall, position: number, length: number, endedAt: number): Transfer {
    return {
      process: this.state.processes.get(call.thread)!.name,
      position,
      bytes: this.machine.inspector.readAvailable(call.args[1] ?? 0, Math.min(length, LONGEST_TRANSFER)),
      startedAt: call.at,
      endedAt,
    };
  }

  private report(file: File, read: Transfer, { first, second, firstAt, secondAt }: Tear): void {
    const part = (write: Transfer, place: number): string =>
      `Byte ${grouped(place)} is "${escaped([read.bytes[place - read.position]])}", from the write of ` +
      `${grouped(write.bytes.length)} bytes that ${write.process} began at instruction ${grouped(write.startedAt)}.`;
    const parts = [part(first, firstAt), part(second, secondAt)];
    this.log.add(file.name, {
      rule: 'file-torn-read',
      message: [
        `A read of "${visible(file.name)}" returned part of one write and part of another, ` +
          'though both wrote both places.',
        ...(firstAt < secondAt ? parts : parts.reverse()),
      ].join('\n'),
      at: read.endedAt,
      ...(this.model && { thread: read.process }),
      advice: 'Keep writers out for the whole of a read, and everyone else out for the whole of a write.',
    });
  }
}
