// The Intel 8042 keyboard controller with a keyboard, and a mouse that never moves.
import type { Alarm, DeviceClock } from '../clock.js';
import type { IrqLine, PortDevice } from './device.js';
import { keystrokeFor, scanCodes, translated } from './keymap.js';

export const KEYBOARD_DATA = 0x60;
export const KEYBOARD_STATUS = 0x64;

const STATUS_OUTPUT_FULL = 0x01;
const STATUS_SELF_TESTED = 0x04;
const STATUS_LAST_WAS_COMMAND = 0x08;
const STATUS_UNLOCKED = 0x10;
const STATUS_FROM_MOUSE = 0x20;
const CONFIG_INTERRUPT = 0x01;
const CONFIG_MOUSE_INTERRUPT = 0x02;
const CONFIG_DISABLED = 0x10;
const CONFIG_MOUSE_DISABLED = 0x20;
const CONFIG_TRANSLATES = 0x40;
const CONFIG_AFTER_BIOS = 0x65;
const OUTPUT_NOT_RESET = 0x01;
const OUTPUT_A20 = 0x02;
const INPUT_UNLOCKED = 0x80;

// Commands to the controller.
const READ_CONFIG = 0x20;
const WRITE_CONFIG = 0x60;
const DISABLE_MOUSE = 0xa7;
const ENABLE_MOUSE = 0xa8;
const MOUSE_INTERFACE_TEST = 0xa9;
const SELF_TEST = 0xaa;
const INTERFACE_TEST = 0xab;
const DISABLE = 0xad;
const ENABLE = 0xae;
const READ_INPUT_PORT = 0xc0;
const READ_OUTPUT_PORT = 0xd0;
const WRITE_OUTPUT_PORT = 0xd1;
const WRITE_OUTPUT_BUFFER = 0xd2;
const WRITE_MOUSE_BUFFER = 0xd3;
const WRITE_TO_MOUSE = 0xd4;
const PULSE_LINES = 0xf0;
const SELF_TEST_PASSED = 0x55;

// Commands to the keyboard, and its answers.
const SET_LEDS = 0xed;
const ECHO = 0xee;
const SELECT_SET = 0xf0;
const IDENTIFY = 0xf2;
const SET_REPEAT_RATE = 0xf3;
const START_SCANNING = 0xf4;
const STOP_SCANNING = 0xf5;
const SET_DEFAULTS = 0xf6;
/** These choose which keys repeat and send a release in set 3. They are acknowledged, and change nothing here. */
const SET_ALL_KEYS = [0xf7, 0xf8, 0xf9, 0xfa];
const SET_ONE_KEY = [0xfb, 0xfc, 0xfd];
const RESET = 0xff;
const ACKNOWLEDGE = 0xfa;
const RESEND = 0xfe;
const RESET_PASSED = 0xaa;
const KEYBOARD_ID = [0xab, 0x83];
const DEFAULT_SET = 2;
const LAST_SET = 3;

// The mouse acknowledges each byte. These commands have an argument, or more of an answer.
const SET_RESOLUTION = 0xe8;
const MOUSE_ANSWERS: Readonly<Record<number, number[]>> = {
  /** Its status, a packet with no movement, and its id. */
  0xe9: [0x00, 0x02, 100],
  0xeb: [0x08, 0, 0],
  [IDENTIFY]: [0x00],
  [RESET]: [RESET_PASSED, 0x00],
};

/** Answers that a guest never reads must not pile up. */
const MAX_QUEUED = 64;
/** More status reads than any boot loader makes: the guest is polling for input. */
const POLLS_FOR_INPUT = 64;

export interface KeyboardListener {
  /** The guest read the scan code that types this byte. */
  taken(byte: number): void;
  reset(): void;
}

/** What a model with `hasFullKeyboard` adds. */
export interface KeyboardExtras {
  mouseIrq: IrqLine;
  clock: DeviceClock;
  keyDelay: number;
}

type Source = 'key' | 'answer' | 'mouse';

