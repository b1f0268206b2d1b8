import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { InputError } from '../../base/errors.js';
import { hex } from '../../base/hex.js';
import { visible } from '../../base/text.js';
import { buildIn } from '../../pintos/tree.js';
import { readSymbols } from '../../replay/kernel-symbols.js';
import { Symbols } from '../../symbols/symbols.js';
import { createCommand, parse } from '../arguments.js';
import { ExitStatus } from '../exit-status.js';
import { printLines } from '../output.js';

const ADDRESS = /^0x[0-9a-f]{1,8}\.?$/i;
/** So that the kernel's whole line can be pasted. */
const FILLER = /^(call|stack:?|[-+])$/i;

export function run(argv: string[]): number {
  const command = createCommand('backtrace').argument('<BINARY|ADDRESS...>', 'the default binary is kernel.o');
  const early = parse(command, argv);
  if (early !== null) return early;
  const words = command.args.filter((word) => !FILLER.test(word));
  const addresses = words.filter((word) => ADDRESS.test(word)).map((word) => parseInt(word, 16));
  const named = words.filter((word) => !ADDRESS.test(word));
  const kernel = join(buildIn('.') ?? '.', 'kernel.o');
  if (addresses.length === 0) throw new InputError('Give the addresses of the call stack, such as 0xc0021a40.');
  if (named.length === 0 && !existsSync(kernel)) throw new InputError('There is no kernel.o in . or build/. Name one.');
  const binaries = (named.length > 0 ? named : [kernel]).map((path) => new Symbols(readSymbols(path)));
  printLines(
    addresses.flatMap((address) => {
      // Each is a return address, which may lie on the line after its call.
      const places = binaries.find((symbols) => symbols.functionAt(address - 1))?.describeStack([address - 1]);
      return (places ?? ['(unknown)']).map((place) => visible(`${hex(address)}: ${place}`));
    }),
  );
  return ExitStatus.fine;
}
