// The one file: markup, style, script and data. No text of the guest's is in it except inside the packed data.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { deflateSync } from 'node:zlib';
import { packageFile } from '../host/package-files.js';
import { type PageData, stepsToTimes, timesToSteps } from './page-data.js';

const BODY = `
<header>
  <h1 id="title">repris</h1><p id="summary">Opening… This page needs JavaScript and a recent browser.</p>
</header>
<p id="notices" hidden></p>
<main id="main" hidden>
<section id="findings-panel">
  <h2>Findings</h2>
  <div id="findings"><div id="finding-list" class="scrolls"></div><div id="finding" class="scrolls"></div></div>
  <p id="verdict"></p>
</section>
<section id="keys-panel"><h2>Who took each key</h2><div id="keys" class="scrolls"></div></section>
<section id="timeline-panel">
  <div class="bar">
    <h2>Timeline</h2>
    <button id="play" title="Space">Play</button>
    <button id="zoom-in" title="+">Zoom in</button>
    <button id="zoom-out" title="-">Zoom out</button>
    <button id="whole" title="0">Whole run</button>
    <output id="moment" aria-live="off"></output>
    <span class="legend"><i class="running"></i>running <i class="ready"></i>ready <i class="blocked"></i>blocked
      <i class="call"></i>system call <i class="lock"></i>lock held</span>
  </div>
  <div id="timeline" tabindex="0" role="group" aria-label="Timeline" aria-describedby="help">
    <div id="axis"><div class="label">Whole run<br>Instructions</div><canvas></canvas></div>
    <div id="rows"><div id="labels"></div><canvas></canvas></div>
  </div>
  <p id="help">Click: choose a moment. Drag: pan. Ctrl+wheel: zoom. Double-click: zoom to a bar.
    <kbd>←</kbd><kbd>→</kbd> move (Shift: pan) <kbd>+</kbd><kbd>-</kbd><kbd>0</kbd> zoom
    <kbd>,</kbd><kbd>.</kbd> key or byte <kbd>&lt;</kbd><kbd>&gt;</kbd> thread switch
    <kbd>p</kbd><kbd>n</kbd> finding <kbd>Space</kbd> play</p>
</section>
<section><h2>VGA screen</h2><pre id="screen" class="terminal"></pre></section>
<section><h2>Serial terminal</h2><pre id="serial" class="terminal" tabindex="0"></pre></section>
<section id="log-panel">
  <div class="bar">
    <h2>Port log</h2>
    <select id="device" aria-label="Device"><option value="">all devices</option></select>
    <button id="earlier">Earlier</button><button id="later">Later</button><span id="log-count"></span>
  </div>
  <div id="log" tabindex="0"></div>
</section>
<footer>This moment in gdb: <code id="debug-command"></code></footer>
</main>
<div id="tip" hidden></div>`;

export function pageHtml(data: PageData): string {
  const [script, style] = ['js', 'css'].map((type) => readFileSync(packageFile(`dist/view-page.${type}`), 'utf8'));
  const digest = (text: string): string => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;
  // The page may run its own script and nothing else, and may fetch nothing.
  const policy = `default-src 'none'; script-src ${digest(script)}; style-src ${digest(style)}`;
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>repris</title>
<style>${style}</style>${BODY}
<script id="data" type="application/octet-stream">${pack(data)}</script>
<script>${script}</script>
</html>
`;
}

function pack(data: PageData): string {
  timesToSteps(data);
  const json = JSON.stringify(data);
  stepsToTimes(data);
  return deflateSync(json).toString('base64');
}
