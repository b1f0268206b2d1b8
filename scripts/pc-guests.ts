// Runs the scenes of test/machine on QEMU, and compares its output with qemu.json. With --update it rewrites that file.
import { spawn } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ALIKE, diskOf, FLUSHED, GUESTS, memoryOf, type Scene, STALE, titleOf } from '../test/machine/scenes.js';

const STORED = join(GUESTS, '../qemu.json');
const TIMEOUT_MS = 30_000;
const KEY_HOLD_MS = 30;
const KEY_NAMES: Record<string, string> = {
  ...{ '\x1b': 'esc', '\b': 'backspace', '\t': 'tab', '\r': 'ret', ' ': 'spc', '\x03': 'ctrl-c', Q: 'shift-q' },
  ...{ '-': 'minus', '=': 'equal', '[': 'bracket_left', ']': 'bracket_right', ';': 'semicolon', "'": 'apostrophe' },
  ...{ '`': 'grave_accent', '\\': 'backslash', ',': 'comma', '.': 'dot', '/': 'slash' },
};

async function runOnQemu(scene: Scene, folder: string): Promise<string> {
  const [disk, serial] = ['disk', 'serial'].map((name) => join(folder, name));
  writeFileSync(disk, diskOf(scene));
  rmSync(serial, { force: true });
  const qemu = spawn(
    'qemu-system-i386',
    [
      ...['-display', 'none', '-nic', 'none', '-no-reboot', '-accel', 'tcg', '-m', `${memoryOf(scene)}`],
      ...['-monitor', 'stdio', '-serial', `file:${serial}`, '-device', 'isa-debug-exit,iobase=0xf4'],
      ...['-drive', `format=raw,file=${disk}`],
      ...(scene.kernel ? ['-kernel', scene.kernel, '-append', scene.name] : []),
      ...(scene.modules ? ['-initrd', scene.modules.join()] : []),
    ],
    { cwd: GUESTS, stdio: ['pipe', 'ignore', 'inherit'], timeout: TIMEOUT_MS, killSignal: 'SIGKILL' },
  );
  let isRunning = true;
  const closed = new Promise((resolve) => qemu.on('close', resolve)).then(() => (isRunning = false));
  const output = (): string => (existsSync(serial) ? readFileSync(serial, 'latin1') : '');
  while (scene.keys && isRunning && !output().includes('ready')) await sleep(KEY_HOLD_MS);
  for (const key of scene.keys ?? '') {
    qemu.stdin.write(`sendkey ${KEY_NAMES[key] ?? key} ${KEY_HOLD_MS}\n`);
    await sleep(3 * KEY_HOLD_MS);
  }
  await closed;
  if (qemu.killed) throw new Error(`QEMU did not finish ${titleOf(scene)}. It printed:\n${output()}`);
  return output();
}

const folder = mkdtempSync(join(tmpdir(), 'repris-qemu-'));
const outputs: Record<string, string[]> = {};
try {
  for (const scene of [...ALIKE, ...STALE, ...FLUSHED])
    outputs[titleOf(scene)] = (await runOnQemu(scene, folder)).split('\n');
} finally {
  rmSync(folder, { recursive: true });
}
if (process.argv.includes('--update')) writeFileSync(STORED, `${JSON.stringify(outputs, null, 2)}\n`);
const stored = JSON.parse(readFileSync(STORED, 'utf8')) as typeof outputs;
const changed = Object.keys(outputs).filter((title) => outputs[title].join('\n') !== stored[title]?.join('\n'));
for (const title of changed) console.log(`QEMU now gives this for ${title}:\n${outputs[title].join('\n')}`);
console.log(`${Object.keys(outputs).length - changed.length} scenes are as stored, and ${changed.length} differ.`);
process.exitCode = changed.length > 0 ? 1 : 0;
