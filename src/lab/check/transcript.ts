import type { Clock } from '../../../spine';

export interface Frame {
  /** Since the run began. */
  readonly ms: number;
  /** The lab's connections are numbered from 1. */
  readonly connection: number;
  readonly from: 'lab' | 'device';
  /** A SHIP message as its type byte and its text, or an event of the socket in brackets. */
  readonly text: string;
}

const LONGEST_FRAME = 4000;
const KEPT = 24;
const KEPT_HEARTBEATS = 4;

/** The last frames of the running case. Heartbeats are kept apart, or they would crowd out the rest. */
export class Transcript {
  private frames: Frame[] = [];
  private heartbeats: Frame[] = [];
  private readonly order = new WeakMap<Frame, number>();
  private count = 0;
  private readonly began: number;

  constructor(private readonly clock: Clock) {
    this.began = clock.elapsed();
  }

  add(connection: number, from: Frame['from'], whole: string): Frame {
    const text = whole.length > LONGEST_FRAME ? `${whole.slice(0, LONGEST_FRAME)}…` : whole;
    const frame = { ms: Math.round(this.clock.elapsed() - this.began), connection, from, text };
    const isBeat = text.includes('"heartbeatCounter"');
    const kept = isBeat ? this.heartbeats : this.frames;
    this.order.set(frame, ++this.count);
    if (kept.push(frame) > (isBeat ? KEPT_HEARTBEATS : KEPT)) kept.shift();
    return frame;
  }

  /** Empties it. */
  take(): Frame[] {
    const all = [...this.frames, ...this.heartbeats];
    this.frames = [];
    this.heartbeats = [];
    return all.sort((a, b) => (this.order.get(a) ?? 0) - (this.order.get(b) ?? 0));
  }
}
