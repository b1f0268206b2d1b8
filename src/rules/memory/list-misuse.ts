// list-misuse. The links in memory tell all that it needs, so nothing is remembered.
import { FUNCTIONS, isHashCode, isListCode } from '../../pintos/kernel/functions.js';
import { LIST, LIST_ELEMENT, type Lists } from '../../pintos/kernel/lists.js';
import type { KernelListener } from '../../pintos/kernel/model.js';
import { codeOf } from '../context.js';
import type { Heap } from './heap.js';
import type { MemoryReports, Report } from './reports.js';

export class ListMisuse implements KernelListener {
  private followsLoops = false;

  constructor(
    private readonly lists: Lists,
    private readonly heap: Heap,
    private readonly reports: MemoryReports,
  ) {}

  threadCreated(): void {
    this.followLoops();
  }

  /** The list functions call it far too often for a hook of its own, so only the start of the author's loops has one. */
  followLoops(): void {
    if (this.followsLoops) return;
    this.followsLoops = true;
    this.reports.model.onOwnCall('beginList', (list) => this.checkList(list), this.lists.guardUse());
  }

  /** A list function that is given a list of zeros or garbage soon faults or panics, with the list still its argument. */
  crashing(): void {
    const { model } = this.reports;
    const { symbols } = model;
    const frames = model.framesOf();
    const call = frames.findLastIndex(({ code }) => isListCode(symbols, code));
    if (call < 0 || symbols.localsAt(frames[call].code)?.parameters[0]?.type.target?.tag !== LIST) return;
    const code = frames.slice(call).map((frame) => frame.code);
    // The cause goes before the panic.
    this.checkList(model.word(frames[call].cfa), { code, at: model.machine.now - 1 });
  }

  inserting(): void {
    const { lists, reports } = this;
    const { model } = reports;
    const broken = lists.listWithBrokenTail(model.argument(0));
    if (broken !== undefined) return this.checkList(broken);
    const element = model.argument(1);
    const list = lists.listOf(element);
    if (list === undefined || !this.heap.isInUse(list) || !this.heap.isInUse(element) || reports.isExplained) return;
    // A hash table may be dropped without being destroyed. Its buckets then hold their elements, and are a leak.
    const owner = model.blockAt(list);
    if (owner && isHashCode(model.symbols, owner.site - 1)) return;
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

  private checkList(list: number, moment?: Pick<Report, 'code' | 'at'>): void {
    const { reports } = this;
    if (this.lists.isInitialised(list) || !this.heap.isInUse(list) || (moment ? reports.isMisled : reports.isExplained))
      return;
    const { path, origin } = reports.model.nameOfMemory(list, LIST);
    const isLogged = reports.add({
      rule: 'list-misuse',
      ...(moment ?? { code: codeOf(reports.model) }),
      title: 'The use',
      text: `uses the list ${path}${origin ? `, ${origin},` : ','} which was never initialised or has been overwritten.`,
      advice: `Call ${FUNCTIONS.initList} on it once, before its first use. Zeros are not an empty list.`,
      address: list,
      variable: path,
    });
    if (isLogged) reports.mislead();
  }
}
