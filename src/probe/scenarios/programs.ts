// Turns a scenario's text into programs, and a script for the search.
import { PAGE_SIZE } from '../../emu/layout.js';
import { STDIN, STDOUT, SystemCallNumber } from '../../pintos/system-calls.js';
import { contestPhase, gateTag, NEXT_PHASE, type Script, THIS_PHASE } from '../../search/complete/script.js';
import { assemble, type CodeCall, DATA, GATE, type Operand } from '../executable.js';
import type { Kernel, ProgramFile } from '../kernel.js';
import { tagOf } from '../program.js';
import { type Call, exec, exit, type ScenarioText } from './calls.js';

/** A buffer starts a page, as some kernels print a page at a time. */
const BUFFER = DATA.start + PAGE_SIZE;
const UNFILLED = '#';

/** Which call of which program a tag stands for. */
export type CallTable = Map<number, { call: Call; program: string }>;

export interface BuiltScenario {
  script: Script;
  table: CallTable;
}

interface GatedCall {
  call: Call;
  gate?: number;
}

const encode = (text: string): Uint8Array => Buffer.from(text, 'latin1');

function operandsOf(call: Call, source: number): Pick<CodeCall, 'args' | 'fills'> {
  const inBuffer = (text: string, args: Operand[]): Pick<CodeCall, 'args' | 'fills'> => ({
    args,
    fills: [{ address: BUFFER, bytes: encode(text) }],
  });
  const handle = { resultOf: source };
  switch (call.name) {
    case 'create':
      return inBuffer(`${call.file}\0`, [BUFFER, call.size]);
    case 'remove':
    case 'open':
      return inBuffer(`${call.file}\0`, [BUFFER]);
    case 'exec':
      return inBuffer(`${call.program}\0`, [BUFFER]);
    case 'read':
      return inBuffer(UNFILLED.repeat(call.length), [call.of ? handle : STDIN, BUFFER, call.length]);
    case 'write':
      return inBuffer(call.text, [call.of ? handle : STDOUT, BUFFER, call.text.length]);
    case 'seek':
      return { args: [handle, call.position] };
    case 'exit':
      return { args: [call.status] };
    default:
      return { args: [handle] };
  }
}

function executableOf(calls: readonly GatedCall[], program: number): Uint8Array {
  const code = calls.map(({ call, gate }, index): CodeCall => {
    const source = calls.findLastIndex(
      ({ call: other }, n) => n < index && 'as' in other && 'of' in call && other.as === call.of,
    );
    const phase = gate ?? (call.after && (call.after === 'phase' ? NEXT_PHASE : THIS_PHASE));
    return {
      number: SystemCallNumber[call.name],
      ...operandsOf(call, source),
      tag: tagOf(program, index),
      gate: phase === undefined ? undefined : gateTag(phase, program),
      unlessFailed: source >= 0 ? source : undefined,
    };
  });
  return assemble(
    code,
    undefined,
    code.some(({ fills }) => fills),
  );
}

function callsOfActor({ rounds }: ScenarioText, actor: number): GatedCall[] {
  const phases = rounds.flatMap(({ before, contest, after }) => [before, contest, after]);
  const first = contestPhase(0) - 1;
  return [
    ...phases.flatMap((parts, n) =>
      (parts?.[actor] ?? []).map((call, at) => ({ call, gate: at === 0 ? first + n : undefined })),
    ),
    // No run gets as far as this, but the gate tells that the last round is over.
    { call: exit(0), gate: first + phases.length },
  ];
}

/** `usesExec` is false for a kernel that cannot exec, but does not wait for the first `run` either. */
export function buildScenario(kernel: Kernel, text: ScenarioText, usesExec: boolean): BuiltScenario {
  const { actors, children = {}, rounds } = text;
  const starts = usesExec ? actors.slice(1).map((name) => ({ call: exec(name) })) : [];
  const programs = [
    ...actors.map((name, n) => ({ name, calls: [...(n === 0 ? starts : []), ...callsOfActor(text, n)] })),
    ...Object.entries(children).map(([name, calls]) => ({ name, calls: calls.map((call) => ({ call })) })),
  ];
  const files = programs.map(({ name, calls }, n): ProgramFile => [name, executableOf(calls, n)]);
  const actions = (usesExec ? actors.slice(0, 1) : actors).flatMap((name) => ['run', name]);
  return {
    script: {
      // Without -q, a kernel that cannot yet wait for a process does not power off under it.
      header: kernel.steadyHeaderFor(files, ['-f', ...actions]),
      course: kernel.course,
      gates: { address: GATE, programCount: actors.length },
      rounds: rounds.map(({ title, orders = [actors.map((_, n) => n)], keys, typesAhead, contest, isAlone }) => ({
        ...{ title, orders, keys, typesAhead },
        isSearched: contest !== undefined && !isAlone,
      })),
    },
    table: new Map(
      programs.flatMap(({ name, calls }, n) => calls.map(({ call }, at) => [tagOf(n, at), { call, program: name }])),
    ),
  };
}
