// gdb's remote protocol, in all-stop mode. It knows no socket: bytes come in by `receive` and leave by the link.
import { visibleLines } from '../base/text.js';
import type { Ending } from '../trace/schema.js';
import { Libraries, type Search } from './libraries.js';
import { runMonitorCommand } from './monitor.js';
import { type Arrival, Navigator, type Step } from './navigator.js';
import { framePacket, fromHex, MAX_PACKET_LENGTH, PacketReader, toHex } from './packets.js';
import { FAILED, OK, Queries, READ_ONLY } from './queries.js';
import { type BreakpointKind, isWatch, type WatchKind } from './stop-points.js';
import type { Subject, Work } from './subject.js';

export interface Link {
  /** Latin-1. */
  send(data: string): void;
  /** A message for the terminal that the server runs in. */
  warn(message: string): void;
  /** gdb has finished. */
  leave(how: 'detach' | 'kill'): void;
}

/** gdb's own numbers. */
const Signal = { none: '00', interrupt: '02', trap: '05', abort: '06' } as const;
const UNKNOWN_REQUEST = '';
const EXITED = 'W00';
const FEATURES = [
  `PacketSize=${MAX_PACKET_LENGTH.toString(16)}`,
  ...['QStartNoAckMode', 'qXfer:features:read', 'qXfer:threads:read', 'swbreak', 'hwbreak', 'vContSupported']
    .concat(['ConditionalBreakpoints', 'ReverseStep', 'ReverseContinue', 'qXfer:libraries:read'])
    .map((feature) => `${feature}+`),
].join(';');
/** In the order of the Z packet's types. */
const POINT_KINDS = ['swbreak', 'hwbreak', 'watch', 'rwatch', 'awatch'] as const;
const MAX_POINTS = 4096;
const CONSOLE_PIECE_BYTES = 1024;
/** After these there is nothing to look at, so gdb is told that the program has exited. */
const ORDERLY_ENDINGS: readonly Ending['kind'][] = ['power-off', 'reset', 'quit'];

/** Takes the groups of its pattern. Null means that the reply comes later, or never. */
type Handler = (...groups: string[]) => string | null;

/** In a pattern, <N> stands for a group that is a 32-bit hexadecimal number. */
const pattern = (source: string): RegExp => new RegExp(`^(?:${source.replaceAll('<N>', '([0-9a-fA-F]{1,8})')})$`, 's');
const number = (digits: string): number => parseInt(digits, 16);
const STEP_ACTION = pattern('(?:s|S..|r<N>,<N>)(?::<N>|:-1)?');

export class GdbStub {
  private readonly reader = new PacketReader();
  private readonly navigator: Navigator;
  private readonly libraries: Libraries;
  private readonly queries: Queries;
  private readonly requests: [RegExp, Handler][];
  private acknowledges = true;
  private lastSent = '';
  private motion: Work<Arrival> | null = null;
  /** A motion that waits for gdb to load a program's symbols. The next request to resume goes on with it. */
  private parked: Work<Arrival> | null = null;
  /** The one thread that gdb has resumed, if it has not resumed all. The stop must then be that thread's. */
  private loneThread: number | null = null;
  /** What `Hc` chose. */
  private threadToResume: number | null = null;
  private isLldb = false;
  private lastStop = { thread: 0, reply: '' };
  private hasShownWarning = false;
  /** gdb has been shown how a live run went wrong. */
  private isPostMortem = false;

  constructor(
    private readonly subject: Subject,
    private readonly link: Link,
  ) {
    this.navigator = new Navigator(subject);
    this.libraries = new Libraries(subject);
    this.queries = new Queries(subject, this.libraries, link.warn);
    this.requests = Object.entries(this.handlers()).map(([source, handler]) => [pattern(source), handler]);
  }

  /** While it is, `work` has to be called. */
  get isRunning(): boolean {
    return this.motion !== null;
  }

  receive(data: string): void {
    for (const incoming of this.reader.read(data)) {
      if (incoming.kind === 'interrupt') this.interrupt();
      else if (incoming.kind === 'packet') this.answer(incoming.body);
      else if (this.acknowledges) this.link.send(incoming.kind === 'resend' ? this.lastSent : '-');
    }
  }

  /** Moves the machine a little further, and tells gdb if it has arrived. */
  work(): void {
    const next = this.motion?.next();
    if (next?.done) {
      this.motion = null;
      this.reply(this.describeArrival(next.value));
    } else if (next && this.libraries.offer) {
      [this.parked, this.motion] = [this.motion, null];
      // It is told as of the thread that gdb has its mind on.
      this.reply(`T${Signal.trap}thread:${(this.loneThread ?? this.queries.thread).toString(16)};library:;`);
    }
  }

