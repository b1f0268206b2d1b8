// Replays a trace again, for what can be asked only once the findings are known.
import type { MachineOptions } from '../emu/machine.js';
import { KernelModel } from '../pintos/kernel/model.js';
import { Replay } from '../replay/player.js';
import { type Finding, kernelFramesOf, type NamedStack } from '../rules/finding.js';
import type { Symbols } from '../symbols/symbols.js';
import type { Trace } from '../trace/reader.js';
import { append, type Lane } from './page-data.js';
import { frameOf, type StackTable } from './stack-table.js';

/** The running thread's stack is known at every instruction this far before and after a moment that matters. */
const BEFORE = 600;
const AFTER = 150;
const MOST_STRETCHES = 12;
/** A finding may have left out a few of a stack's innermost frames. */
const MOST_OMITTED_FRAMES = 8;

export interface Rerun extends MachineOptions {
  trace: Trace;
  symbols: Symbols;
}

/** The thread ids in a text that names threads. */
export function tidsIn(text: string): number[] {
  return Array.from(text.matchAll(/\(tid (-?\d+)\)/g), ([, tid]) => Number(tid));
}

function start({ trace, symbols, jit, fastForward }: Rerun): { model: KernelModel; runTo(time: number): boolean } {
  const replay = new Replay(trace, { jit, fastForward });
  const runTo = (time: number): boolean => {
    while (replay.machine.now < time && !replay.run.ending && replay.advance(time));
    return replay.machine.now === time;
  };
  return { model: new KernelModel(replay.machine, symbols), runTo };
}

/** When each stack of the findings was made: the last time, up to its finding, that its thread had that stack. */
export function momentsOfStacks(rerun: Rerun, findings: readonly Finding[]): Map<NamedStack, number> {
  const moments = new Map<NamedStack, number>();
  const { model, runTo } = start(rerun);
  const { machine, symbols } = model;
  const looks = findings.map((finding) => {
    let tid: number | undefined;
    return (finding.stacks ?? []).flatMap((stack) => {
      // A title names its thread, goes on from the title before it, is of a handler, or is of the finding's thread.
      const implied = /^and /.test(stack.title) ? tid : /^[a-z]/.test(stack.title) ? undefined : ownTid(finding);
      const wanted = (tid = tidsIn(stack.title)[0] ?? implied);
      if (stack.at !== undefined) moments.set(stack, stack.at);
      const frames = kernelFramesOf(stack);
      const { file, line } = frameOf(frames[0] ?? '');
      if (stack.at !== undefined || file === undefined) return [];
      const look = (): void => {
        const thread = model.onCpu;
        if (!thread || (wanted !== undefined && tidsIn(model.nameOf(thread)).at(-1) !== wanted)) return;
        const present = model.backtrace();
        const first = present.indexOf(frames[0]);
        if (first < 0 || first > MOST_OMITTED_FRAMES) return;
        if (frames.every((frame, n) => (present[first + n] ?? frame) === frame)) moments.set(stack, machine.now);
      };
      const addresses = symbols.addressesOfLine(file, line!);
      return { look, stops: addresses.map((address) => machine.observers.breakAt(address, { reached: look })) };
    });
  });
  findings.forEach(({ at }, index) => {
    if (looks[index].length > 0) runTo(at);
    for (const { look, stops } of looks[index]) {
      if (machine.now < rerun.trace.duration) look();
      for (const stop of stops) stop();
    }
  });
  return moments;
}

function ownTid({ thread = '' }: Finding): number | undefined {
  return tidsIn(thread).at(-1);
}

/** Adds to the lanes the exact stacks at these moments, and at each instruction round the first few. */
export function addStacks(rerun: Rerun, moments: readonly number[], lanes: Lane[], table: StackTable): void {
  const distinct = [...new Set(moments)];
  const stretches = distinct.map((at, n) => (n < MOST_STRETCHES ? [at - BEFORE, at + AFTER] : [at, at]));
  const { model, runTo } = start(rerun);
  const added = new Map<Lane, Record<'at' | 'length' | 'stack', number>[]>();
  let at = 0;
  for (const [from, to] of stretches.sort(([a], [b]) => a - b)) {
    for (at = Math.max(at, from); at <= to && runTo(at); at++) {
      const { current, onCpu } = model;
      const lane = current && current === onCpu && lanes[current.id];
      if (!lane) continue;
      const rows = added.get(lane) ?? [];
      added.set(lane, rows);
      const [last, stack] = [rows.at(-1), table.ofThread(model, current)];
      if (last?.stack === stack && last.at + last.length === at) last.length++;
      else rows.push({ at, length: 1, stack });
    }
  }
  for (const [lane, rows] of added) lane.stacks = merged(lane, rows);
}

/** The new rows take the place of those that they cover, but for one by which the thread left the CPU. */
function merged({ stacks: old, running }: Lane, rows: Record<keyof Lane['stacks'], number>[]): Lane['stacks'] {
  const departures = new Set(running.at.map((at, n) => at + running.length[n]));
  const series: Lane['stacks'] = { at: [], length: [], stack: [] };
  let next = 0;
  old.at.forEach((at, n) => {
    while (rows[next]?.at <= at) append(series, rows[next++]);
    const isCovered = next > 0 && at < rows[next - 1].at + rows[next - 1].length;
    if (!isCovered || departures.has(at)) append(series, { at, length: old.length[n], stack: old.stack[n] });
  });
  for (const row of rows.slice(next)) append(series, row);
  return series;
}
