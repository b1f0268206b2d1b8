// The 16550A UART.
import type { Alarm, DeviceClock } from '../clock.js';
import { type IrqLine, type PortDevice, raiseAgain } from './device.js';

export const UART_PORT = 0x3f8;

// Register offsets.
const DATA = 0;
const IER = 1;
const IIR_FCR = 2;
export const LCR = 3;
export const MCR = 4;
export const LSR = 5;
export const MSR = 6;

const IER_RECEIVED = 0x01;
const IER_TRANSMIT_EMPTY = 0x02;
const IER_LINE_STATUS = 0x04;
const IER_WRITABLE = 0x0f;
const IIR_NONE = 0x01;
const IIR_TRANSMIT_EMPTY = 0x02;
const IIR_RECEIVED = 0x04;
const IIR_LINE_STATUS = 0x06;
const IIR_TIMEOUT = 0x0c;
const IIR_FIFO_ENABLED = 0xc0;
const FCR_ENABLE = 0x01;
const FCR_CLEAR_RECEIVED = 0x02;
const FCR_KEPT = 0xc1;
export const LCR_DIVISOR_ACCESS = 0x80;
export const MCR_LOOPBACK = 0x10;
const MCR_WRITABLE = 0x1f;
export const LSR_DATA_READY = 0x01;
const LSR_OVERRUN = 0x02;
export const LSR_TRANSMIT_EMPTY = 0x60;
/** Carrier detect, data set ready and clear to send: a terminal is connected. */
const MSR_CONNECTED = 0xb0;

const FIFO_SIZE = 16;
const TRIGGER_LEVELS = [1, 4, 8, 14];
/** The receive timeout is four characters of ten bits. */
const TIMEOUT_BITS = 40;
const BASE_BAUD = 115_200;
/** A guest that reads LSR this often without sending anything is polling for input. */
const POLLS_FOR_INPUT = 4;

export interface UartListener {
  sent(byte: number): void;
  taken(byte: number): void;
}

export class Uart implements PortDevice {
  state = {
    divisor: 12,
    ier: 0,
    fcr: 0,
    lcr: 0,
    mcr: 0,
    scratch: 0,
    received: [] as number[],
    hasOverrun: false,
    hasTimedOut: false,
    isSending: false,
    transmitInterrupt: false,
    idlePolls: 0,
  };
  private readonly sendAlarm: Alarm;
  private readonly timeoutAlarm: Alarm;

  constructor(
    private readonly irq: IrqLine,
    private readonly clock: DeviceClock,
    private readonly sendDelay: number,
    private readonly listener: UartListener,
  ) {
    this.sendAlarm = clock.createAlarm('uartSend', () => this.finishSending());
    this.timeoutAlarm = clock.createAlarm('uartTimeout', () => {
      this.state.hasTimedOut = true;
      this.updateIrq();
    });
  }

  /** Whether the guest is listening, so that a byte sent now is neither lost nor swept away by initialisation. */
  get wantsInput(): boolean {
    const { received, mcr, ier } = this.state;
    return received.length === 0 && !(mcr & MCR_LOOPBACK) && ((ier & IER_RECEIVED) !== 0 || this.isPolled);
  }

  /** A driver with bytes in its queue keeps the transmit interrupt on. */
  get hasOutputWaiting(): boolean {
    return (this.state.ier & IER_TRANSMIT_EMPTY) !== 0;
  }

  get isPolled(): boolean {
    return this.state.idlePolls >= POLLS_FOR_INPUT;
  }

  receive(byte: number): void {
    const { state } = this;
    const hasFifo = (state.fcr & FCR_ENABLE) !== 0;
    if (state.received.length < (hasFifo ? FIFO_SIZE : 1)) {
      state.received.push(byte);
    } else {
      state.hasOverrun = true;
      if (!hasFifo) state.received[0] = byte;
    }
    // Only a read clears a timeout that has come.
    if (!state.hasTimedOut) this.restartTimeout();
    // A handler that is just leaving may have held the line high for another cause.
    if (this.cause() !== IIR_NONE) raiseAgain(this.irq);
  }

  read(port: number): number {
    const { state } = this;
    const isDivisor = (state.lcr & LCR_DIVISOR_ACCESS) !== 0;
    switch (port - UART_PORT) {
      case DATA:
        return isDivisor ? state.divisor & 0xff : this.readData();
      case IER:
        return isDivisor ? state.divisor >> 8 : state.ier;
      case IIR_FCR:
        return this.readCause();
      case LCR:
        return state.lcr;
      case MCR:
        return state.mcr;
      case LSR:
        return this.readLineStatus();
      case MSR:
        return state.mcr & MCR_LOOPBACK ? loopedBackModemStatus(state.mcr) : MSR_CONNECTED;
      default:
        return state.scratch;
    }
  }

