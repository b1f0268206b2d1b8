// The requests that look at a stopped machine, and those that would change it.
import type { Libraries } from './libraries.js';
import { MAX_PACKET_LENGTH, toHex } from './packets.js';
import {
  CORE_REGISTER_COUNT,
  encodeRegister,
  REGISTER_NAMES,
  type Registers,
  TARGET_DESCRIPTION,
} from './registers.js';
import type { Subject } from './subject.js';

export const OK = 'OK';
export const FAILED = 'E01';
export const READ_ONLY = 'repris never lets a debugger change a run';

/** The course's gdb macros set these to take a backtrace from elsewhere, and then set them back. */
const VIEWPOINT_REGISTERS = ['eip', 'esp', 'ebp'];
const MAX_REPLY_BYTES = MAX_PACKET_LENGTH / 2;
const MAX_IDS_IN_REPLY = 1000;
const UNAVAILABLE = 'xxxxxxxx';

export class Queries {
  /** The thread that they are about. */
  thread: number;
  private unlistedIds: string[] = [];
  private hasReadDescription = false;
  /** The document that is being read, in pieces. */
  private document = '';
  /** Registers that gdb has set and is shown, by thread. The machine never sees them. */
  private readonly viewpoints = new Map<number, Registers>();

  constructor(
    private readonly subject: Subject,
    private readonly libraries: Libraries,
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
    return this.encode(REGISTER_NAMES.slice(0, this.hasReadDescription ? undefined : CORE_REGISTER_COUNT));
  }

  oneRegister(number: number): string {
    const isKnown = number < (this.hasReadDescription ? REGISTER_NAMES.length : CORE_REGISTER_COUNT);
    return isKnown ? this.encode([REGISTER_NAMES[number]]) : UNAVAILABLE;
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
    const size = Math.min(length, MAX_REPLY_BYTES);
    const bytes =
      this.libraries.readCode(this.thread, address, size) ?? machine.inspector.readAvailable(address, size, cr3);
    return toHex(bytes) || FAILED;
  }

  /** gdb does not show the reason in this reply, so it is also given where the server runs. */
  refuseWrite(): string {
    this.warn(`gdb's write to memory was refused: ${READ_ONLY}.`);
    return `E.${READ_ONLY}`;
  }

  readDocument(name: string, offset: number, length: number): string {
    if (offset === 0) this.document = this.documentNamed(name);
    const end = offset + Math.min(length, MAX_REPLY_BYTES - 1);
    return (end < this.document.length ? 'm' : 'l') + this.document.slice(offset, end);
  }

  /** The next piece of the list, for a debugger that does not read it as XML. */
  threadIds(isFirst: boolean): string {
    if (isFirst) this.unlistedIds = this.subject.threads.list().map(({ id }) => id.toString(16));
    return this.unlistedIds.length > 0 ? `m${this.unlistedIds.splice(0, MAX_IDS_IN_REPLY)}` : 'l';
  }

  /** In hexadecimal. */
  describeThread(id: number): string {
    const thread = this.subject.threads.list().find((each) => each.id === id);
    return toHex(thread ? `${thread.name}, ${thread.description}` : 'has exited');
  }

  private encode(names: readonly string[]): string {
    const registers = { ...this.subject.threads.registersOf(this.thread), ...this.viewpoints.get(this.thread) };
    return names.map((name) => encodeRegister(registers, name)).join('');
  }

  private documentNamed(name: string): string {
    if (name === 'threads') return this.threadList();
    if (name === 'libraries') return this.libraries.list(this.thread);
    this.hasReadDescription = true;
    return TARGET_DESCRIPTION;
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
