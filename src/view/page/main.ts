// The page's script. scripts/build.js bundles it for the browser, and ../html.ts puts it in each page.
import { counted, grouped, shellWord, visible } from '../../base/text.js';
import { type PageData, stepsToTimes } from '../page-data.js';
import { Consoles } from './consoles.js';
import { addControls } from './controls.js';
import { byId } from './dom.js';
import { FindingList } from './findings.js';
import { KeyTable } from './key-table.js';
import { Looks } from './looks.js';
import { PortLog } from './port-log.js';
import './style.css';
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
  document.title = `${name} · repris`;
  byId('title').textContent = name;
  byId('summary').textContent = `${counted(data.duration, 'instruction')}. ${data.ending}`;
  byId('notices').textContent = data.notices.join('\n');
  byId('notices').hidden = data.notices.length === 0;
  byId('main').hidden = false;

  let isDue = false;
  const render = (): void => {
    const { moment } = viewpoint;
    isDue = false;
    byId('moment').textContent =
      `instruction ${grouped(moment)} (${(moment / data.instructionsPerSecond).toFixed(4)} s)`;
    byId('debug-command').textContent = `repris debug ${shellWord(name)} --at ${moment}`;
    for (const panel of panels) panel.render(viewpoint);
  };
  const renderSoon = (): void => {
    if (!isDue) requestAnimationFrame(render);
    isDue = true;
  };
  const viewpoint = new Viewpoint({ from: data.from, to: data.to }, renderSoon);
  const looks = new Looks(data);
  const findings = new FindingList(data, viewpoint);
  const panels = [
    new KeyTable(data, looks, viewpoint),
    new Timeline(data, looks, viewpoint),
    new Consoles(data, looks),
    new PortLog(data, viewpoint),
  ];
  addControls(data, viewpoint, findings);
  new ResizeObserver(renderSoon).observe(document.body);
  matchMedia('(prefers-color-scheme: dark)').onchange = renderSoon;
  findings.step(1);
  render();
}

unpack(byId('data').textContent ?? '')
  .then(show)
  .catch((error: unknown) => {
    byId('summary').textContent = `This page cannot be shown. Is the file whole, and the browser recent? (${error})`;
  });
