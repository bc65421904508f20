import type { Subscription } from 'rxjs';
import type { Clock } from '../../site/clock';
import { WakeTimer } from '../../site/wake-timer';
import { blockNames } from '../model/report-blocks';
import type { Scalar, Values } from '../model/schema';
import type { AccessError } from './data';
import type { Directory } from './directory';
import type { Peer } from './pdus';
import { ReportBlock } from './report-block';
import type { Cycle } from './report-block';
import type { ModelSource } from './source';

/** Changes are gathered for this long, which bounds what reports cost. */
export const GATHER_MS = 100;
/** For what changes with no event, such as a reading that grows old. */
export const POLL_MS = 1000;
/** A large site has hundreds of blocks, and a reduction must not wait behind all their reports. */
const BLOCKS_PER_TURN = 8;

/** The report control blocks of a server. Reports go out from a timer, never from the event that causes them. */
export class Reports {
  private readonly blocks = new Map<string, ReportBlock>();
  private readonly enabled = new Set<ReportBlock>();
  /** Those whose turn in the present cycle is yet to come. */
  private readonly waiting = new Set<ReportBlock>();
  private readonly timer: WakeTimer;
  private readonly changes: Subscription;
  /** For a change that has come since the present cycle began. */
  private changesDueAt = Infinity;

  constructor(
    directory: Directory,
    private readonly source: ModelSource,
    private readonly clock: Clock,
    onFault: (error: unknown) => void,
  ) {
    for (const dataSet of directory.model.dataSets) {
      for (const name of blockNames(dataSet)) this.blocks.set(name, new ReportBlock(name, dataSet, directory));
    }
    this.timer = new WakeTimer(clock, () => {
      try {
        this.run(this.waiting.size > 0 ? [...this.waiting] : this.beginCycle());
      } catch (error) {
        onFault(error);
        this.wakeIn(POLL_MS);
      }
    });
    this.changes = source.changes$.subscribe(() => this.noteChange());
  }

  /** By the name of each block. */
  values(): Values {
    return Object.fromEntries([...this.blocks].map(([name, block]) => [name, block.values]));
  }

  write(peer: Peer, [name = '', attribute = '']: readonly string[], value: Scalar): AccessError | undefined {
    const block = this.blocks.get(name);
    if (!block) return 'nonExistent';
    const refusal = block.write(peer, attribute, value, this.cycle());
    if (block.isEnabled) this.enabled.add(block);
    else this.enabled.delete(block);
    this.noteChange();
    return refusal;
  }

  /** Called when a write has been answered, since the report must follow the answer. */
  answerInterrogations(peer: Peer): void {
    const asked = [...this.enabled].filter(({ isAsked, owner }) => isAsked && owner === peer);
    if (asked.length > 0) this.run(asked);
  }

  release(peer: Peer): void {
    for (const block of this.blocks.values()) {
      if (block.owner !== peer) continue;
      block.release();
      this.enabled.delete(block);
    }
  }

  stop(): void {
    this.changes.unsubscribe();
    this.enabled.clear();
    this.timer.cancel();
  }

  private noteChange(): void {
    if (this.enabled.size === 0) return;
    this.changesDueAt = Math.min(this.changesDueAt, this.clock.elapsed() + GATHER_MS);
    this.timer.wakeBy(this.changesDueAt);
  }

  /** In the order of their data sets, so that few turns need the same costly values. */
  private beginCycle(): ReportBlock[] {
    this.changesDueAt = Infinity;
    return [...this.blocks.values()].filter(({ isEnabled }) => isEnabled);
  }

  private cycle(): Cycle {
    return { wall: this.clock.now(), elapsed: this.clock.elapsed(), snapshot: this.source.snapshot() };
  }

  private run(blocks: readonly ReportBlock[]): void {
    const cycle = this.cycle();
    for (const block of blocks) this.waiting.add(block);
    for (const block of blocks.slice(0, BLOCKS_PER_TURN)) {
      this.waiting.delete(block);
      block.report(cycle);
    }
    if (this.waiting.size > 0) return this.wakeIn(0);
    this.timer.wakeBy(this.changesDueAt);
    for (const { dueAt } of this.enabled) this.timer.wakeBy(dueAt);
    this.wakeIn(POLL_MS);
  }

  private wakeIn(ms: number): void {
    if (this.enabled.size > 0) this.timer.wakeBy(this.clock.elapsed() + ms);
  }
}