export class KeyboardController implements PortDevice {
  state = {
    queue: [] as { code: number; types: number | null; source: Source }[],
    lastCode: 0,
    config: CONFIG_AFTER_BIOS,
    /** The command that the next data byte belongs to, or 0. */
    pendingCommand: 0,
    lastWasCommand: false,
    isScanning: true,
    polls: 0,
    scanCodeSet: DEFAULT_SET,
    /** The next scan code is still on its way. A driver that reads twice gets the last one again. */
    isBetweenCodes: false,
    mouseAwaitsArgument: false,
  };
  private readonly alarm: Alarm | undefined;

  constructor(
    private readonly irq: IrqLine,
    private readonly listener: KeyboardListener,
    private readonly extras: KeyboardExtras | null = null,
  ) {
    this.alarm = extras?.clock.createAlarm('keyboard', () => {
      this.state.isBetweenCodes = false;
      this.updateIrq();
    });
  }

  get isReady(): boolean {
    return this.state.queue.length === 0 && this.state.isScanning && !(this.state.config & CONFIG_DISABLED);
  }

  get isPolled(): boolean {
    return this.state.polls >= POLLS_FOR_INPUT;
  }

  /** Where the byte comes from that waits to be read, if one does. */
  get waiting(): Source | undefined {
    return this.state.isBetweenCodes ? undefined : this.state.queue[0]?.source;
  }

  /** The guest has looked for a key. One that asks the BIOS to wait for it need not look again to be believed. */
  notePoll(waits = false): void {
    this.state.polls = waits ? POLLS_FOR_INPUT : Math.min(POLLS_FOR_INPUT, this.state.polls + 1);
  }

  /** Presses and releases the keys that give a byte. One that no key gives is ignored. */
  type(byte: number): void {
    const keystroke = keystrokeFor(byte);
    if (!keystroke) return;
    const { modifier, code } = keystroke;
    const codesOf = (key: number, isRelease: boolean): number[] =>
      this.fromKeyboard(scanCodes(key, isRelease, this.state.scanCodeSet));
    if (modifier !== null) this.send('key', codesOf(modifier, false));
    this.state.queue.push({ code: codesOf(code, false)[0], types: byte, source: 'key' });
    this.send('key', codesOf(code, true));
    if (modifier !== null) this.send('key', codesOf(modifier, true));
  }

  read(port: number): number {
    const { state, waiting, extras } = this;
    if (port === KEYBOARD_STATUS) {
      this.notePoll();
      const output = (waiting ? STATUS_OUTPUT_FULL : 0) | (waiting === 'mouse' ? STATUS_FROM_MOUSE : 0);
      return output | (state.lastWasCommand ? STATUS_LAST_WAS_COMMAND : 0) | STATUS_SELF_TESTED | STATUS_UNLOCKED;
    }
    if (!waiting) {
      if (extras) this.notePoll();
      return state.lastCode;
    }
    const { code, types } = state.queue.shift()!;
    // A driver that looks at the status once for each interrupt is not polling.
    state.polls = 0;
    state.lastCode = code;
    if (extras?.keyDelay && state.queue[0]?.source === 'key') {
      state.isBetweenCodes = true;
      this.alarm?.set(extras.clock.now + extras.keyDelay);
    }
    this.irq.set(false);
    extras?.mouseIrq.set(false);
    this.updateIrq();
    if (types !== null) this.listener.taken(types);
    return code;
  }

  write(port: number, value: number): void {
    const { state } = this;
    const command = state.pendingCommand;
    state.pendingCommand = 0;
    state.polls = 0;
    state.lastWasCommand = port === KEYBOARD_STATUS;
    if (port === KEYBOARD_STATUS) this.commandController(value);
    else if (command === 0) this.commandKeyboard(value);
    else if (command === WRITE_CONFIG) state.config = value;
    else if (command === WRITE_OUTPUT_BUFFER) this.answer(value);
    else if (command === SELECT_SET) this.selectSet(value);
    else if (command >= SET_LEDS) this.answer(ACKNOWLEDGE);
    else if (command === WRITE_OUTPUT_PORT && !(value & OUTPUT_NOT_RESET)) this.listener.reset();
    else if (command === WRITE_MOUSE_BUFFER && this.extras) this.send('mouse', [value]);
    else if (command === WRITE_TO_MOUSE && this.extras) this.commandMouse(value);
    this.updateIrq();
  }

