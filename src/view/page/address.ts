// Keeps the viewpoint in the page's address, so that a reload or a link comes back to it.
import { TABS, type Viewpoint } from './viewpoint.js';

/** Browsers refuse a page that rewrites its address at every frame. */
const LEAST_PAUSE_MS = 350;

export class Address {
  private timer: ReturnType<typeof setTimeout> | undefined;
  private writtenAt = -Infinity;

  /** `stories` are the numbers that the stories go by. */
  constructor(
    private readonly viewpoint: Viewpoint,
    private readonly stories: readonly number[],
  ) {
    addEventListener('hashchange', () => this.follow());
  }

  /** Takes over what the address holds. A part that is missing or wrong is left as it is. */
  follow(): void {
    const { viewpoint } = this;
    const fields = new URLSearchParams(location.hash.slice(1));
    const [at, from, to, finding, thread, frame] = ['at', 'from', 'to', 'finding', 'thread', 'frame'].map((name) =>
      /^\d{1,15}$/.test(fields.get(name) ?? '') ? Number(fields.get(name)) : NaN,
    );
    if (this.stories.includes(finding)) viewpoint.story = this.stories.indexOf(finding);
    if (at >= 0) viewpoint.choose(at);
    if (from < to) viewpoint.show(from, to - from);
    if (thread >= 0 && frame >= 0) viewpoint.pick(thread, frame);
    viewpoint.turnTo(TABS.find((tab) => tab === fields.get('tab')) ?? viewpoint.tab);
  }

  render(): void {
    const pause = this.writtenAt + LEAST_PAUSE_MS - performance.now();
    clearTimeout(this.timer);
    if (pause > 0) this.timer = setTimeout(() => this.write(), pause);
    else this.write();
  }

  private write(): void {
    const { moment, from, to, story, picked, tab } = this.viewpoint;
    const fields = {
      ...{ at: moment, from: Math.round(from), to: Math.round(to), finding: this.stories[story], tab },
      ...{ thread: picked?.lane, frame: picked?.frame },
    };
    const pairs = Object.entries(fields).flatMap(([name, value]) => (value === undefined ? [] : `${name}=${value}`));
    this.writtenAt = performance.now();
    history.replaceState(null, '', `#${pairs.join('&')}`);
  }
}
