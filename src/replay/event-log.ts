import type { Machine } from '../emu/machine.js';
import type { Direction, Observer, Unsubscribe } from '../emu/observers.js';
import { type BlockEvent, MAX_BLOCK_BYTES, type TraceEvent } from '../trace/schema.js';
import type { Run } from './run.js';

export interface EventSink {
  /** `eip` is the instruction that caused the event, or that it came before. */
  add(event: TraceEvent, eip: number): void;
  /** Most events are of this kind, so it comes without an object. The instruction is still under way. */
  addPortValue(at: number, port: number, direction: Direction, size: number, value: number): void;
}

/** Turns what a run does into trace events, for a recording to store or a replay to compare. */
export class EventLog implements Observer {
  readonly detach: Unsubscribe;
  private readonly machine: Machine;
  /** The pieces of a string instruction are joined, as where they break depends on how the run was batched. */
  private block: (BlockEvent & { eip: number }) | null = null;
  private readonly blockBytes = new Uint8Array(MAX_BLOCK_BYTES);
  private blockLength = 0;

  constructor(
    run: Run,
    private readonly sink: EventSink,
  ) {
    this.machine = run.machine;
    this.detach = run.machine.observers.add(this);
    run.inputListeners.push((input) => this.emit({ at: this.machine.now, ...input }, this.machine.inspector.eip));
  }

  /** Every event before this time has reached the sink. */
  get completeThrough(): number {
    const { block } = this;
    if (block && this.machine.now > block.at + this.blockLength / block.size) this.flush();
    return this.block?.at ?? this.machine.now;
  }

  port(port: number, direction: Direction, size: number, value: number): void {
    if (this.block) this.flush();
    this.sink.addPortValue(this.machine.clock.now, port, direction, size, value);
  }

  portBlock(port: number, direction: Direction, size: number, data: Uint8Array): void {
    for (let done = 0; done < data.length;) {
      const at = this.machine.now + done / size;
      const { block } = this;
      const isSameKind = block?.port === port && block.direction === direction && block.size === size;
      if (!isSameKind || at !== block.at + this.blockLength / size || this.blockLength === MAX_BLOCK_BYTES) {
        this.flush();
        const eip = this.machine.inspector.instructionAddress;
        this.block = { at, type: 'port', port, direction, size, data: this.blockBytes, eip };
      }
      const piece = data.subarray(done, done + MAX_BLOCK_BYTES - this.blockLength);
      this.blockBytes.set(piece, this.blockLength);
      this.blockLength += piece.length;
      done += piece.length;
    }
  }

  irq(line: number, vector: number): void {
    this.emit({ at: this.machine.now, type: 'irq', line, vector }, this.machine.inspector.eip);
  }

  takeHash(): void {
    this.emit({ at: this.machine.now, type: 'hash', hash: this.machine.hash() }, this.machine.inspector.eip);
  }

  flush(): void {
    if (!this.block) return;
    const { at, type, port, direction, size, eip } = this.block;
    const data = this.blockBytes.slice(0, this.blockLength);
    this.block = null;
    this.blockLength = 0;
    this.sink.add({ at, type, port, direction, size, data }, eip);
  }

  private emit(event: TraceEvent, eip: number): void {
    this.flush();
    this.sink.add(event, eip);
  }
}
