// What compiled code calls for that which it cannot do itself. An observer may answer in WebAssembly.
import { TF } from '../cpu/constants.js';
import type { Cpu } from '../cpu/cpu.js';
import { readPort, writePort } from '../cpu/instructions/input-output.js';
import type { Interpreter } from '../cpu/interpreter.js';
import { BUDGET, DATA_ADDRESS, DATA_KIND, EDX, EIP, SYSTEM_FLAGS } from '../layout.js';
import type { BreakpointSite } from '../observers.js';
import { Exit, GO_ON } from './dispatcher.js';
import { FIXED_PORT, IS_IN_DX, IS_OUT, LENGTH_SHIFT, SIZE_MASK, SIZE_SHIFT } from './port-request.js';
import { routine } from './routine.js';
import { type Code, instantiate, type WasmFunction } from './wasm.js';

/** The table has the listener for kernel data, and then a guard for each site. */
const DATA_LISTENER = 0;

export class HostCalls {
  private readonly table = new WebAssembly.Table({ element: 'anyfunc', initial: 1 });
  /** By their places in the table. */
  private readonly sites: (BreakpointSite | null)[] = [null];
  private readonly numbers = new Map<BreakpointSite, number>();
  /** In the order of INTERPRET_FUNCTION and the rest. V8 would compile a wrapper in each module for one in JavaScript. */
  private readonly functions: WasmFunction[];
  private fallbacks: Record<'always' | 'never' | 'tellObservers', WasmFunction> | undefined;

  constructor(
    private readonly cpu: Cpu,
    private readonly interpreter: Interpreter,
  ) {
    this.functions = [this.interpret, this.usePort].map((call) => routine(cpu.wasm, (self) => self.return(self.call(call, self.argument))));
  }

  instantiate(body: Code): WasmFunction {
    return instantiate(body, this.cpu.wasm, this.functions.slice(0, body.functionsUsed));
  }

  /** What compiled code passes to REACH_FUNCTION. */
  numberOf(site: BreakpointSite): number {
    if (!this.numbers.has(site)) {
      this.numbers.set(site, this.sites.push(site) - 1);
      if (this.table.length < this.sites.length) this.table.grow(this.table.length);
      this.siteChanged(site);
    }
    return this.numbers.get(site)!;
  }

  siteChanged(site: BreakpointSite): void {
    const number = this.numbers.get(site);
    if (number === undefined) return;
    const { always, never } = this.serveObservers();
    this.table.set(number, site.breakpoints.length === 0 ? never : (site.guard ?? always));
  }

  dataListenersChanged(): void {
    const { observers } = this.cpu;
    if (observers.dataEvents === 0) return;
    const { tellObservers } = this.serveObservers();
    this.table.set(DATA_LISTENER, observers.kernelDataRoutine ?? tellObservers);
  }

  /** Most runs have no observer of these kinds, and need not compile this. */
  private serveObservers(): NonNullable<HostCalls['fallbacks']> {
    if (this.fallbacks) return this.fallbacks;
    const { table } = this;
    const { wasm } = this.cpu;
    const observe = routine(wasm, (self) => {
      self.setShared(EIP, self.argument);
      self.run(self.callInTable(DATA_LISTENER, self.argument));
    }, table);
    const reach = routine(wasm, (self) => {
      self.returnIf(self.callInTable(self.argument).isZero(), GO_ON);
      self.return(self.call(this.reach, self.argument));
    }, table);
    this.functions.push(observe, reach);
    return (this.fallbacks = {
      always: routine(wasm, (self) => self.return(1)),
      never: routine(wasm, () => {}),
      tellObservers: routine(wasm, (self) => self.return(self.call(this.tellObservers, self.argument))),
    });
  }

  /** Runs the instruction at EIP. */
  private readonly interpret = (nextEip: number): number => {
    const { cpu } = this;
    const { words, privilege } = cpu;
    const { tlb } = cpu.mmu;
    const { codeGeneration } = tlb;
    this.interpreter.step();
    if (!cpu.isFlat || words[SYSTEM_FLAGS] & TF) return Exit.leave;
    const isSameCode = cpu.privilege === privilege && tlb.codeGeneration === codeGeneration;
    return isSameCode && words[EIP] === nextEip ? GO_ON : Exit.dispatch;
  };

  /** Runs the `in` or `out` at EIP, which `portRequestOf` has described. */
  private readonly usePort = (request: number): number => {
    const { cpu } = this;
    const { words } = cpu;
    const port = request & IS_IN_DX ? words[EDX] & 0xffff : request & FIXED_PORT;
    const size = (request >> SIZE_SHIFT) & SIZE_MASK;
    cpu.instructionStart = words[EIP];
    words[EIP] += request >> LENGTH_SHIFT;
    const { codeGeneration } = cpu.mmu.tlb;
    if (request & IS_OUT) writePort(cpu, port, size);
    else readPort(cpu, port, size);
    words[BUDGET]--;
    return cpu.mmu.tlb.codeGeneration === codeGeneration ? GO_ON : Exit.dispatch;
  };

  /** Tells the breakpoints at EIP. Compiled code runs the instruction, unless they have changed what it counts on. */
  private readonly reach = (number: number): number => {
    const { interpreter, cpu } = this;
    const { words } = cpu;
    const { tlb } = cpu.mmu;
    const budget = words[BUDGET];
    const { codeGeneration } = tlb;
    if (interpreter.reachAhead(this.sites[number]!)) return Exit.leave;
    if (words[BUDGET] === budget && tlb.codeGeneration === codeGeneration) return GO_ON;
    interpreter.step();
    return Exit.leave;
  };

  private readonly tellObservers = (eip: number): number => {
    const { cpu } = this;
    const { words } = cpu;
    cpu.instructionStart = eip;
    cpu.observers.on.kernelData?.(words[DATA_ADDRESS], words[DATA_KIND] >> 1, (words[DATA_KIND] & 1) !== 0);
    return 0;
  };
}
