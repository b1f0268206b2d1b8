import { grouped } from '../../base/text.js';
import { NO_LANE, type PageData, type Step, type Story } from '../page-data.js';
import { button, byId, element, replaceKeepingFocus } from './dom.js';
import type { Looks } from './looks.js';
import { ownFrameOf, stackList } from './stack-list.js';
import type { Viewpoint } from './viewpoint.js';

/** What a story goes by in the list and on the scale. */
export function flagOf({ number }: Story): string {
  return number === 0 ? 'why' : String(number);
}

export function letterOf(step: number): string {
  return String.fromCharCode('A'.charCodeAt(0) + (step % 26));
}

/** The cause and the findings, each with its message. The open one has its steps too. */
export class StoryList {
  private readonly items: HTMLElement[];
  private readonly body = element('div', 'body');
  private shown = { story: -1, key: '' };

  constructor(
    private readonly data: PageData,
    private readonly looks: Looks,
    private readonly viewpoint: Viewpoint,
  ) {
    this.items = data.stories.map((story, index) => this.item(story, index));
    byId('stories').prepend(...this.items);
    byId('verdict').textContent = data.verdict.join('\n');
  }

  /** To the next story or the one before, round and round. */
  turn(direction: 1 | -1): void {
    const { length } = this.items;
    if (length > 0) this.open((this.viewpoint.story + direction + length) % length);
  }

  /** Shows its part of the run, and goes to its moment. */
  open(index: number): void {
    const { data, viewpoint } = this;
    const story = data.stories[index];
    viewpoint.story = index;
    if (this.covers(story.at)) viewpoint.zoomTo(story);
    const step = story.steps.findLast(({ at }) => at === story.at);
    if (step) this.goTo(step);
    else viewpoint.choose(this.covers(story.at) ? story.at : viewpoint.moment);
  }

  goTo({ at, lane, stack }: Step, frame = ownFrameOf(this.data, stack)): void {
    const { viewpoint } = this;
    if (at !== null && this.covers(at)) viewpoint.choose(at);
    viewpoint.pick(lane, frame);
  }

  render({ story: index, moment, picked }: Viewpoint): void {
    const story = this.data.stories[index];
    const key = `${story?.steps.map(({ at }) => at === moment)} ${picked?.lane} ${picked?.frame}`;
    if (!story || (index === this.shown.story && key === this.shown.key)) return;
    replaceKeepingFocus(
      this.body,
      element('ol', 'steps', ...story.steps.map((step, n) => this.stepItem(step, n))),
      ...(story.advice ? [element('p', 'advice', story.advice)] : []),
      ...story.notes.map((note) => element('pre', '', note)),
    );
    if (index !== this.shown.story) {
      this.items.forEach((item, n) => item.setAttribute('aria-current', String(n === index)));
      this.items[index].append(this.body);
      this.items[index].scrollIntoView({ block: 'nearest' });
    }
    this.shown = { story: index, key };
  }

  private covers(at: number): boolean {
    return this.data.from <= at && at <= this.data.to;
  }

  private item(story: Story, index: number): HTMLElement {
    const place = story.place + (this.covers(story.at) ? '' : ' (not on this page)');
    const words = [element('b', 'flag', flagOf(story)), element('b', '', story.title), ` ${place}`];
    const heading = element(
      'h2',
      '',
      button('', () => this.open(index), ...words),
    );
    return element('article', '', heading, element('p', 'message', story.message));
  }

  private stepItem(step: Step, index: number): HTMLElement {
    const { data, looks, viewpoint } = this;
    const { at, lane, text, stack, isEvidence } = step;
    const name = lane === NO_LANE ? '' : data.lanes[lane].name;
    const rest = text.startsWith(name) ? text.slice(name.length) : /^It /.test(text) ? text.slice(2) : `: ${text}`;
    const words = name === '' ? [text] : [looks.name(lane), rest];
    const heading = button('step', () => this.goTo(step), element('b', 'letter', letterOf(index)), ...words);
    if (at !== null) heading.append(' ', element('small', '', `at ${grouped(at)}`));
    const isCurrent = at === null ? viewpoint.picked?.lane === lane : at === viewpoint.moment;
    const own = ownFrameOf(data, stack);
    const frames = isEvidence ? data.stacks[stack] : own === undefined ? [] : [own];
    const chosen = isCurrent ? viewpoint.picked?.frame : undefined;
    const item = element(
      'li',
      '',
      heading,
      stackList(data, frames, chosen, (frame) => this.goTo(step, frame)),
    );
    item.setAttribute('aria-current', String(at === viewpoint.moment));
    return item;
  }
}
