// The Intel 8254 timer, and the port that gates its speaker channel.
import { type Alarm, type DeviceClock } from '../clock.js';
import { NotEmulated } from '../../base/errors.js';
import { scramble } from '../random.js';
import { type IrqLine, type PortDevice, raiseAgain } from './device.js';

export const PIT_PORT = 0x40;
export const SPEAKER_PORT = 0x61;
export const PIT_HZ = 1_193_182;
const CONTROL_PORT = 0x43;
const FULL_COUNT = 0x10000;

// The control word.
const CONTROL_BCD = 0x01;
const READ_BACK = 3;
const READ_BACK_SKIP_STATUS = 0x10;
const READ_BACK_SKIP_COUNT = 0x20;
const ACCESS_LATCH = 0;
const ACCESS_LOW = 1;
const ACCESS_HIGH = 2;
const ACCESS_BOTH = 3;
const MODE_TERMINAL_COUNT = 0;
const MODE_ONE_SHOT = 1;
const MODE_RATE = 2;
const MODE_SQUARE_WAVE = 3;
const MODE_HARDWARE_STROBE = 5;
const CONTROL_AFTER_BIOS = (ACCESS_BOTH << 4) | (MODE_SQUARE_WAVE << 1);

const STATUS_NULL_COUNT = 0x40;
const STATUS_OUTPUT = 0x80;
const SPEAKER_GATE = 0x01;
const SPEAKER_WRITABLE = 0x0f;
const SPEAKER_REFRESH = 0x10;
const SPEAKER_OUTPUT = 0x20;
const CYCLES_PER_REFRESH = 18;

interface Channel {
  control: number;
  count: number;
  /** When counting began, or null while it waits for a count or a trigger. */
  startedAt: number | null;
  /** When the gate stopped it, or null. */
  heldAt: number | null;
  /** A count that was written in mid-period, and when that period ends. */
  reload: { count: number; at: number } | null;
  pendingLowByte: number | null;
  readsHighByte: boolean;
  /** Status and count bytes that wait to be read. */
  latchedStatus: number | null;
  latchedCount: number[];
}

function createChannel(control: number, startedAt: number | null, heldAt: number | null): Channel {
  return {
    control,
    count: FULL_COUNT,
    startedAt,
    heldAt,
    reload: null,
    pendingLowByte: null,
    readsHighByte: false,
    latchedStatus: null,
    latchedCount: [],
  };
}

function accessOf(control: number): number {
  return (control >> 4) & 3;
}

function modeOf({ control }: Channel): number {
  const mode = (control >> 1) & 7;
  return mode > MODE_HARDWARE_STROBE ? mode - 4 : mode;
}

function isPeriodic(channel: Channel): boolean {
  return modeOf(channel) === MODE_RATE || modeOf(channel) === MODE_SQUARE_WAVE;
}

function needsTrigger(channel: Channel): boolean {
  return modeOf(channel) === MODE_ONE_SHOT || modeOf(channel) === MODE_HARDWARE_STROBE;
}

export class Pit implements PortDevice {
  state = {
    channels: [null, null, 0].map((heldAt) => createChannel(CONTROL_AFTER_BIOS, 0, heldAt)),
    speaker: 0,
    ticks: 0,
  };
  private readonly alarm: Alarm;

  constructor(
    private readonly irq: IrqLine,
    private readonly clock: DeviceClock,
    private readonly jitterSeed: number | null = null,
  ) {
    this.alarm = clock.createAlarm('pit', () => this.tick());
    this.scheduleTick();
  }

  read(port: number): number {
    this.reloadCounts();
    if (port === SPEAKER_PORT) return this.readSpeaker();
    if (port === CONTROL_PORT) return 0xff;
    const channel = this.state.channels[port - PIT_PORT];
    const status = channel.latchedStatus;
    channel.latchedStatus = null;
    return status ?? channel.latchedCount.shift() ?? this.readLiveCount(channel);
  }

  write(port: number, value: number): void {
    this.reloadCounts();
    if (port === SPEAKER_PORT) this.writeSpeaker(value);
    else if (port === CONTROL_PORT) this.writeControl(value);
    else this.writeCount(port - PIT_PORT, value);
  }

  /** A whole number of instructions, so that ticks repeat exactly and cost a trace almost nothing. */
  private period({ count }: Channel): number {
    return Math.max(1, Math.round((count * this.clock.instructionsPerSecond) / PIT_HZ));
  }

  private reloadCounts(): void {
    for (const channel of this.state.channels) {
      const { reload } = channel;
      if (reload && reload.at <= this.clock.now) {
        Object.assign(channel, { count: reload.count, startedAt: reload.at, reload: null });
      }
    }
  }

  private scheduleTick(): void {
    const [channel] = this.state.channels;
    if (channel.startedAt === null) return this.alarm.cancel();
    const period = this.period(channel);
    // Between half a period and one and a half, so the mean rate holds.
    const jitter =
      this.jitterSeed === null ? 0 : (scramble(scramble(this.jitterSeed) + this.state.ticks) % period) - (period >> 1);
    this.alarm.set(this.clock.now + period + jitter);
  }

  private tick(): void {
    this.state.ticks++;
    this.reloadCounts();
    raiseAgain(this.irq);
    if (isPeriodic(this.state.channels[0])) this.scheduleTick();
  }

