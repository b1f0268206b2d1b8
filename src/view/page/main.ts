// The page's script. scripts/build.js bundles it for the browser, and ../html.ts puts it in each page.
import { counted, shellWord, visible } from '../../base/text.js';
import { type PageData, stepsToTimes } from '../page-data.js';
import { Address } from './address.js';
import { Consoles } from './consoles.js';
import { Controls } from './controls.js';
import { byId } from './dom.js';
import { KeyTable } from './key-table.js';
import { Looks } from './looks.js';
import { PortLog } from './port-log.js';
import { StoryList } from './story-list.js';
import './style.css';
import './layout.css';
import './panels.css';
import { ThreadList } from './thread-list.js';
import { Timeline } from './timeline.js';
import { Viewpoint } from './viewpoint.js';

async function unpack(base64: string): Promise<PageData> {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let n = 0; n < text.length; n++) bytes[n] = text.charCodeAt(n);
  const data: PageData = await new Response(
    new Blob([bytes]).stream().pipeThrough(new DecompressionStream('deflate')),
  ).json();
  stepsToTimes(data);
  return data;
}

function show(data: PageData): void {
  const name = visible(data.traceName);
  const sourceCount = data.sources?.files.length;
  const sources = sourceCount ? ` This page holds ${counted(sourceCount, 'source file')}.` : '';
  document.title = `${name} · repris`;
  byId('title').textContent = name;
  byId('summary').textContent =
    `${counted(data.duration, 'instruction')}. ${data.ending.replaceAll('\n', ' ')}${sources}`;
  byId('notices').textContent = data.notices.join('\n');
  byId('controls').hidden = byId('main').hidden = false;

  let isDue = false;
  const render = (): void => {
    isDue = false;
    byId('debug-command').textContent = `repris debug ${shellWord(name)} --at ${viewpoint.moment}`;
    for (const panel of panels) panel.render(viewpoint);
  };
  const renderSoon = (): void => {
    if (!isDue) requestAnimationFrame(render);
    isDue = true;
  };
  const viewpoint = new Viewpoint({ from: data.from, to: data.to }, renderSoon);
  const looks = new Looks(data);
  const stories = new StoryList(data, looks, viewpoint);
  const log = new PortLog(data, viewpoint);
  const address = new Address(
    viewpoint,
    data.stories.map(({ number }) => number),
  );
  const panels = [
    new Controls(data, viewpoint, stories, log),
    new KeyTable(data, looks, viewpoint),
    stories,
    new Timeline(data, looks, viewpoint, stories),
    new ThreadList(data, looks, viewpoint),
    new Consoles(data, looks, viewpoint),
    log,
    address,
  ];
  new ResizeObserver(renderSoon).observe(document.body);
  matchMedia('(prefers-color-scheme: dark)').onchange = renderSoon;

  viewpoint.zoomTo(data.action);
  viewpoint.choose(data.action.to);
  if (data.stories.length > 0) stories.open(data.mainStory);
  else if (data.opensAt === null) viewpoint.turnTo('windows');
  if (data.opensAt !== null) viewpoint.choose(data.opensAt);
  address.follow();
  render();
}

unpack(byId('data').textContent ?? '')
  .then(show)
  .catch((error: unknown) => {
    byId('summary').textContent = `This page cannot be shown. Is the file whole, and the browser recent? (${error})`;
  });