  /** Leaves nothing of gdb's on the machine. */
  close(): void {
    this.abandonMotion();
    this.navigator.points.clear();
  }

  private handlers(): Record<string, Handler> {
    const { queries, navigator, subject, libraries } = this;
    const threadIn = (digits: string): number | null => (number(digits) > 0 ? number(digits) : null);
    const hcStep = (): Step => ({ isAlone: this.threadToResume !== null });
    return {
      'qSupported.*': () => FEATURES,
      QStartNoAckMode: () => ((this.acknowledges = false), OK),
      // Only lldb asks these two. It takes a thread's name from a stop reply.
      qHostInfo: () => ((this.isLldb = true), UNKNOWN_REQUEST),
      'qThreadStopInfo<N>': (id) =>
        number(id) === this.lastStop.thread
          ? this.lastStop.reply
          : `T${Signal.none}thread:${id};hexname:${queries.describeThread(number(id))};`,
      'qAttached.*': () => '1',
      qC: () => `QC${subject.threads.runningId.toString(16)}`,
      '\\?': () => this.stopReply(Signal.trap),
      'q([fs])ThreadInfo': (piece) => queries.threadIds(piece === 'f'),
      'qThreadExtraInfo,<N>': (id) => queries.describeThread(number(id)),
      'qXfer:(features|threads|libraries):read:(?:target\\.xml)?:<N>,<N>': (name, offset, length) =>
        queries.readDocument(name, number(offset), number(length)),
      'qRcmd,(.*)': (command) => (this.say(runMonitorCommand(subject, fromHex(command).toString()).join('\n')), OK),
      'Hg(-1|[0-9a-f]{1,8})': (id) => ((queries.thread = threadIn(id) ?? subject.threads.runningId), OK),
      'Hc(-1|[0-9a-f]{1,8})': (id) => ((this.threadToResume = threadIn(id)), OK),
      'T<N>': (id) => (subject.threads.has(number(id)) ? OK : FAILED),
      g: () => queries.allRegisters(),
      'p<N>': (register) => queries.oneRegister(number(register)),
      'P<N>=(.*)': (register, value) => queries.setRegister(number(register), fromHex(value)),
      'G.*': () => `E.${READ_ONLY}`,
      'm<N>,<N>': (address, length) => queries.readMemory(number(address), number(length)),
      'M.*': () => queries.refuseWrite(),
      'Z([0-4]),<N>,<N>(;.*)?': (type, address, length, rest = '') =>
        this.insert(Number(type), number(address), number(length), rest),
      'z([01]),<N>,.*': (type, address) => (
        navigator.points.removeBreakpoint(
          POINT_KINDS[Number(type)] as BreakpointKind,
          number(address),
          libraries.loaded,
        ),
        OK
      ),
      'z([2-4]),<N>,<N>': (type, address, length) => (
        navigator.points.removeWatch(POINT_KINDS[Number(type)] as WatchKind, number(address), number(length)),
        OK
      ),
      // Not left unknown, or gdb would think that the whole kind is unsupported.
      '[mZz].*': () => FAILED,
      'vCont\\?': () => 'vCont;c;C;s;S;r',
      'vCont;(.+)': (actions) => this.resumeWith(actions.split(';')),
      'c|C..': () => this.start(navigator.continue()),
      's|S..': () => this.start(navigator.step(hcStep()), this.threadToResume),
      bc: () => this.startBackwards(navigator.reverseContinue(), null, 'backwards'),
      bs: () => this.startBackwards(navigator.reverseStep(hcStep()), this.threadToResume, null),
      'D.*': () => this.leave('detach', OK),
      'vKill.*': () => this.leave('kill', OK),
      k: () => this.leave('kill', null),
    };
  }

  private answer(body: string): void {
    if (this.acknowledges) this.link.send('+');
    // gdb sends nothing but Ctrl-C to a target that runs.
    if (this.motion) return;
    for (const [request, handler] of this.requests) {
      const match = request.exec(body);
      if (match) return this.reply(handler(...match.slice(1)));
    }
    this.reply(UNKNOWN_REQUEST);
  }

  private reply(body: string | null): void {
    if (body !== null) this.link.send((this.lastSent = framePacket(body)));
  }

  /** Prints in gdb. Allowed only before the reply to a resumption or a monitor command. */
  private say(text: string): void {
    const bytes = Buffer.from(`${visibleLines(text)}\n`);
    for (let start = 0; start < bytes.length; start += CONSOLE_PIECE_BYTES) {
      this.reply(`O${toHex(bytes.subarray(start, start + CONSOLE_PIECE_BYTES))}`);
    }
  }

