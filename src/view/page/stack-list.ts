import type { PageData } from '../page-data.js';
import { button, element } from './dom.js';

/** The innermost frame that the kernel's author is likely to have written, or else the innermost. */
export function ownFrameOf({ stacks, frames }: PageData, stack: number): number | undefined {
  return stacks[stack].find((frame) => frames[frame].isOwn) ?? stacks[stack][0];
}

/** A line for each frame, which `choose` is told of when it is pressed. */
export function stackList(
  data: PageData,
  frames: readonly number[],
  chosen: number | undefined,
  choose: (frame: number) => void,
): HTMLElement {
  const lines = frames.map((frame) => {
    const { text, isOwn } = data.frames[frame];
    const line = button(isOwn ? 'frame' : 'frame minor', () => choose(frame), text);
    line.setAttribute('aria-current', String(frame === chosen));
    return line;
  });
  return element('div', 'stack', ...lines);
}
