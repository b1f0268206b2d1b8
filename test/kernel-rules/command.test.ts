import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { builtInKernelDir } from '../../src/host/package-files.js';
import { recordScript } from '../../src/replay/script.js';
import { repris, scratchFolder } from '../support/cli.js';
import { guestHeader } from '../support/guest.js';

const kernelObject = (image) => join(builtInKernelDir(image), 'kernel.o');

function folderWithTrace(changes = {}) {
  const cwd = scratchFolder();
  const header = { ...guestHeader('data-race', ['-q', 'run', 'spawners']), ...changes };
  writeFileSync(join(cwd, 'my run.trace'), recordScript(header, []).trace);
  return { cwd, check: (...flags) => repris(['check', 'my run.trace', ...flags], { cwd }) };
}

describe('repris check', () => {
  it('prints the command that debugs each finding, and takes suppressions', () => {
    const { cwd, check } = folderWithTrace();
    const found = check();
    expect(found.status).toBe(1);
    expect(found.stdout).toMatch(/^1\. data-race: in spawners/);
    expect(found.stdout).toContain("\n   repris debug 'my run.trace' --finding 1\n");

    writeFileSync(join(cwd, 'my.supp'), 'data-race variable:next_free_tid\n');
    expect(check('--suppressions', 'my.supp')).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/^No findings/),
    });
    const missing = check('--suppressions', 'none.supp');
    expect(missing).toMatchObject({ status: 2, stdout: '', stderr: expect.stringContaining('none.supp') });
  });

  it("takes a kernel.o for a trace without symbols, unless it is another build's", () => {
    const { check } = folderWithTrace({ symbols: null });
    const found = check('--symbols', kernelObject('data-race'));
    expect(found.stdout).toContain('next_free_tid');
    expect(found.stdout).toMatch(/repris debug 'my run.trace' --symbols .*kernel\.o'? --finding 1/);
    expect(check('--symbols', kernelObject('reference'))).toMatchObject({
      status: 2,
      stdout: '',
      stderr: expect.stringContaining('is from another build'),
    });
  });
});
