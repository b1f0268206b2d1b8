// list-misuse. The links in memory tell all that it needs, so nothing is remembered.
import { isUserAddress } from '../../pintos/addresses.js';
import { FUNCTIONS } from '../../pintos/kernel/functions.js';
import { LIST, LIST_ELEMENT, type Lists } from '../../pintos/kernel/lists.js';
import { codeOf } from '../context.js';
import type { MemoryReports } from './reports.js';

export class ListMisuse {
  constructor(
    private readonly lists: Lists,
    private readonly reports: MemoryReports,
  ) {}

  beginning(): void {
    const list = this.reports.model.argument(0);
    if (!this.lists.isInitialised(list)) this.reportUninitialised(list);
  }

  inserting(): void {
    const { lists, reports } = this;
    const { model } = reports;
    const broken = lists.listWithBrokenTail(model.argument(0));
    if (broken !== undefined) return this.reportUninitialised(broken);
    const element = model.argument(1);
    const list = lists.listOf(element);
    if (list === undefined || !this.isLive(list) || !this.isLive(element) || reports.isExplained) return;
    const variable = model.nameOfMemory(element, LIST_ELEMENT).path;
    const isLogged = reports.add({
      rule: 'list-misuse',
      code: codeOf(model),
      title: 'The insertion',
      text: `inserts ${variable} while it is still in the list ${model.nameOfMemory(list, LIST).path}.`,
      advice: `Take it out with ${FUNCTIONS.removeFromList} first, or give the struct a ${LIST_ELEMENT} for each list.`,
      address: element,
      variable,
    });
    if (isLogged) reports.state.areListsDamaged = true;
  }

  private reportUninitialised(list: number): void {
    const { reports } = this;
    if (!this.isLive(list) || reports.isExplained) return;
    const { path, origin } = reports.model.nameOfMemory(list, LIST);
    const isLogged = reports.add({
      rule: 'list-misuse',
      code: codeOf(reports.model),
      title: 'The use',
      text: `uses the list ${path}${origin ? `, ${origin},` : ','} which was never initialised or has been overwritten.`,
      advice: `Call ${FUNCTIONS.initList} on it once, before its first use. Zeros are not an empty list.`,
      address: list,
      variable: path,
    });
    if (isLogged) reports.mislead();
  }

  /** Freed memory and bad pointers have rules of their own. */
  private isLive(address: number): boolean {
    const { cpu, inspector } = this.reports.model.machine;
    return !isUserAddress(address) && inspector.mapping(address) !== null && !cpu.marks.has(address);
  }
}
