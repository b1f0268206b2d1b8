import type { Finding } from '../../rules/finding.js';
import { grouped, visible, visibleLines } from '../../base/text.js';
import type { PageData } from '../page-data.js';
import { byId, element } from './dom.js';
import { neighbour, spanAt } from './search.js';
import type { Viewpoint } from './viewpoint.js';

/** How many thread switches on either side of a finding are shown, where no read or write gives the scale. */
const SWITCHES_SHOWN = 4;

export class FindingList {
  private current = -1;
  private readonly items: HTMLElement[];

  constructor(
    private readonly data: PageData,
    private readonly viewpoint: Viewpoint,
  ) {
    this.items = data.findings.map((finding, index) => this.item(finding, index));
    byId('finding-list').append(...this.items);
    byId('verdict').textContent = data.verdict.join('\n');
  }

  /** To the next finding or the one before, round and round. */
  step(direction: 1 | -1): void {
    const { length } = this.items;
    if (length > 0) this.open((this.current + direction + length) % length);
  }

  private open(index: number): void {
    const { data, viewpoint } = this;
    const { at } = data.findings[index];
    this.current = index;
    this.items.forEach((item, n) => item.setAttribute('aria-current', String(n === index)));
    this.items[index].scrollIntoView({ block: 'nearest' });
    byId('finding').replaceChildren(...details(data.findings[index]));
    if (at < data.from || at > data.to) return;
    viewpoint.zoomTo(surroundings(data, at));
    viewpoint.choose(at);
  }

  private item({ rule, at, thread, count = 1 }: Finding, index: number): HTMLElement {
    const { from, to } = this.data;
    const place = [
      thread === undefined ? [] : `in ${visible(thread)}`,
      `at instruction ${grouped(at)}`,
      count > 1 ? `first of ${grouped(count)} times` : [],
      at < from || at > to ? 'which this page does not cover' : [],
    ];
    const heading = element('button', '', element('b', 'number', `${index + 1}`), element('b', '', rule), ' ');
    heading.append(place.flat().join(', '));
    heading.onclick = () => this.open(index);
    return heading;
  }
}

function details({ message, advice, stacks = [] }: Finding): HTMLElement[] {
  return [
    element('p', '', visibleLines(message)),
    ...(advice ? [element('p', 'advice', visibleLines(advice))] : []),
    ...stacks.map(({ title, frames }) => element('pre', '', visibleLines([`${title}:`, ...frames].join('\n  ')))),
  ];
}

/** The reads and writes under way at a moment, or else the nearest thread switches. */
function surroundings({ lanes, texts, from, to }: PageData, at: number): { from: number; to: number } {
  const calls = lanes
    .flatMap((lane) => spanAt(lane.calls, at) ?? [])
    .filter(({ text }) => /^(read|write)\(/.test(texts[text]));
  if (calls.length > 0) {
    return { from: Math.min(...calls.map((call) => call.from)), to: Math.max(...calls.map((call) => call.to)) };
  }
  const switches = lanes.map((lane) => lane.running.at);
  const range = { from: at, to: at };
  for (let n = 0; n < SWITCHES_SHOWN; n++) {
    range.from = neighbour(switches, range.from, -1) ?? from;
    range.to = neighbour(switches, range.to, 1) ?? to;
  }
  // After a deadlock, the next switch never comes.
  return { from: range.from, to: Math.min(range.to, 2 * at - range.from) };
}
