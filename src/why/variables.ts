// Judges an access by the variable that its pointer was made for.
import { IMMEDIATE, NO_REGISTER } from '../emu/cpu/instruction.js';
import { EBP } from '../emu/layout.js';
import { isUserAddress } from '../pintos/addresses.js';
import type { Variable } from '../symbols/symbols.js';
import type { Scene } from './scene.js';
import type { Flaw, Lead, Origin } from './trail.js';

type Use = NonNullable<Lead['use']>;

const WORD = 4;
/** A compiler folds `table[i - 2]` into an address just before the table, which may be that of a small neighbour. */
const LARGEST_FOLD = 8;

/** For an instruction that names its array itself. */
export function judgeIndex(scene: Scene, use: Use): Flaw | undefined {
  const { instruction, registers } = scene.rewinder.stepAt(use.at);
  if (!instruction || isUserAddress(use.address)) return undefined;
  const isLocal = instruction.base === EBP && instruction.index !== NO_REGISTER;
  return pastArray(scene, use, instruction.displacement + (isLocal ? registers[EBP] : 0), use.at);
}

/** For a pointer that has been followed back to a constant, or to the frame pointer. */
export function judgeVariable(scene: Scene, use: Use, { kind, at }: Origin): Flaw | undefined {
  const { instruction, registers } = scene.rewinder.stepAt(at);
  if (!instruction || isUserAddress(use.address)) return undefined;
  const constant = [instruction.first, instruction.second].find((operand) => operand.kind === IMMEDIATE);
  if (kind === 'constant') return constant && pastArray(scene, use, constant.value, at);
  if (kind !== 'local' || instruction.mnemonic !== 'lea' || instruction.base !== EBP) return undefined;
  return pastArray(scene, use, registers[EBP] + instruction.displacement, at) ?? returned(scene, use, at);
}

function variableAt(scene: Scene, address: number, time: number): Variable | undefined {
  if (isUserAddress(address)) return undefined;
  return scene.symbols.stackVariableAt(address, scene.stackAt(time).slice(0, 1)) ?? scene.symbols.variableAt(address);
}

function pastArray(scene: Scene, use: Use, base: number, madeAt: number): Flaw | undefined {
  const variable = variableAt(scene, base >>> 0, madeAt);
  if (variable?.type?.kind !== 'array' || !variable.type.count || use.address < variable.end) return undefined;
  const isItsStart = (base >>> 0) - variable.start < variable.type.size / variable.type.count;
  const isMeant = isItsStart && variable.end - (base >>> 0) > LARGEST_FOLD;
  return isMeant ? { kind: 'past-array', variable, madeAt, ...use } : undefined;
}

/** Another call has put its own return address in the frame's place. */
function returned(scene: Scene, use: Use, madeAt: number): Flaw | undefined {
  const [frame] = scene.stackAt(madeAt);
  const variable = scene.symbols.stackVariableAt(use.address, [frame]);
  if (!variable) return undefined;
  const returnAddress = (time: number): number | undefined =>
    scene.rewinder.seek(time).inspector.readWord(frame.cfa - WORD);
  // An overflow changes the return address too, but leaves the call on the stack.
  const isActive = scene.stackAt(use.at).some(({ cfa, name }) => cfa === frame.cfa && name === frame.name);
  const isOver = !isActive && returnAddress(madeAt) !== returnAddress(use.at);
  return isOver ? { kind: 'returned', variable, madeAt, ...use } : undefined;
}
