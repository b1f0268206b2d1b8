// What `repris` does without a command that it knows: help, the version, or a suggestion.
import { readFileSync } from 'node:fs';
import { packageFile } from '../host/package-files.js';
import { createCommand, parse } from './arguments.js';
import { COMMANDS } from './command-table.js';
import { ExitStatus } from './exit-status.js';

export async function run(first: string | undefined, rest: string[]): Promise<number> {
  const topic = first === 'help' && COMMANDS.find(({ name }) => name === rest[0]);
  if (topic) return (await topic.load()).run(['--help']);
  const { version } = JSON.parse(readFileSync(packageFile('package.json'), 'utf8')) as { version: string };
  const program = createCommand('')
    .description('Records, replays and checks runs of a teaching kernel on a deterministic i386 PC.')
    .version(version);
  for (const { name, summary } of COMMANDS) program.command(name).description(summary).helpOption(false);
  return parse(program, first === undefined ? [] : [first, ...rest]) ?? ExitStatus.badInput;
}