  private elapsedCycles(channel: Channel): number {
    if (channel.startedAt === null) return 0;
    const elapsed = Math.max(0, (channel.heldAt ?? this.clock.now) - channel.startedAt);
    const period = this.period(channel);
    return Math.floor(((isPeriodic(channel) ? elapsed % period : elapsed) * channel.count) / period);
  }

  private counter(channel: Channel): number {
    const cycles = this.elapsedCycles(channel);
    const counted = modeOf(channel) === MODE_SQUARE_WAVE ? (2 * cycles) % channel.count : cycles % FULL_COUNT;
    return (channel.count - counted) & 0xffff;
  }

  private output(channel: Channel): boolean {
    const mode = modeOf(channel);
    if (channel.startedAt === null) return mode !== MODE_TERMINAL_COUNT;
    if (isPeriodic(channel) && channel.heldAt !== null) return true;
    const cycles = this.elapsedCycles(channel);
    if (mode === MODE_TERMINAL_COUNT || mode === MODE_ONE_SHOT) return cycles >= channel.count;
    if (mode === MODE_SQUARE_WAVE) return cycles < (channel.count + 1) >> 1;
    return cycles !== (mode === MODE_RATE ? channel.count - 1 : channel.count);
  }

  private countBytes(channel: Channel): number[] {
    const counter = this.counter(channel);
    const access = accessOf(channel.control);
    return access === ACCESS_BOTH
      ? [counter & 0xff, counter >> 8]
      : [access === ACCESS_LOW ? counter & 0xff : counter >> 8];
  }

  private readLiveCount(channel: Channel): number {
    const bytes = this.countBytes(channel);
    const byte = bytes[channel.readsHighByte ? 1 : 0];
    channel.readsHighByte = bytes.length === 2 && !channel.readsHighByte;
    return byte;
  }

  private latchCount(channel: Channel): void {
    if (channel.latchedCount.length === 0) channel.latchedCount = this.countBytes(channel);
  }

  private writeControl(value: number): void {
    const { channels } = this.state;
    const index = value >> 6;
    if (index === READ_BACK) return channels.forEach((channel, n) => value & (2 << n) && this.readBack(channel, value));
    if (accessOf(value) === ACCESS_LATCH) return this.latchCount(channels[index]);
    if (value & CONTROL_BCD) throw new NotEmulated("the 8254 timer's BCD mode");
    channels[index] = createChannel(value & 0x3f, null, channels[index].heldAt);
    if (index === 0) this.scheduleTick();
  }

  private readBack(channel: Channel, command: number): void {
    if (!(command & READ_BACK_SKIP_COUNT)) this.latchCount(channel);
    if (command & READ_BACK_SKIP_STATUS) return;
    channel.latchedStatus ??=
      channel.control |
      (this.output(channel) ? STATUS_OUTPUT : 0) |
      (channel.startedAt === null || channel.reload ? STATUS_NULL_COUNT : 0);
  }

  private writeCount(index: number, value: number): void {
    const channel = this.state.channels[index];
    const access = accessOf(channel.control);
    if (access === ACCESS_BOTH && channel.pendingLowByte === null) {
      channel.pendingLowByte = value;
      if (modeOf(channel) !== MODE_TERMINAL_COUNT) return;
      channel.startedAt = null;
      if (index === 0) this.scheduleTick();
      return;
    }
    const count =
      access === ACCESS_LOW ? value : (value << 8) | (access === ACCESS_HIGH ? 0 : (channel.pendingLowByte ?? 0));
    channel.pendingLowByte = null;
    if (isPeriodic(channel) && channel.startedAt !== null && channel.heldAt === null) {
      const { now } = this.clock;
      const period = this.period(channel);
      channel.reload = { count: count || FULL_COUNT, at: now + period - ((now - channel.startedAt) % period) };
      return;
    }
    channel.reload = null;
    channel.count = count || FULL_COUNT;
    channel.startedAt = needsTrigger(channel) ? null : this.clock.now;
    if (channel.heldAt !== null) channel.heldAt = this.clock.now;
    if (index === 0) this.scheduleTick();
  }

  private readSpeaker(): number {
    const cycles = (this.clock.now * PIT_HZ) / this.clock.instructionsPerSecond;
    const refresh = Math.floor(cycles / CYCLES_PER_REFRESH) % 2 ? SPEAKER_REFRESH : 0;
    return this.state.speaker | refresh | (this.output(this.state.channels[2]) ? SPEAKER_OUTPUT : 0);
  }

  private writeSpeaker(value: number): void {
    const channel = this.state.channels[2];
    const { now } = this.clock;
    const changed = (this.state.speaker ^ value) & SPEAKER_GATE;
    this.state.speaker = value & SPEAKER_WRITABLE;
    if (!changed) return;
    if (!(value & SPEAKER_GATE)) {
      if (!needsTrigger(channel)) channel.heldAt = now;
      return;
    }
    // A rising gate restarts the periodic and triggered modes; the others go on where they stopped.
    if (needsTrigger(channel)) channel.startedAt = now;
    else if (channel.startedAt !== null) {
      channel.startedAt = isPeriodic(channel) ? now : channel.startedAt + now - (channel.heldAt ?? now);
    }
    channel.heldAt = null;
  }
}
