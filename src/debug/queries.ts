// The requests that look at a stopped machine, and those that would change it.
import { MAX_PACKET_LENGTH, toHex } from './packets.js';
import { encodeRegister, REGISTER_NAMES, type Registers, TARGET_DESCRIPTION } from './registers.js';
import type { Subject } from './subject.js';

export const OK = 'OK';
export const FAILED = 'E01';
export const READ_ONLY = 'repris never lets a debugger change a run';

/** The course's gdb macros set these to take a backtrace from elsewhere, and then set them back. */
const VIEWPOINT_REGISTERS = ['eip', 'esp', 'ebp'];
const MAX_REPLY_BYTES = MAX_PACKET_LENGTH / 2;

export class Queries {
  /** The thread that they are about. */
  thread: number;
  /** Registers that gdb has set and is shown, by thread. The machine never sees them. */
  private readonly viewpoints = new Map<number, Registers>();

  constructor(
    private readonly subject: Subject,
    private readonly warn: (message: string) => void,
  ) {
    this.thread = subject.threads.runningId;
  }

  /** Forgets the registers that gdb has set, and says whether any had not been set back. */
  dropViewpoints(): boolean {
    const isChanged = [...this.viewpoints].some(([thread, viewpoint]) => {
      const real = this.subject.threads.registersOf(thread);
      return Object.keys(viewpoint).some((name) => viewpoint[name] !== real[name]);
    });
    this.viewpoints.clear();
    return isChanged;
  }

  allRegisters(): string {
    const registers = { ...this.subject.threads.registersOf(this.thread), ...this.viewpoints.get(this.thread) };
    return REGISTER_NAMES.map((name) => encodeRegister(registers, name)).join('');
  }

  setRegister(number: number, value: Buffer): string {
    const name = REGISTER_NAMES[number];
    if (!VIEWPOINT_REGISTERS.includes(name) || value.length !== 4) return `E.${READ_ONLY}`;
    this.viewpoints.set(this.thread, { ...this.viewpoints.get(this.thread), [name]: value.readUInt32LE() });
    return OK;
  }

  readMemory(address: number, length: number): string {
    const { machine, threads } = this.subject;
    const cr3 = threads.pageDirectoryOf(this.thread);
    return toHex(machine.inspector.readAvailable(address, Math.min(length, MAX_REPLY_BYTES), cr3)) || FAILED;
  }

  /** gdb does not show the reason in this reply, so it is also given where the server runs. */
  refuseWrite(): string {
    this.warn(`gdb's write to memory was refused: ${READ_ONLY}.`);
    return `E.${READ_ONLY}`;
  }

  readDocument(name: string, offset: number, length: number): string {
    const document = name === 'threads' ? this.threadList() : TARGET_DESCRIPTION;
    const end = offset + Math.min(length, MAX_REPLY_BYTES - 1);
    return (end < document.length ? 'm' : 'l') + document.slice(offset, end);
  }

  private threadList(): string {
    const threads = this.subject.threads
      .list()
      .map(
        ({ id, name, description }) =>
          `<thread id="${id.toString(16)}" name="${xml(name)}">${xml(description)}</thread>`,
      );
    return `<?xml version="1.0"?><threads>${threads.join('')}</threads>`;
  }
}

function xml(text: string): string {
  return text.replace(/[^\x20-\x7e]/g, '?').replace(/[<>&"']/g, (special) => `&#${special.charCodeAt(0)};`);
}
