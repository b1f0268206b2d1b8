import { grouped } from '../../base/text.js';
import type { PageData } from '../page-data.js';
import { button, byId, element, replaceKeepingFocus } from './dom.js';
import type { Looks } from './looks.js';
import { SourcePane } from './source-pane.js';
import { ownFrameOf, stackList } from './stack-list.js';
import { stateAt, type ThreadState } from './thread-state.js';
import type { Viewpoint } from './viewpoint.js';

type Entry = ThreadState & { lane: number };

/** Every thread that is alive at the chosen moment, as text, and the source of the chosen frame. */
export class ThreadList {
  private readonly source: SourcePane;
  private shown = { states: '', frame: '' };

  constructor(
    private readonly data: PageData,
    private readonly looks: Looks,
    private readonly viewpoint: Viewpoint,
  ) {
    this.source = new SourcePane(data);
  }

  render({ moment, picked, story, tab }: Viewpoint): void {
    if (tab !== 'threads') return;
    const { data } = this;
    const ofStory = data.stories[story]?.steps.map(({ lane }) => lane) ?? [];
    const rank = ({ lane, kind }: Entry): number =>
      data.lanes[lane].isIdle ? 4 : (ofStory.includes(lane) ? 0 : 2) + (kind === 'running' ? 0 : 1);
    const entries = data.lanes
      .flatMap((each, lane): Entry[] => {
        const state = stateAt(data, each, moment);
        return state ? [{ ...state, lane }] : [];
      })
      .sort((a, b) => rank(a) - rank(b));
    const usual = entries.find(({ kind, lane }) => kind === 'running' && !data.lanes[lane].isIdle) ?? entries[0];
    const { lane, frame } = picked ?? { lane: usual?.lane, frame: usual && ownFrameOf(data, usual.stack) };
    const now = { states: JSON.stringify(entries), frame: `${lane} ${frame}` };
    if (now.states === this.shown.states && now.frame === this.shown.frame) return;

    const panel = byId('threads');
    const items = entries.map((entry) => this.item(entry, entry.lane === lane ? frame : undefined));
    replaceKeepingFocus(panel, ...items);
    if (now.states !== this.shown.states)
      panel.scrollTop = items[entries.findIndex((each) => each.lane === lane)]?.offsetTop ?? 0;
    this.shown = now;
    this.source.show(data.frames[frame ?? -1], data.lanes[lane] && this.looks.name(lane));
  }

  private item({ lane, kind, text, priority, call, locks, stack, stackAt }: Entry, chosen?: number): HTMLElement {
    const { data, viewpoint } = this;
    const state = kind === 'blocked' ? `blocked: ${text}` : text;
    const first = [priority, call && `in ${call}`].filter(Boolean).join(', ');
    const facts = [first, ...locks].map((fact) => element('p', '', fact));
    if (stackAt !== null) {
      const link = button('link', () => viewpoint.choose(stackAt), `instruction ${grouped(stackAt)}`);
      facts.push(element('p', 'minor', 'Its stack was last noted at ', link, ':'));
    }
    const frames = stackList(data, data.stacks[stack], chosen, (frame) => viewpoint.pick(lane, frame));
    return element('article', kind, element('h3', '', this.looks.name(lane), ` ${state}`), ...facts, frames);
  }
}
