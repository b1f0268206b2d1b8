// What a trace does not hold, and a replay of it shows: system calls, faults and thread switches.
import { hex } from '../base/hex.js';
import { visible } from '../base/text.js';
import { PAGE_FAULT, USER_RING } from '../emu/cpu/constants.js';
import { vectorName } from '../emu/cpu/fault.js';
import { callText, decodeCall, type DecodedCall } from '../pintos/call-text.js';
import { KernelModel, type SwitchReason } from '../pintos/kernel/model.js';
import { describeUserAddress } from '../pintos/stacks.js';
import { type SystemCall, SystemCalls } from '../pintos/system-calls.js';
import { hasDied, type Process, runningProcess, threadLabel, threadOnCpu } from '../pintos/threads.js';
import type { Symbols } from '../symbols/symbols.js';
import type { Trace } from '../trace/reader.js';
import { type Mismatch, Replay } from './player.js';
import { codeDescriber } from './trace-symbols.js';

// These are also the JSON forms, so keys may be added but never changed.
export interface CallEvent extends DecodedCall {
  at: number;
  type: 'call';
  thread: string;
  number: number | null;
  /** Null if it never returned. */
  returnedAt: number | null;
}

export interface FaultEvent {
  at: number;
  type: 'fault';
  thread: string;
  vector: number;
  name: string;
  /** These two are for a page fault. */
  address: number | null;
  access: 'read' | 'write' | null;
  mode: 'user' | 'kernel';
  eip: number;
  place: string;
}

export interface SwitchEvent {
  at: number;
  type: 'switch';
  from: string;
  to: string;
  reason: SwitchReason;
  /** For a thread that blocks: `waits for a key`. */
  wait: string | null;
}

export type KernelEvent = CallEvent | FaultEvent | SwitchEvent;
export const KERNEL_EVENT_TYPES: readonly KernelEvent['type'][] = ['call', 'fault', 'switch'];

const PAGE_FAULT_WRITE = 2;
/** Events wait for the results of the calls before them. With more than this many, a second replay gets those. */
const MOST_HELD_BACK = 20_000;
/** In instructions. The second replay keeps only the calls that take longer. */
const LONG_CALL = 5_000_000;

/** Replays a trace as its events are asked for, and gives them in order of time. A call comes at its start. */
export class KernelEvents {
  /** Switches need the symbols of a Pintos kernel. */
  readonly seesSwitches: boolean = false;
  private readonly replay: Replay;
  private readonly held: KernelEvent[] = [];
  private readonly unfinished = new Map<SystemCall, { event: CallEvent; process: Process }>();

  constructor(
    private readonly trace: Trace,
    private readonly symbols: Symbols | null,
    types: readonly string[] = KERNEL_EVENT_TYPES,
    private readonly mostHeldBack = MOST_HELD_BACK,
  ) {
    this.replay = new Replay(trace);
    if (types.includes('call')) this.followCalls();
    if (types.includes('fault')) this.followFaults();
    if (types.includes('switch')) this.seesSwitches = this.followSwitches();
  }

  /** Where the replay left the trace, if it has. The events end there. */
  get mismatch(): Mismatch | null {
    return this.replay.mismatch;
  }

  /** Those up to the instruction count `to`. The replay goes on until their calls have ended. */
  *events(to = Infinity): Generator<KernelEvent, void> {
    const { held, unfinished, replay } = this;
    let longCalls: Map<number, CallEvent> | undefined;
    for (let isRunning = true; isRunning;) {
      isRunning = this.advance();
      if (held.length > this.mostHeldBack) longCalls ??= new KernelEvents(this.trace, null, ['call']).longCalls();
      for (const [call, { event }] of unfinished) {
        if (!longCalls?.has(call.at)) continue;
        Object.assign(event, longCalls.get(call.at));
        unfinished.delete(call);
      }
      const [oldest] = unfinished.values();
      for (const event of held.splice(0, oldest ? held.indexOf(oldest.event) : held.length)) {
        if (event.at > to) return;
        yield event;
      }
      if ((held[0]?.at ?? replay.machine.now) > to) return;
    }
  }

