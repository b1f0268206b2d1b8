import { readFileSync } from 'node:fs';
import { checkTrace } from '../../src/rules/check-trace.js';
import { Checker } from '../../src/rules/checker.js';
import { NEVER } from '../../src/emu/clock.js';
import { packageFile } from '../../src/host/package-files.js';
import { recordScript } from '../../src/replay/script.js';
import { symbolsOf } from '../../src/replay/trace-symbols.js';
import { Trace } from '../../src/trace/reader.js';
import { guestHeader, typed } from '../support/guest.js';

export const LINES = 'hej\r\r';
export const SYSCALL_TEST_KEYS = 'xab\rcd12\b3%s';

/** Runs programs on a built-in kernel, under every rule. */
export function check(image, programs, keys = '', options = {}) {
  const header = guestHeader(image, ['-q', ...programs.flatMap((program) => ['run', program])]);
  const { symbols = symbolsOf(header) } = options;
  let checker;
  const { ending, trace } = recordScript(header, typed(keys), {
    jit: options.jit,
    timeoutSeconds: 2,
    prepare(run) {
      checker = new Checker(run.machine, symbols, options);
      options.prepare?.(run, symbols, checker);
    },
  });
  checker.finish(ending);
  const report = checker.report();
  const recheck = (more) => checkTrace(new Trace(trace), more);
  return { ...report, rules: report.findings.map(({ rule }) => rule), checker, ending, trace, recheck };
}

/** `file:line` of the nth line of a guest's source that holds `text`. */
export function lineOf(file, text, nth = 1) {
  const lines = readFileSync(packageFile(`guest/${file}`), 'utf8').split('\n');
  const numbers = lines.flatMap((line, index) => (line.includes(text) ? [index + 1] : []));
  if (numbers.length < nth) throw new Error(`${file} lacks "${text}".`);
  return `${file}:${numbers[nth - 1]}`;
}

/** Lets `ticks` timer ticks pass before the nth thread that comes to a line gets past it. */
export function holdAt(place, nth, ticks) {
  return (run, symbols) => {
    const { machine } = run;
    const [file, line] = place.split(':');
    let [passes, left] = [0, ticks];
    const driver = {
      dueAt: NEVER,
      act() {
        driver.dueAt = NEVER;
        run.apply({ type: 'stall', duration: machine.clock.instructionsPerSecond });
      },
    };
    run.drivers.push(driver);
    machine.observers.breakAt(symbols.addressesOfLine(file, Number(line))[0], {
      shouldPause() {
        if (passes !== nth - 1 || left-- <= 0) return false;
        driver.dueAt = machine.now;
        return true;
      },
      reached: () => passes++,
    });
  };
}
