import { join } from 'node:path';
import { ask } from '../../../src/cli/control/client';
import { VirtualClock } from '../../../src/sim/virtual-clock';
import type { DeviceKind, EebusDeviceOptions } from '../../../stack';
import type { Launch } from '../command';
import { KeelRun } from '../keel-run';
import { SILENT } from '../log';
import { localDevice } from '../peers';
import { rest, writes } from './activity.cjs';

const HOUR = 3_600_000;

/**
 * The built `keel run` in a process of its own, on a virtual clock that it shares with the peers in this process. Time
 * moves on to the next timer of either side once both have come to rest. The log is JSON, in `process.lines`.
 */
export class SteppedNode extends KeelRun {
  readonly clock = new VirtualClock(Date.UTC(2026, 5, 1, 10));
  private startedAt = 0;
  private nodesNextDue = Infinity;

  /** A peer on this clock. It is not started yet. */
  peer(kind: DeviceKind, options?: Partial<EebusDeviceOptions>) {
    return localDevice(kind, { clock: this.clock, log: SILENT, ...options });
  }

  override async start(launch: Launch = {}): Promise<void> {
    this.startedAt = this.clock.elapsed();
    const nodeOptions = [...(launch.nodeOptions ?? []), '--require', join(__dirname, 'preload.cjs')];
    const env = { ...launch.env, KEEL_TEST_START: String(this.clock.now()) };
    await super.start({ ...launch, nodeOptions, env, stdio: ['ignore', 'pipe', 'pipe', 'ipc'] }, '--json');
  }

  /** In good order. Resolves to the exit status. */
  override async stop(): Promise<number | null> {
    const { process } = this;
    process.child.kill('SIGTERM');
    await this.reach('the node has stopped', () => process.output.includes('Keel has stopped'));
    // The channel keeps it alive. If this side closed it, Node would never emit `close`.
    process.child.send({ isOver: true });
    return process.ended();
  }

  /** Lets each side answer the other until both are silent. No time passes. */
  readonly settle = (): Promise<void> => this.stepTo(this.clock.elapsed());

  /** A stride makes a long wait quicker. Timers fire at their time, but what they send arrives at the stride's end. */
  async run(ms: number, strideMs = 0): Promise<void> {
    const { clock } = this;
    const end = clock.elapsed() + ms;
    await this.settle();
    while (clock.elapsed() < end) {
      const nextDue = Math.min(this.nodesNextDue, clock.nextDue ?? end);
      await this.stepTo(Math.min(end, Math.max(nextDue, clock.elapsed() + strideMs)));
    }
  }

  /** Lets time pass until the condition holds. */
  async reach(what: string, condition: () => unknown, stepMs = 250): Promise<void> {
    const end = this.clock.elapsed() + HOUR;
    for (await this.settle(); !(await condition()); await this.run(stepMs)) {
      if (this.clock.elapsed() > end)
        throw new Error(`An hour has passed, and it is not so that ${what}.\n${this.lastLog()}`);
    }
  }

  /** Lets time pass while something is under way that may wait for a timer. */
  async meanwhile<T>(work: Promise<T>): Promise<T> {
    let isOver = false;
    void work.catch(() => undefined).then(() => (isOver = true));
    await this.reach('it has finished', () => isOver);
    return work;
  }

  override status(): Promise<any> {
    return this.within('the status', ask(this.dataDir, 'status'));
  }

  async reload(config: object): Promise<void> {
    this.configure(config);
    await this.meanwhile(ask(this.dataDir, 'reload'));
  }

  /** Calls a function of a CommonJS file inside the node's process. */
  inside(file: string, name: string): Promise<any> {
    return this.tell({ file, name });
  }

  /** What it has logged since the last call. The text is dropped too, but for its end, which a failure shows. */
  takeLog(): Record<string, any>[] {
    this.process.output = this.output.slice(-20_000);
    return this.process.lines.splice(0);
  }

  private async stepTo(elapsed: number): Promise<void> {
    for (let isSilent = false; !isSilent;) {
      // The node learns the time before anything that is sent at that time.
      const answer = this.tell({ elapsed: elapsed - this.startedAt });
      const before = writes();
      this.clock.advance(elapsed - this.clock.elapsed());
      this.nodesNextDue = this.startedAt + ((await answer) ?? Infinity);
      await rest();
      isSilent = writes() === before;
    }
  }

  private tell(message: object): Promise<any> {
    const { child } = this.process;
    const answer = new Promise((resolve, reject) => {
      const fail = () =>
        void this.process.ended().then(() => reject(new Error(`The node has ended.\n${this.lastLog()}`)));
      child
        .once('disconnect', fail)
        .once('message', ({ result }: any) => (child.off('disconnect', fail), resolve(result)));
      child.send(message, (error) => error && fail());
    });
    return this.within('the node to come to rest', answer);
  }
}
