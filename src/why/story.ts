// The moments of an explanation in order of time, for a reader who wants to go to each.
import type { Cause, StoryStep } from './explanation.js';
import type { Scene } from './scene.js';
import { quoted, type WrongLine } from './symptom.js';

export function storyOf(scene: Scene, cause: Cause, wrong?: WrongLine): StoryStep[] {
  const { history } = scene;
  const texts = new Map<number, string>();
  const note = (at: number | null | undefined, text: (at: number) => string): void => {
    if (typeof at === 'number' && at < scene.end && !texts.has(at)) texts.set(at, text(at));
  };
  if (wrong?.line) note(wrong.at, () => `The wrong line, ${quoted(wrong.line!.text)}`);
  const title = cause.certainty === 'unknown' ? 'The symptom' : 'The cause';
  const moments = [...(cause.moments ?? []), ...cause.evidence, { title: 'The panic', at: history.panic?.at }];
  for (const moment of [...moments, { title, at: cause.at }]) {
    note(moment.at, (at) => `${moment.title}, in ${scene.callerOfSync(at)}`);
  }

  // Where a thread stood while another did the step before its own.
  const times = [...texts.keys()].sort((a, b) => a - b);
  times.slice(1).forEach((time, index) => {
    const [actor, earlier] = [history.actorAt(time), times[index]];
    const pause = actor === history.actorAt(earlier) ? undefined : history.lastSwitchFrom(actor, earlier);
    const verb = pause?.reason === 'blocked' ? 'It waits' : 'It loses the CPU';
    note(pause && pause.at - 1, (at) => `${verb}, in ${scene.callerOfSync(at)}`);
  });
  return [...texts].sort(([a], [b]) => a - b).map(([at, text]) => ({ at, thread: history.actorAt(at).name, text }));
}