  private advance(): boolean {
    const { replay, unfinished } = this;
    const isRunning = replay.advance();
    for (const [call, { process }] of unfinished) {
      if (!isRunning || hasDied(replay.machine.inspector, process)) unfinished.delete(call);
    }
    return isRunning;
  }

  /** By the time of their start. */
  private longCalls(): Map<number, CallEvent> {
    const calls = new Map<number, CallEvent>();
    for (let isRunning = true; isRunning; this.held.length = 0) {
      isRunning = this.advance();
      for (const [{ at }, { event }] of this.unfinished) {
        if (this.replay.machine.now - at > LONG_CALL) calls.set(at, event);
      }
    }
    return calls;
  }

  private followCalls(): void {
    const { machine } = this.replay;
    const { unfinished } = this;
    const calls = new SystemCalls(machine, {
      entered: (call) => {
        const { at, number = null } = call;
        const thread = threadLabel(machine, call.thread, this.symbols);
        const event: CallEvent = { at, type: 'call', thread, number, ...decodeCall(machine, call), returnedAt: null };
        this.held.push(event);
        unfinished.set(call, { event, process: runningProcess(machine) });
      },
      returned: (call, result) => {
        const begun = unfinished.get(call);
        // A later process on the page of a dead one may come to the same place.
        if (begun && !hasDied(machine.inspector, begun.process)) {
          Object.assign(begun.event, decodeCall(machine, call, result), { returnedAt: machine.now });
        }
        unfinished.delete(call);
      },
      abandoned: (call) => unfinished.delete(call),
    });
    machine.observers.add(calls);
  }

  private followFaults(): void {
    const { machine } = this.replay;
    machine.observers.add({
      interrupt: (vector, source, errorCode) => {
        if (source !== 'exception') return;
        const { cpu, inspector } = machine;
        const [isUsers, isPageFault, { eip }] = [cpu.ring === USER_RING, vector === PAGE_FAULT, inspector];
        this.held.push({
          at: machine.now,
          type: 'fault',
          thread: threadLabel(machine, threadOnCpu(machine), this.symbols),
          vector,
          name: vectorName(vector),
          address: isPageFault ? cpu.system.cr2 >>> 0 : null,
          access: !isPageFault ? null : errorCode! & PAGE_FAULT_WRITE ? 'write' : 'read',
          mode: isUsers ? 'user' : 'kernel',
          eip,
          place: isUsers ? describeUserAddress(machine, eip) : visible(codeDescriber(this.symbols)(eip)),
        });
      },
    });
  }

  private followSwitches(): boolean {
    const { machine } = this.replay;
    const model = this.symbols && new KernelModel(machine, this.symbols);
    model?.listen({
      switched: (left, entered, reason) => {
        const [from, to] = [model.nameOf(left), model.nameOf(entered)];
        const wait = reason === 'blocked' ? model.describeStatus(left) : null;
        this.held.push({ at: machine.now, type: 'switch', from, to, reason, wait });
      },
    });
    return model?.follows('switchThreads') ?? false;
  }
}

const SWITCH_TEXTS = { blocked: 'blocks', preempted: 'is preempted', yielded: 'yields', exited: 'exits' } as const;

export function describeKernelEvent(event: KernelEvent): string {
  if (event.type === 'call') {
    return `call  ${event.thread}: ${callText(event)}${event.returnedAt === null ? ' never returned' : ''}`;
  }
  if (event.type === 'switch')
    return `switch to ${event.to}, as ${event.from} ${event.wait ?? SWITCH_TEXTS[event.reason]}`;
  const { thread, name, address, access, mode, place } = event;
  const what = address === null ? name : `${name} on a ${access} of ${hex(address)}`;
  return `fault ${thread}: ${what}, in ${mode} code at ${place}`;
}
