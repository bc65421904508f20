import { KeelRun } from '../../support/keel-run';
import { requireNamespace } from '../../support/namespace';
import { eventually } from '../../support/wait';
import { GoPeer, type GoOptions, type GoRole } from './go-peer';
import { KeelShip, type KeelOptions } from './keel-ship';
import { Relay } from './relay';
import { RustPeer, type RustOptions } from './rust-peer';

interface Part {
  stop(): Promise<void>;
  lastLog?(): string;
}

/** What one test has started. */
export class Bench {
  private readonly parts: Part[] = [];
  private readonly keels: KeelShip[] = [];

  async go(role: GoRole, options?: GoOptions): Promise<GoPeer> {
    return this.add(await GoPeer.start(role, options));
  }

  async rust(options?: RustOptions): Promise<RustPeer> {
    return this.add(await RustPeer.start(options));
  }

  async relay(targetPort: number): Promise<Relay> {
    return this.add(await Relay.to(targetPort));
  }

  /** `prepare` runs before the node starts. */
  keel(options: KeelOptions = {}, prepare?: (keel: KeelShip) => void): Promise<KeelShip> {
    const keel = this.add(new KeelShip(options));
    this.keels.push(keel);
    prepare?.(keel);
    return keel.start();
  }

  /** The built `keel run`, not started yet. At the end it must stop when asked, with no error in its log. */
  async node(config?: Record<string, any>): Promise<KeelRun> {
    const node = await KeelRun.create(config);
    this.add({ lastLog: () => node.lastLog(), stop: () => node.finish() });
    return node;
  }

  add<T extends Part>(part: T): T {
    this.parts.push(part);
    return part;
  }

  /** Repeats a check until it stops throwing. A time-out shows the last log lines of every side. */
  eventually<T>(check: () => T | Promise<T>): Promise<T> {
    return eventually(check, { explain: () => this.parts.flatMap((part) => part.lastLog?.() ?? []).join('\n') });
  }

  /** Runs one test, which also fails if Keel logs an error. Tests may run side by side, as each has its own bench. */
  static async run(body: (bench: Bench) => Promise<void>): Promise<void> {
    requireNamespace();
    const bench = new Bench();
    try {
      await body(bench);
    } finally {
      await Promise.all(bench.parts.map((part) => part.stop()));
    }
    expect(bench.keels.flatMap((keel) => keel.logged).filter(({ level }) => level === 'error')).toEqual([]);
  }
}

export function onBench(body: (bench: Bench) => Promise<void>): () => Promise<void> {
  return () => Bench.run(body);
}
