// The access that the CPU is about to make, as the rules report it.
import { holds } from '../../pintos/kernel/blocks.js';
import { isSynchronisationCode } from '../../pintos/kernel/functions.js';
import type { KernelModel } from '../../pintos/kernel/model.js';
import type { StackFrame } from '../../symbols/symbols.js';
import type { Report } from './reports.js';

/** A lock, semaphore or condition is at most this large, and the pointer to one may be NULL plus a member's offset. */
const LARGEST_OBJECT = 64;

export class Access {
  private unwound?: StackFrame[];

  /** `eip` is the instruction's own address. */
  constructor(
    private readonly model: KernelModel,
    private readonly eip: number,
    readonly address: number,
    readonly isWrite: boolean,
  ) {}

  get verb(): string {
    return this.isWrite ? 'writes' : 'reads';
  }

  get frames(): StackFrame[] {
    return (this.unwound ??= this.model.framesFrom(this.eip));
  }

  get report(): Pick<Report, 'code' | 'own' | 'title' | 'address'> {
    const { model, address } = this;
    const code = this.frames.map((frame) => frame.code);
    // Students add priority donation to the locks. What that touches beyond the caller's object is not the caller's doing.
    const objects = model.current!.activations.flatMap(({ object }) => object ?? []);
    const isCallers = objects.some((object) => holds({ address: object.address, size: LARGEST_OBJECT }, address));
    const own = objects.length > 0 && !isCallers && isSynchronisationCode(model.symbols, code[0]) ? code[0] : undefined;
    return { code, own, title: 'The access', address };
  }
}