  write(port: number, value: number): void {
    const { state } = this;
    const isDivisor = (state.lcr & LCR_DIVISOR_ACCESS) !== 0;
    state.idlePolls = 0;
    switch (port - UART_PORT) {
      case DATA:
        if (isDivisor) state.divisor = (state.divisor & 0xff00) | value;
        else this.send(value);
        break;
      case IER:
        if (isDivisor) state.divisor = (state.divisor & 0xff) | (value << 8);
        else this.enableInterrupts(value & IER_WRITABLE);
        break;
      case IIR_FCR:
        this.controlFifo(value);
        break;
      case LCR:
        state.lcr = value;
        break;
      case MCR:
        state.mcr = value & MCR_WRITABLE;
        break;
      case LSR:
      case MSR:
        break;
      default:
        state.scratch = value;
    }
  }

  private cause(): number {
    const { ier, fcr, received, hasOverrun, hasTimedOut, transmitInterrupt } = this.state;
    if (ier & IER_LINE_STATUS && hasOverrun) return IIR_LINE_STATUS;
    if (ier & IER_RECEIVED && received.length >= TRIGGER_LEVELS[fcr >> 6]) return IIR_RECEIVED;
    if (ier & IER_RECEIVED && hasTimedOut) return IIR_TIMEOUT;
    return ier & IER_TRANSMIT_EMPTY && transmitInterrupt ? IIR_TRANSMIT_EMPTY : IIR_NONE;
  }

  private updateIrq(): void {
    this.irq.set(this.cause() !== IIR_NONE);
  }

  private restartTimeout(): void {
    const { state, clock } = this;
    state.hasTimedOut = false;
    if (!(state.fcr & FCR_ENABLE) || state.received.length === 0) return this.timeoutAlarm.cancel();
    const delay = (TIMEOUT_BITS * Math.max(1, state.divisor) * clock.instructionsPerSecond) / BASE_BAUD;
    this.timeoutAlarm.set(clock.now + Math.ceil(delay));
  }

  private readData(): number {
    const byte = this.state.received.shift();
    if (byte === undefined) return 0;
    this.state.idlePolls = 0;
    this.restartTimeout();
    this.updateIrq();
    if (!(this.state.mcr & MCR_LOOPBACK)) this.listener.taken(byte);
    return byte;
  }

  private readCause(): number {
    const cause = this.cause();
    if (cause === IIR_TRANSMIT_EMPTY) {
      this.state.transmitInterrupt = false;
      this.updateIrq();
    }
    return cause | (this.state.fcr & FCR_ENABLE ? IIR_FIFO_ENABLED : 0);
  }

  private readLineStatus(): number {
    const { state } = this;
    const status = (state.received.length > 0 ? LSR_DATA_READY : 0) | (state.isSending ? 0 : LSR_TRANSMIT_EMPTY);
    if (!state.isSending && !this.isPolled) state.idlePolls++;
    if (!state.hasOverrun) return status;
    state.hasOverrun = false;
    this.updateIrq();
    return status | LSR_OVERRUN;
  }

  private send(byte: number): void {
    const { state } = this;
    state.isSending = true;
    state.transmitInterrupt = false;
    this.updateIrq();
    if (state.mcr & MCR_LOOPBACK) this.receive(byte);
    else this.listener.sent(byte);
    if (this.sendDelay === 0) this.finishSending();
    else this.sendAlarm.set(this.clock.now + this.sendDelay);
  }

  private finishSending(): void {
    this.state.isSending = false;
    this.state.transmitInterrupt = true;
    this.updateIrq();
  }

  private enableInterrupts(ier: number): void {
    const { state } = this;
    if (ier & ~state.ier & IER_TRANSMIT_EMPTY) state.transmitInterrupt = !state.isSending;
    state.ier = ier;
    this.updateIrq();
  }

  private controlFifo(value: number): void {
    const { state } = this;
    const isEnabled = (value & FCR_ENABLE) !== 0;
    if ((value ^ state.fcr) & FCR_ENABLE || (isEnabled && value & FCR_CLEAR_RECEIVED)) state.received = [];
    state.fcr = isEnabled ? value & FCR_KEPT : 0;
    this.restartTimeout();
    this.updateIrq();
  }
}

/** In loopback RTS feeds CTS, DTR feeds DSR, and OUT1 and OUT2 feed RI and DCD. */
function loopedBackModemStatus(mcr: number): number {
  return ((mcr & 0x02) << 3) | ((mcr & 0x01) << 5) | ((mcr & 0x0c) << 4);
}
