// Runs a Multiboot workload on v86 and prints its serial output: node bench/v86.js ELF [DISK]
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { V86 } from 'v86';

const image = (path) => ({ buffer: new Uint8Array(readFileSync(path)).buffer });
const [elf, disk] = process.argv.slice(2);
const emulator = new V86({
  wasm_path: fileURLToPath(new URL('v86.wasm', import.meta.resolve('v86'))),
  multiboot: image(elf),
  ...(disk ? { hda: image(disk) } : {}),
  memory_size: 16 << 20,
  autostart: true,
});

let output = '';
emulator.add_listener('serial0-output-byte', (byte) => {
  output += String.fromCharCode(byte);
  if (output.endsWith('done\n')) process.stdout.write(output, () => process.exit());
});