  private leave(how: 'detach' | 'kill', reply: string | null): null {
    this.reply(reply);
    this.link.leave(how);
    return null;
  }

  private insert(type: number, address: number, length: number, conditionList: string): string {
    const { points } = this.navigator;
    const kind = POINT_KINDS[type];
    if (points.count >= MAX_POINTS) return FAILED;
    if (kind === 'swbreak' || kind === 'hwbreak') {
      const conditions = [...conditionList.matchAll(/X[0-9a-f]+,([0-9a-f]*)/g)].map(([, code]) => fromHex(code));
      points.addBreakpoint(kind, address, conditions, this.libraries.loaded);
    } else {
      if (length === 0 || address + length > 2 ** 32) return FAILED;
      points.addWatch(kind, address, length);
    }
    return OK;
  }

  private resumeWith(actions: string[]): string | null {
    const step = actions.map((action) => STEP_ACTION.exec(action)).find((match) => match !== null);
    // One CPU cannot run one thread and leave the others, so a `continue` is always for all.
    if (!step) return actions.every((action) => /^[cC]/.test(action)) ? this.start(this.navigator.continue()) : FAILED;
    const [, start, end, id] = step;
    const thread = id === undefined ? undefined : number(id);
    const range = start === undefined ? undefined : { start: number(start), end: number(end) };
    const isAlone = thread !== undefined && actions.length === 1;
    return this.start(this.navigator.step({ thread, range, isAlone }), isAlone ? thread : null);
  }

  private startBackwards(motion: Work<Arrival>, loneThread: number | null, searches: Search): string | null {
    if (!this.navigator.timeline)
      this.say('A live run cannot go back. `repris record` it, and `repris debug` the trace.');
    return this.start(motion, loneThread, searches);
  }

  private start(motion: Work<Arrival>, loneThread: number | null = null, searches: Search = 'forwards'): string | null {
    const { libraries, navigator, subject, parked } = this;
    libraries.offer = this.parked = null;
    if (parked) return ((this.motion = parked), null);
    this.loneThread = loneThread;
    if (!this.queries.dropViewpoints()) {
      // gdb loses a watch on a program's variable when it loses the program's symbols.
      const mayShowOthers = loneThread === null && !navigator.points.watchesUserMemory;
      this.motion = libraries.escort(
        motion,
        mayShowOthers ? searches : null,
        () => loneThread ?? subject.threads.runningId,
      );
      return null;
    }
    this.say(`The registers were changed, and ${READ_ONLY}. They are as before, and nothing has run.`);
    return this.stopReply(Signal.interrupt);
  }

  private interrupt(): void {
    if (!this.motion) return;
    this.abandonMotion();
    this.reply(this.stopReply(Signal.interrupt));
  }

  private abandonMotion(): void {
    (this.motion ?? this.parked)?.return({ kind: 'step' });
    this.motion = this.parked = this.libraries.offer = null;
  }

  private describeArrival(arrival: Arrival): string | null {
    const { subject, navigator } = this;
    const warning = this.hasShownWarning ? null : navigator.timeline?.warning;
    if (warning) this.say(warning);
    this.hasShownWarning ||= Boolean(warning);
    if ('address' in arrival) {
      return this.stopReply(Signal.trap, `${arrival.kind}:${isWatch(arrival) ? arrival.address.toString(16) : ''};`);
    }
    if (arrival.kind === 'step') return this.stopReply(Signal.trap);
    if (arrival.kind === 'end') this.say(subject.describeEnding());
    if (arrival.kind === 'begin' || navigator.timeline)
      return this.stopReply(Signal.trap, `replaylog:${arrival.kind};`);
    if (!this.isPostMortem && !ORDERLY_ENDINGS.includes(subject.run.ending?.kind ?? 'quit')) {
      this.isPostMortem = true;
      return this.stopReply(Signal.abort);
    }
    return this.leave('detach', EXITED);
  }

  private stopReply(signal: string, reason = ''): string {
    const thread = this.loneThread ?? this.subject.threads.runningId;
    this.loneThread = null;
    // gdb takes it that the thread that stopped is the one selected.
    this.queries.thread = thread;
    const reply = `T${signal}thread:${thread.toString(16)};${reason}`;
    if (!this.isLldb) return reply;
    this.lastStop = { thread, reply: `${reply}hexname:${this.queries.describeThread(thread)};` };
    return this.lastStop.reply;
  }
}
