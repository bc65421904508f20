import type { Clock } from '../../../spine';

export interface Frame {
  /** Since the run began. */
  readonly ms: number;
  /** The lab's connections are numbered from 1. The mDNS record has 0. */
  readonly connection: number;
  readonly from: 'lab' | 'device';
  /** A SHIP message as its type byte and its text, or an event of the socket in brackets. */
  readonly text: string;
}

const LONGEST_FRAME = 16_000;
const KEPT = 24;
const KEPT_ROUTINE = 3;

/** What both sides send every few seconds, whatever the case. */
export const isRoutine = ({ text }: Frame): boolean =>
  text.includes('"notify"') && /"(heartbeatCounter|measurementListData)"/.test(text);

/** The last frames of the running case. Routine ones are counted apart, or they would crowd out the rest. */
export class Transcript {
  private frames: Frame[] = [];
  private readonly order = new WeakMap<Frame, number>();
  private readonly routine = new WeakSet<Frame>();
  private count = 0;
  private readonly began: number;

  constructor(private readonly clock: Clock) {
    this.began = clock.elapsed();
  }

  /** In order of time. */
  get present(): readonly Frame[] {
    return this.frames.toSorted((a, b) => (this.order.get(a) ?? 0) - (this.order.get(b) ?? 0));
  }

  add(connection: number, from: Frame['from'], whole: string): Frame {
    const text = whole.length > LONGEST_FRAME ? `${whole.slice(0, LONGEST_FRAME)}…` : whole;
    const frame = { ms: Math.round(this.clock.elapsed() - this.began), connection, from, text };
    this.order.set(frame, ++this.count);
    if (isRoutine(frame)) this.routine.add(frame);
    this.recall([frame]);
    return frame;
  }

  /** Brings back frames of an earlier case, on which the running one rests. */
  recall(frames: readonly Frame[]): void {
    const all = [...new Set([...this.frames, ...frames])];
    const last = (count: number, areRoutine: boolean): Frame[] =>
      all.filter((frame) => this.routine.has(frame) === areRoutine).slice(-count);
    this.frames = [...last(KEPT_ROUTINE, true), ...last(KEPT, false)];
  }

  clear(): void {
    this.frames = [];
  }
}
