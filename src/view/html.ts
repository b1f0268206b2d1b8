// The one file: markup, style, script and data. No text of the guest's is in it except inside the packed data.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { deflateSync } from 'node:zlib';
import { packageFile } from '../host/package-files.js';
import { type PageData, stepsToTimes, timesToSteps } from './page-data.js';

const stepper = (back: string, name: string, on: string, what: string): string =>
  `<span><button data-key="${back}" aria-label="Previous ${what}">◂</button> ${name}
    <button data-key="${on}" aria-label="Next ${what}">▸</button></span>`;

const HEADER = `
<header>
  <h1 id="title">repris</h1>
  <p id="summary">Opening… If this stays, the file is cut short or the browser runs no JavaScript.</p>
</header>`;

/** It comes first, so that a file that is cut anywhere after it says so. */
const GUARD = `addEventListener('load', () => {
  if (document.getElementById('end')) return;
  document.getElementById('summary').textContent = 'This file is cut short. Copy it again, or run repris view again.';
});`;

const BODY = `
<p id="notices"></p>
<nav id="controls" class="bar" hidden>
  <button id="play" data-key=" ">Play</button>
  <span><label>Instruction <input id="moment" inputmode="numeric" autocomplete="off"></label>
    <span id="seconds"></span></span>
  ${stepper('[', 'line', ']', 'known line')}
  ${stepper(',', 'key or byte', '.', 'key or byte')}
  ${stepper('&lt;', 'switch', '&gt;', 'thread switch')}
  <span><button data-key="-" aria-label="Zoom out">−</button> zoom <button data-key="+" aria-label="Zoom in">+</button></span>
  <button data-key="0">Whole run</button>
  <details id="help"><summary>Keys</summary><table>
    <tr><td><kbd>Space</kbd><td>Play
    <tr><td><kbd>←</kbd><kbd>→</kbd>, click<td>Choose the moment
    <tr><td><kbd>[</kbd><kbd>]</kbd><td>Previous or next line that is known
    <tr><td><kbd>,</kbd><kbd>.</kbd><td>Key or byte; in the port log also interrupt
    <tr><td><kbd>&lt;</kbd><kbd>&gt;</kbd><td>Thread switch
    <tr><td><kbd>p</kbd><kbd>n</kbd><td>Finding
    <tr><td><kbd>↑</kbd><kbd>↓</kbd><td>Row of the port log
    <tr><td>Shift <kbd>←</kbd><kbd>→</kbd>, drag<td>Pan
    <tr><td><kbd>+</kbd><kbd>-</kbd><kbd>0</kbd>, Ctrl and wheel, pinch<td>Zoom
    <tr><td>Double click<td>Zoom to a bar
  </table></details>
</nav>
<main id="main" hidden>
<aside>
  <div id="stories" class="scrolls"><p id="verdict"></p></div>
  <div id="keys-panel" class="pane"><h2>Who took each key</h2><div id="keys" class="scrolls"></div></div>
</aside>
<section id="timeline-panel" aria-label="Timeline">
  <div id="axis"><div class="label">Whole run<br>Instructions</div><div id="flags"><canvas></canvas></div></div>
  <div id="rows" class="scrolls"><div id="labels"></div><canvas></canvas></div>
  <div class="legend"><span><i class="running"></i>running</span> <span><i class="stalled"></i>held up by the search</span>
    <span><i class="ready"></i>ready</span> <span><i class="blocked"></i>blocked</span>
    <span><i class="call"></i>system call</span> <span><i class="lock"></i>lock held</span>
    <span>&ensp;↵ \\r &ensp;↓ \\n</span></div>
</section>
<section id="detail">
  <div id="tabs" class="bar" role="tablist">
    <button id="threads-tab" role="tab">Threads and source</button>
    <button id="windows-tab" role="tab">Screen and terminal</button>
    <button id="log-tab" role="tab">Port log</button>
  </div>
  <div id="threads-panel" class="pair" role="tabpanel">
    <div id="threads" class="scrolls"></div>
    <div class="pane"><h3 id="source-title"></h3><p id="source-note"></p><ol id="source" class="scrolls" tabindex="0"></ol></div>
  </div>
  <div id="windows-panel" class="pair" role="tabpanel">
    <div class="pane"><h2>VGA screen</h2><pre id="screen" class="terminal scrolls" tabindex="0"></pre></div>
    <div class="pane"><h2>Serial terminal</h2><pre id="serial" class="terminal scrolls" tabindex="0"></pre></div>
  </div>
  <div id="log-panel" class="pane" role="tabpanel">
    <div class="bar">
      <select id="device" aria-label="Device"><option value="">all devices</option></select>
      <button id="earlier">Earlier</button><button id="later">Later</button><span id="log-count"></span>
    </div>
    <div id="log" class="scrolls" tabindex="0"></div>
  </div>
</section>
</main>
<footer>This moment in a debugger: <code id="debug-command"></code></footer>
<div id="tip" hidden></div>`;

export function pageHtml(data: PageData): string {
  const [script, style] = ['js', 'css'].map((type) => readFileSync(packageFile(`dist/view-page.${type}`), 'utf8'));
  const digest = (text: string): string => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;
  // The page may run its own scripts and nothing else, and may fetch nothing.
  const policy = `default-src 'none'; script-src ${digest(GUARD)} ${digest(script)}; style-src ${digest(style)}`;
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>repris</title>${HEADER}
<script>${GUARD}</script>
<style>${style}</style>${BODY}
<script id="data" type="application/octet-stream">${pack(data)}</script>
<script>${script}</script>
<template id="end"></template>
</html>
`;
}

function pack(data: PageData): string {
  timesToSteps(data);
  const json = JSON.stringify(data);
  stepsToTimes(data);
  return deflateSync(json).toString('base64');
}
