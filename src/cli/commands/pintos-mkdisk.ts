import { MAKE_DISK_OPTIONS, MAKE_DISK_USAGE, makeDisk } from '../../pintos/launcher/index.js';
import { ExitStatus } from '../exit-status.js';
import { print, status } from '../output.js';
import { helpText } from '../machine-arguments.js';
import { asLauncher } from './pintos.js';

export function run(argv: string[]): Promise<number> {
  return asLauncher(() => {
    const { help, warnings } = makeDisk(argv, process.cwd());
    if (help) print(helpText(MAKE_DISK_USAGE, [{ title: 'Options', options: MAKE_DISK_OPTIONS }]));
    warnings.forEach(status);
    return ExitStatus.fine;
  });
}
