// Runs each bundle on typical commands, and saves the code that V8 compiled for it. Run in dist/, with a scratch folder.
import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import v8 from 'node:v8';
import { type BundleName, loadBundle } from '../src/cli/bundle-loader.js';

const LOADER_SIZE = 512;
/** In real mode: calls the BIOS, fills some memory in a loop, and powers off. */
const LOADER = 'b442 b280 cd13  b90010 bf0080  668905 83c704 6605 00100000 e2f2  ba0406 b80020 ef';

async function warm(name: BundleName, commands: string[][]): Promise<void> {
  const bundle = loadBundle(process.cwd(), name);
  for (const words of commands) {
    process.argv.splice(2, Infinity, ...words);
    const status = await new Promise((resolve) => {
      Object.assign(process, { exit: resolve });
      bundle.run();
    });
    if (status !== 0) throw new Error(`repris ${words.join(' ')} exited with ${status}.`);
  }
  const draft = `${bundle.cachePath}.${process.pid}`;
  writeFileSync(draft, bundle.cache());
  renameSync(draft, bundle.cachePath);
}

async function main(scratch: string): Promise<void> {
  const [trace, loader] = ['trace', 'loader.bin'].map((name) => join(scratch, name));
  writeFileSync(loader, Buffer.concat([Buffer.from(LOADER.replaceAll(' ', ''), 'hex')], LOADER_SIZE));
  const stanford = [`--loader=${loader}`, '--kernel=../guest/images/reference/kernel.o', '--filesys-size=2'];
  await warm('launch', [
    ['pintos', '-v', '-k', '-T', '60', ...stanford, '-p', loader, '-a', 'file', '--', '-q'],
    // Long enough for some code to be compiled.
    ['pintos', '-v', '--os-disk=../guest/images/rebuilt/os.dsk', '--', '-q', 'run', 'writers 200'],
    ['record', '-o', trace, '-v', '-k', '--type', 'a\\r\\r', '--', '-q', 'run', 'line_echo'],
  ]);
  await warm('cli', [
    ['replay', trace],
    ['check', trace],
  ]);
}

// V8 refuses a cache that was saved under other flags than it starts with.
v8.setFlagsFromString = () => {};
void main(process.argv[2]);
