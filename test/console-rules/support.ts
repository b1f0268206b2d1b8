import { checkTrace } from '../../src/rules/check-trace.js';
import { CONSOLE_RULE_NAMES } from '../../src/rules/console/rule-names.js';
import { recordScript } from '../../src/replay/script.js';
import { Trace } from '../../src/trace/reader.js';
import { guestHeader, typed } from '../support/guest.js';

const EAGER_INTERVAL = 500;

/** Records a built-in kernel. With `isEager`, the keys go in as fast as the kernel takes them, from boot on. */
export function record(image: string, args: string[], keys = '', { isEager = false, keyboard = 'serial' } = {}) {
  const all = typed(keys, keyboard as 'serial' | 'ps2');
  const hurrier = {
    dueAt: 0,
    act(run) {
      if (run.machine.canTakeKey(keyboard)) run.apply({ type: 'input', ...all.shift() });
      this.dueAt = all.length > 0 ? run.machine.now + EAGER_INTERVAL : Infinity;
    },
  };
  const prepare = (run) => run.drivers.push(hurrier);
  const { trace, serial } = recordScript(guestHeader(image, args), isEager ? [] : all, isEager ? { prepare } : {});
  return { trace: new Trace(trace), output: Buffer.from(serial).toString('latin1') };
}

/** The report, with only the lab's findings. */
export function judge(trace: Trace, options = {}) {
  const report = checkTrace(trace, { races: false, ...options });
  const findings = report.findings.filter(({ rule }) => CONSOLE_RULE_NAMES.includes(rule as never));
  return { ...report, findings };
}
