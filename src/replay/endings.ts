// How a run ended, in the user's terms.
import { DOUBLE_FAULT, PAGE_FAULT } from '../emu/cpu/constants.js';
import { vectorName } from '../emu/cpu/fault.js';
import type { FaultRecord } from '../emu/cpu/interrupts.js';
import { hex, hexBytes } from '../base/hex.js';
import type { Ending } from '../trace/schema.js';
import { visible } from '../base/text.js';

/** Those in which nothing says that the kernel has gone wrong. */
export const ORDERLY_ENDINGS: readonly Ending['kind'][] = ['power-off', 'reset', 'keys-ran-out', 'idle', 'quit'];

/** Names a code address: by function, file and line if there are symbols. */
export type DescribeCode = (address: number) => string;

export function describeFault({ vector, errorCode, address }: FaultRecord): string {
  // Each exception in this range has an error code, so this one came from a PIC that was not remapped.
  if (errorCode === null && vector >= DOUBLE_FAULT && vector <= PAGE_FAULT) return `an interrupt with vector ${vector}`;
  const place = address === null ? '' : ` at address ${hex(address)}`;
  return `${vectorName(vector)}${place}${errorCode === null ? '' : ` (error code ${hex(errorCode, 1)})`}`;
}

export function describeEnding(ending: Ending, describeCode: DescribeCode = hex): string {
  const place = (eip: number): string => {
    const name = visible(describeCode(eip));
    return name === hex(eip) ? `at EIP ${name}` : `in ${name}, at EIP ${hex(eip)}`;
  };
  switch (ending.kind) {
    case 'power-off':
      return 'The guest powered off.';
    case 'reset':
      return 'The guest asked for a reboot, which ends the run.';
    case 'boot-failed':
      return 'The machine could not boot: hda has no boot sector, or its loader found no kernel. Rebuild the kernel.';
    case 'halted':
      return `The kernel halted with interrupts off ${place(ending.eip)}. Nothing can wake it.`;
    case 'stuck':
      return `The kernel is in an endless loop with interrupts off ${place(ending.eip)}.`;
    case 'triple-fault':
      return [
        `Triple fault ${place(ending.eip)}, with CR2 ${hex(ending.cr2)}. A real PC would reboot.`,
        ...ending.chain.map((fault, n) => `  ${n === 0 ? 'first' : 'then '} ${describeFault(fault)}`),
        'The CPU could not enter a handler. Look at the kernel stack (an overflow?), the page directory and the IDT.',
      ].join('\n');
    case 'not-emulated':
      return (
        `repris does not emulate ${visible(ending.what)}, which the guest used ${place(ending.eip)} ` +
        `(bytes ${hexBytes(ending.bytes)}). This is a gap in repris, not a fault in the kernel.`
      );
    case 'keys-ran-out':
      return 'The keys ran out while the guest was waiting for more.';
    case 'idle':
      return 'The guest did nothing for a long time: it waits for keys that never come, has hung, or was not given -q.';
    case 'timeout':
      return `The run timed out ${place(ending.eip)}.`;
    case 'killed':
      return 'The run was stopped because the guest reported a failure (-k).';
    case 'quit':
      return 'The run was stopped from outside.';
  }
}
