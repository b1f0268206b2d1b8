import { visible } from '../../base/text.js';
import type { Frame, PageData } from '../page-data.js';
import { byId, element } from './dom.js';

const NO_SOURCE = 'This page holds no source. Run repris view in the tree, or give it --source DIR.';

export class SourcePane {
  private readonly files: Map<string | undefined, string>;
  private shownFile: string | undefined;

  constructor(private readonly data: PageData) {
    this.files = new Map(data.sources?.files);
  }

  /** `owner` names the frame's thread. */
  show(frame: Frame | undefined, owner?: HTMLElement): void {
    const panel = byId('source');
    const text = this.files.get(frame?.file);
    byId('source-title').replaceChildren(...(frame ? [owner ?? '', ` ${frame.text}`] : ['Source']));
    byId('source-note').textContent = text === undefined ? this.excuse(frame) : this.data.sources!.doubt;
    if (frame?.file !== this.shownFile) {
      const lines = text?.split(/\r?\n/) ?? [];
      panel.replaceChildren(...lines.map((line) => element('li', '', line.split('\t').map(visible).join('\t'))));
    }
    this.shownFile = frame?.file;
    panel.querySelector('[aria-current]')?.removeAttribute('aria-current');
    const line = panel.children[(frame?.line ?? 0) - 1] as HTMLElement | undefined;
    line?.setAttribute('aria-current', 'true');
    if (line) panel.scrollTop = line.offsetTop - panel.clientHeight / 2;
  }

  private excuse(frame: Frame | undefined): string {
    if (!frame) return 'No stack is known at this moment.';
    if (frame.file === undefined) return 'This code has no debug information.';
    return this.data.sources ? `${frame.file} was not found in the source folder.` : NO_SOURCE;
  }
}