  private fromKeyboard(codes: number[]): number[] {
    return this.extras && !(this.state.config & CONFIG_TRANSLATES) ? codes : translated(codes);
  }

  private answer(...codes: number[]): void {
    this.send('answer', codes);
  }

  private send(source: Source, codes: readonly number[]): void {
    const { queue } = this.state;
    for (const code of codes) if (queue.length < MAX_QUEUED) queue.push({ code, types: null, source });
    this.updateIrq();
  }

  private updateIrq(): void {
    const { waiting } = this;
    const { config } = this.state;
    this.irq.set(waiting !== undefined && waiting !== 'mouse' && (config & CONFIG_INTERRUPT) !== 0);
    this.extras?.mouseIrq.set(waiting === 'mouse' && (config & CONFIG_MOUSE_INTERRUPT) !== 0);
  }

  private commandController(command: number): void {
    const { state } = this;
    if (command === READ_CONFIG) this.answer(state.config);
    else if (command === SELF_TEST) this.answer(SELF_TEST_PASSED);
    else if (command === INTERFACE_TEST) this.answer(0);
    else if (command === DISABLE) state.config |= CONFIG_DISABLED;
    else if (command === ENABLE) state.config &= ~CONFIG_DISABLED;
    else if (command === READ_OUTPUT_PORT) this.answer(OUTPUT_NOT_RESET | OUTPUT_A20);
    else if (command >= PULSE_LINES && !(command & OUTPUT_NOT_RESET)) this.listener.reset();
    else if (
      [WRITE_CONFIG, WRITE_OUTPUT_PORT, WRITE_OUTPUT_BUFFER, WRITE_MOUSE_BUFFER, WRITE_TO_MOUSE].includes(command)
    ) {
      state.pendingCommand = command;
    } else if (!this.extras) return;
    else if (command === MOUSE_INTERFACE_TEST) this.answer(0);
    else if (command === READ_INPUT_PORT) this.answer(INPUT_UNLOCKED);
    else if (command === DISABLE_MOUSE) state.config |= CONFIG_MOUSE_DISABLED;
    else if (command === ENABLE_MOUSE) state.config &= ~CONFIG_MOUSE_DISABLED;
  }

  private commandKeyboard(command: number): void {
    const { state, extras } = this;
    // The controller has to release the keyboard's clock line to send it a byte.
    if (extras) state.config &= ~CONFIG_DISABLED;
    switch (command) {
      case ECHO:
        return this.answer(ECHO);
      case IDENTIFY:
        return this.answer(ACKNOWLEDGE, ...this.fromKeyboard(KEYBOARD_ID));
      case START_SCANNING:
      case STOP_SCANNING:
      case SET_DEFAULTS:
        state.isScanning = command !== STOP_SCANNING;
        return this.answer(ACKNOWLEDGE);
      case RESET:
        state.isScanning = true;
        state.scanCodeSet = DEFAULT_SET;
        return this.answer(ACKNOWLEDGE, RESET_PASSED);
    }
    const hasArgument = [SET_LEDS, SET_REPEAT_RATE, ...(extras ? [SELECT_SET, ...SET_ONE_KEY] : [])].includes(command);
    if (hasArgument) state.pendingCommand = command;
    this.answer(hasArgument || (extras && SET_ALL_KEYS.includes(command)) ? ACKNOWLEDGE : RESEND);
  }

  /** 0 asks which set is in use. */
  private selectSet(set: number): void {
    if (set > LAST_SET) return this.answer(RESEND);
    if (set === 0) return this.answer(ACKNOWLEDGE, ...this.fromKeyboard([this.state.scanCodeSet]));
    this.state.scanCodeSet = set;
    this.answer(ACKNOWLEDGE);
  }

  private commandMouse(byte: number): void {
    const { state } = this;
    const isCommand = !state.mouseAwaitsArgument;
    state.config &= ~CONFIG_MOUSE_DISABLED;
    state.mouseAwaitsArgument = isCommand && (byte === SET_RESOLUTION || byte === SET_REPEAT_RATE);
    this.send('mouse', [ACKNOWLEDGE, ...((isCommand && MOUSE_ANSWERS[byte]) || [])]);
  }
}
