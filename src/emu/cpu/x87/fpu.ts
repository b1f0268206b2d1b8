import { NotEmulated } from '../../../base/errors.js';
import { CONDITION_CODES, C1, EXCEPTIONS, STACK_FAULT } from './calculation.js';
import { numericInstruction } from './instructions.js';
import { Stack } from './stack.js';
import {
  REGISTER_BYTES,
  environmentLength,
  initialState,
  initialize,
  loadEnvironment,
  loadRegisters,
  setControl,
  statusWord,
  storeEnvironment,
  storeRegisters,
  unmaskedExceptions,
  wordAt,
  type FpuState,
} from './state.js';

export type { FpuState };

/** What an x87 instruction needs of the CPU. */
export interface FpuHost {
  /** The instruction's whole memory operand. May throw a guest fault. */
  read(length: number): Uint8Array;
  /** The bytes are only lent. May throw a guest fault. */
  write(bytes: Uint8Array): void;
  setAx(value: number): void;
  /** The arithmetic bits of EFLAGS. */
  getFlags(): number;
  setFlags(flags: number): void;
}

// Memory forms are named with their mod and r/m fields clear.
const FLDENV = 0x120;
const FLDCW = 0x128;
const FNSTENV = 0x130;
const FNSTCW = 0x138;
const FRSTOR = 0x520;
const FNSAVE = 0x530;
const FNSTSW = 0x538;
const FNENI = 0x3e0;
const FNDISI = 0x3e1;
const FNCLEX = 0x3e2;
const FNINIT = 0x3e3;
const FNSETPM = 0x3e4;
const FNSTSW_AX = 0x7e0;

const EXCEPTION_NAMES = ['invalid operation', 'denormal operand', 'zero divide', 'overflow', 'underflow', 'precision'];

/** Some kernels save the x87 at every interrupt, so fnsave allocates nothing. */
const SAVE_IMAGES = {
  2: new Uint8Array(environmentLength(2) + REGISTER_BYTES),
  4: new Uint8Array(environmentLength(4) + REGISTER_BYTES),
};

const wordBytes = (word: number): Uint8Array => Uint8Array.of(word, word >> 8);

/** An x87 in integer arithmetic, so that it gives the same bits on every host. */
export class Fpu {
  state: FpuState = initialState();

  /** `code` is the opcode's low three bits, then ModR/M. Returns false for an invalid encoding. */
  execute(code: number, operandSize: 2 | 4, host: FpuHost): boolean {
    if (this.executeControl((code & 0xc0) === 0xc0 ? code : code & 0x738, operandSize, host)) return true;
    const instruction = numericInstruction(code);
    if (!instruction) return false;
    this.wait();
    const { state } = this;
    const stack = new Stack(state);
    instruction(stack, host, code & 7);
    const defined = stack.status & STACK_FAULT ? stack.defined | C1 : stack.defined;
    state.status = (state.status & ~defined) | stack.status;
    // An unmasked exception would have had another result, so the guest must not go on.
    this.wait();
    return true;
  }

  /** fwait, and the start of most other instructions: where a pending exception would be delivered. */
  wait(): void {
    const pending = unmaskedExceptions(this.state);
    if (pending === 0) return;
    const names = EXCEPTION_NAMES.filter((_name, bit) => (pending >> bit) & 1).join(', ');
    const control = this.state.control.toString(16).padStart(4, '0');
    throw new NotEmulated(`an unmasked x87 exception (${names}; the control word is 0x${control}, fninit's is 0x037f)`);
  }

  private executeControl(form: number, operandSize: 2 | 4, host: FpuHost): boolean {
    const { state } = this;
    const environmentBytes = environmentLength(operandSize);
    switch (form) {
      case FNSAVE: {
        const image = SAVE_IMAGES[operandSize];
        storeEnvironment(state, image, operandSize);
        storeRegisters(state, image, environmentBytes);
        host.write(image);
        initialize(state);
        return true;
      }
      case FRSTOR: {
        this.wait();
        const image = host.read(environmentBytes + REGISTER_BYTES);
        loadEnvironment(state, image, operandSize);
        loadRegisters(state, image, environmentBytes);
        return true;
      }
      case FNSTENV: {
        const image = new Uint8Array(environmentBytes);
        storeEnvironment(state, image, operandSize);
        host.write(image);
        state.control |= EXCEPTIONS;
        return true;
      }
      case FLDENV:
        this.wait();
        loadEnvironment(state, host.read(environmentBytes), operandSize);
        return true;
      case FLDCW:
        this.wait();
        setControl(state, wordAt(host.read(2), 0));
        return true;
      case FNSTCW:
        host.write(wordBytes(state.control));
        return true;
      case FNSTSW:
        host.write(wordBytes(statusWord(state)));
        return true;
      case FNSTSW_AX:
        host.setAx(statusWord(state));
        return true;
      case FNCLEX:
        state.status &= CONDITION_CODES;
        return true;
      case FNINIT:
        initialize(state);
        return true;
      default:
        // These meant something to the 8087 and the 287 only.
        return form === FNENI || form === FNDISI || form === FNSETPM;
    }
  }
}
