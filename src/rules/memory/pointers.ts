// user-pointer and kernel-fault: both turn on whether an address came from the process.
import { hex } from '../../base/hex.js';
import { PAGE_FAULT } from '../../emu/cpu/constants.js';
import { ESP, PAGE_SIZE } from '../../emu/layout.js';
import { isUserAddress, pageOf, USER_MEMORY } from '../../pintos/addresses.js';
import { type GivenMemory, memoryGiven, nameOfCall } from '../../pintos/call-pointers.js';
import type { KernelModel, KernelThread } from '../../pintos/kernel/model.js';
import { isInterrupt } from '../../pintos/kernel/activations.js';
import { describePoison } from '../../pintos/poison.js';
import {
  SYSTEM_CALL_VECTOR,
  type SystemCall,
  type SystemCallListener,
  SystemCalls,
} from '../../pintos/system-calls.js';
import type { Stateful } from '../context.js';
import { Access } from './access.js';
import type { MemoryReports, Report } from './reports.js';

/** A system call that goes on to touch more of the kernel's memory touches these bytes first. */
const FIRST_BYTES = 16;

/** A fault on a user address that the process did not give. It is none of the rule's if the handler mends it. */
interface OpenFault {
  report: Report;
  stackPointer: number;
}

export class Pointers implements SystemCallListener, Stateful {
  /** By thread id. */
  state = new Map<number, OpenFault>();
  readonly calls: SystemCalls;
  private readonly model: KernelModel;

  /** `findCause` may report what lies behind a fault, which is then no finding of its own. */
  constructor(
    private readonly reports: MemoryReports,
    private readonly findCause: () => void,
  ) {
    this.model = reports.model;
    this.calls = new SystemCalls(this.model.machine, this);
  }

  entered(call: SystemCall): void {
    const { marks } = this.model.machine.cpu;
    for (const given of memoryGiven(call)) {
      const start = firstKernelByte(given);
      if (start !== undefined && !marks.has(start)) marks.mark(start, sizeToWatch(given));
    }
  }

  /** For an access to marked memory. Says whether the process gave its address. */
  judge(access: Access): boolean {
    const { address } = access;
    const thread = this.model.current!;
    // A process may name memory that its own exit or a lock has every reason to touch.
    const call = thread.isExiting || thread.activations.length > 1 ? undefined : this.callOf(thread);
    const given = (call ? memoryGiven(call) : []).find((each) => {
      const start = firstKernelByte(each);
      return start !== undefined && address >= start && address < start + sizeToWatch(each);
    });
    // The address of a block may serve as a handle, which the kernel looks up before it uses it.
    if (!call || !given || (given.what === 'argument' && this.model.blockAt(address))) return false;
    const how = isUserAddress(given.start)
      ? `the ${given.what} ${hex(given.start)}, which runs into the kernel's memory`
      : `that address as its ${given.what}`;
    const isLogged =
      !this.reports.isExplained &&
      this.reports.add({
        ...access.report,
        rule: 'user-pointer',
        text:
          `${access.verb} kernel memory at ${hex(address)}.\n` +
          `In the system call ${nameOfCall(call)}, the process gave ${how}.`,
        advice: `Check that every byte of it lies below ${hex(USER_MEMORY.end)} before the kernel touches it.`,
      });
    if (isLogged) this.reports.mislead();
    return true;
  }

  /** Before the CPU enters the handler of an exception in ring 0. The model has taken note of it. */
  faulting(vector: number, isInAllocator: boolean): void {
    const { model, reports } = this;
    const { cpu, inspector } = model.machine;
    const thread = model.current!;
    if (vector !== PAGE_FAULT || reports.isExplained || (isInAllocator && reports.state.isHeapDamaged)) return;
    const address = cpu.system.cr2 >>> 0;
    const call = this.callOf(thread);
    const isJump = address === inspector.eip;
    // Then the page directory lacks the kernel, and the triple fault that follows says so.
    if (isJump && model.symbols.functionAt(address)) return;
    if (call && !isJump && memoryGiven(call).some((given) => isWithin(given, address))) return;

    this.findCause();
    if (reports.isExplained) return;

    const access = new Access(model, inspector.eip, address, false);
    const poison = describePoison(address);
    const isNull = address < PAGE_SIZE || address > 2 ** 32 - PAGE_SIZE;
    const what = isNull ? 'a null pointer' : (poison ?? (inspector.mapping(address) ? 'read-only' : 'not mapped'));
    const offset = isNull && address !== 0 ? ` ${address < PAGE_SIZE ? 'plus' : 'less'} a member's offset` : '';
    const where = call
      ? `\nIt is in the system call ${nameOfCall(call)}, and the process did not give that address.`
      : '';
    const report: Report = {
      ...access.report,
      ...(isJump && { code: access.report.code.slice(access.frames.length > 1 ? 1 : 0) }),
      rule: 'kernel-fault',
      text: `${isJump ? 'jumps to' : 'faults on'} the address ${hex(address)}, which is ${what}${offset}.${where}`,
      advice: isNull
        ? 'Find where the pointer got its value, and test it for NULL there.'
        : 'Find where the pointer got its value: it may never have been set, or may have been overwritten.',
    };
    // Demand paging and stack growth fault on user addresses that the kernel has worked out by itself.
    if (isNull || isJump || !isUserAddress(address)) return this.log(report);
    if (this.state.has(thread.id)) return;
    const moment = { at: model.machine.now, thread: model.nameOf(thread) };
    this.state.set(thread.id, { report: { ...report, ...moment }, stackPointer: inspector.register(ESP) });
  }

  /** After an `iret` to ring 0. */
  resumed({ id }: KernelThread): void {
    const fault = this.state.size > 0 ? this.state.get(id) : undefined;
    const { inspector } = this.model.machine;
    if (fault?.stackPointer !== inspector.register(ESP)) return;
    this.state.delete(id);
    // A handler that is written for one instruction sends any other one astray.
    if (!this.model.symbols.functionAt(inspector.eip)) this.log(fault.report);
  }

  /** The running thread exits or panics, so a fault that it is in the middle of was not mended. */
  gaveUp({ id }: KernelThread): void {
    const fault = this.state.get(id);
    this.state.delete(id);
    if (fault) this.log(fault.report);
  }

  private log(report: Report): void {
    if (this.reports.add(report)) this.reports.mislead();
  }

  /** A device's handler has nothing to do with the call that it interrupts. */
  private callOf({ activations, page }: KernelThread): SystemCall | undefined {
    const [outermost] = activations;
    if (!outermost || !isInterrupt(outermost) || outermost.value !== SYSTEM_CALL_VECTOR) return undefined;
    return activations.some(({ kind }) => kind === 'device') ? undefined : this.calls.pendingIn(page);
  }
}

function firstKernelByte({ start, size }: GivenMemory): number | undefined {
  return isUserAddress(start + size - 1) ? undefined : Math.max(start, USER_MEMORY.end);
}

function sizeToWatch({ start, what }: GivenMemory): number {
  return what === 'stack pointer' || isUserAddress(start) ? FIRST_BYTES : 1;
}

/** A kernel may test whole pages and the byte after the last, and a buffer may wrap round. */
function isWithin({ start, size }: GivenMemory, address: number): boolean {
  const first = size > 1 ? pageOf(start) : start;
  return (address - first) >>> 0 <= start - first + (size > 1 ? size : 0);
}
