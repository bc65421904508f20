import { fork } from 'node:child_process';
import { once } from 'node:events';
import { Wallboxes } from './wallboxes';
import type { FleetReport, Manager } from './wallboxes';

type Method = 'skis' | 'connect' | 'startMeasuring' | 'report';

/** `Wallboxes` in a process of their own, which ends with this one. Make one call at a time. */
export interface Fleet {
  /** For the `devices` of keel.yaml. */
  readonly devices: readonly { name: string; role: 'charger'; ski: string; maxCurrent: number }[];
  /** Resolves when every wallbox is supervised and has been written a limit. */
  connect(manager: Manager, options?: { readonly measuring?: boolean }): Promise<void>;
  /** Also starts the counts and the record of heartbeat gaps anew. */
  report(): Promise<FleetReport>;
  stop(): Promise<void>;
}

export async function startFleet(count: number): Promise<Fleet> {
  const child = fork(__filename, [`${count}`], { execArgv: ['-r', '@swc-node/register'], serialization: 'advanced' });
  const closed = once(child, 'close');
  const call = async <T>(method: Method, argument?: unknown): Promise<T> => {
    child.send({ method, argument });
    const [answer] = await Promise.race([once(child, 'message'), closed]);
    if (!child.connected) throw new Error(`The fleet ended during ${method}.`);
    return (answer as { result: T }).result;
  };
  const skis = await call<string[]>('skis');
  return {
    devices: skis.map((ski, index) => ({ name: `charger-${index}`, role: 'charger', ski, maxCurrent: 16 })),
    async connect(manager, { measuring = false } = {}) {
      await call('connect', manager);
      if (measuring) await call('startMeasuring');
    },
    report: () => call('report'),
    async stop() {
      child.kill();
      await closed;
    },
  };
}

if (require.main === module) {
  const wallboxes = new Wallboxes(Number(process.argv[2]));
  process.on('disconnect', () => process.exit());
  process.on('message', async ({ method, argument }: { method: Method; argument: Manager }) => {
    process.send?.({ result: await wallboxes[method](argument) });
  });
}
