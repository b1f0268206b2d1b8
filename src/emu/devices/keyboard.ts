// The Intel 8042 keyboard controller with a keyboard, and no mouse.
import type { IrqLine, PortDevice } from './device.js';
import { KEY_RELEASED, keystrokeFor } from './keymap.js';

export const KEYBOARD_DATA = 0x60;
export const KEYBOARD_STATUS = 0x64;

const STATUS_OUTPUT_FULL = 0x01;
const STATUS_SELF_TESTED = 0x04;
const STATUS_LAST_WAS_COMMAND = 0x08;
const STATUS_UNLOCKED = 0x10;
const CONFIG_INTERRUPT = 0x01;
const CONFIG_DISABLED = 0x10;
const CONFIG_AFTER_BIOS = 0x65;
const OUTPUT_NOT_RESET = 0x01;
const OUTPUT_A20 = 0x02;

// Commands to the controller.
const READ_CONFIG = 0x20;
const WRITE_CONFIG = 0x60;
const SELF_TEST = 0xaa;
const INTERFACE_TEST = 0xab;
const DISABLE = 0xad;
const ENABLE = 0xae;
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
const IDENTIFY = 0xf2;
const SET_REPEAT_RATE = 0xf3;
const START_SCANNING = 0xf4;
const STOP_SCANNING = 0xf5;
const SET_DEFAULTS = 0xf6;
const RESET = 0xff;
const ACKNOWLEDGE = 0xfa;
const RESEND = 0xfe;
const RESET_PASSED = 0xaa;
const TRANSLATED_ID = [0xab, 0x41];

/** Answers that a guest never reads must not pile up. */
const MAX_QUEUED = 64;
/** More status reads than any boot loader makes: the guest is polling for input. */
const POLLS_FOR_INPUT = 64;

export interface KeyboardListener {
  /** The guest read the scan code that types this byte. */
  taken(byte: number): void;
  reset(): void;
}

export class KeyboardController implements PortDevice {
  state = {
    queue: [] as { code: number; types: number | null }[],
    lastCode: 0,
    config: CONFIG_AFTER_BIOS,
    /** The command that the next data byte belongs to, or 0. */
    pendingCommand: 0,
    lastWasCommand: false,
    isScanning: true,
    polls: 0,
  };

  constructor(
    private readonly irq: IrqLine,
    private readonly listener: KeyboardListener,
  ) {}

  get isReady(): boolean {
    return this.state.queue.length === 0 && this.state.isScanning && !(this.state.config & CONFIG_DISABLED);
  }

  get isPolled(): boolean {
    return this.state.polls >= POLLS_FOR_INPUT;
  }

  /** Presses and releases the keys that give a byte. One that no key gives is ignored. */
  type(byte: number): void {
    const keystroke = keystrokeFor(byte);
    if (!keystroke) return;
    const { modifier, code } = keystroke;
    if (modifier !== null) this.answer(modifier);
    this.state.queue.push({ code, types: byte });
    this.answer(code | KEY_RELEASED);
    if (modifier !== null) this.answer(modifier | KEY_RELEASED);
  }

  read(port: number): number {
    const { state } = this;
    if (port === KEYBOARD_STATUS) {
      if (!this.isPolled) state.polls++;
      const flags =
        (state.queue.length > 0 ? STATUS_OUTPUT_FULL : 0) | (state.lastWasCommand ? STATUS_LAST_WAS_COMMAND : 0);
      return flags | STATUS_SELF_TESTED | STATUS_UNLOCKED;
    }
    const next = state.queue.shift();
    if (next) {
      // A driver that looks at the status once for each interrupt is not polling.
      state.polls = 0;
      state.lastCode = next.code;
      this.irq.set(false);
      this.updateIrq();
      if (next.types !== null) this.listener.taken(next.types);
    }
    return state.lastCode;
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
    else if (command === SET_LEDS || command === SET_REPEAT_RATE) this.answer(ACKNOWLEDGE);
    else if (command === WRITE_OUTPUT_PORT && !(value & OUTPUT_NOT_RESET)) this.listener.reset();
    this.updateIrq();
  }

  private answer(...codes: number[]): void {
    const { queue } = this.state;
    for (const code of codes) if (queue.length < MAX_QUEUED) queue.push({ code, types: null });
    this.updateIrq();
  }

  private updateIrq(): void {
    this.irq.set(this.state.queue.length > 0 && (this.state.config & CONFIG_INTERRUPT) !== 0);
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
    }
  }

  private commandKeyboard(command: number): void {
    const { state } = this;
    switch (command) {
      case ECHO:
        return this.answer(ECHO);
      case IDENTIFY:
        return this.answer(ACKNOWLEDGE, ...TRANSLATED_ID);
      case SET_LEDS:
      case SET_REPEAT_RATE:
        state.pendingCommand = command;
        return this.answer(ACKNOWLEDGE);
      case START_SCANNING:
      case STOP_SCANNING:
      case SET_DEFAULTS:
        state.isScanning = command !== STOP_SCANNING;
        return this.answer(ACKNOWLEDGE);
      case RESET:
        state.isScanning = true;
        return this.answer(ACKNOWLEDGE, RESET_PASSED);
      default:
        return this.answer(RESEND);
    }
  }
}
