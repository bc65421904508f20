import type { Config } from '../config';
import type { AdapterHost, RunningAdapter } from './adapter';
import type { NodeDevice, NodeStatus } from './node-status';
import { OPTIONAL_ADAPTERS } from './optional-adapters';

/** The optional adapters that the configuration asks for. */
export class AdapterSet {
  private readonly running = new Map<string, RunningAdapter>();
  /** Those that could not start. Their limits stand while they are wanted. */
  private readonly failed = new Set<string>();
  private unstarted: [string, RunningAdapter][] = [];

  constructor(private readonly host: AdapterHost) {}

  /** Creates, configures and stops adapters to match. New ones wait for `start`. */
  async configure(config: Config): Promise<void> {
    for (const [name, { isWanted, load, forget, limitSources = [] }] of Object.entries(OPTIONAL_ADAPTERS)) {
      const adapter = this.running.get(name);
      if (adapter && isWanted(config)) {
        await adapter.configure(config);
      } else if (adapter || (!isWanted(config) && this.failed.has(name))) {
        this.running.delete(name);
        this.failed.delete(name);
        await adapter?.stop();
        for (const { id, source } of this.host.site.limits()) {
          if (limitSources.includes(source)) this.host.site.handle({ type: 'limitCleared', id });
        }
      } else if (isWanted(config)) {
        const created = await (await load())(this.host, config);
        this.running.set(name, created);
        this.unstarted.push([name, created]);
      }
      if (!isWanted(config)) forget?.(this.host.store);
    }
  }

  /** One that fails is dropped, so that the next reload tries it again. The first failure is thrown at the end. */
  async start(): Promise<void> {
    const failures: unknown[] = [];
    for (const [name, adapter] of this.unstarted.splice(0)) {
      try {
        await adapter.start();
      } catch (error) {
        failures.push(error);
        this.failed.add(name);
        this.running.delete(name);
        await adapter.stop();
      }
    }
    if (failures.length > 0) throw failures[0];
  }

  get(name: string): RunningAdapter | undefined {
    return this.running.get(name);
  }

  devices(): NodeDevice[] {
    return [...this.running.values()].flatMap((adapter) => adapter.devices?.() ?? []);
  }

  ownSkis(): Set<string> {
    return new Set([...this.running.values()].flatMap((adapter) => adapter.ownSkis?.() ?? []));
  }

  status(): NodeStatus['adapters'] {
    return Object.fromEntries(
      [...this.running].map(([name, adapter]) => [
        name,
        { status: adapter.status?.(), lines: adapter.describe?.() ?? [] },
      ]),
    );
  }

  stop(): Promise<void>[] {
    const adapters = [...this.running.values()];
    this.running.clear();
    this.unstarted = [];
    return adapters.map((adapter) => adapter.stop());
  }
}
