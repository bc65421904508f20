import { PassThrough } from 'node:stream';
import { asCommandError } from '../../src/cli/command-error';
import { sim } from '../../src/cli/commands/sim';
import type { SimOptions } from '../../src/cli/commands/sim/options';
import { nextTurn } from '../../src/sim/virtual-clock';
import type { SiteRig } from '../support/site-rig';

export const ON_LOOPBACK = { port: '127.0.0.1:0', mdns: 'off' };
const LONGEST_MS = 600_000;

/** `keel sim` in this process, under the rig's clock and in its data folder. */
export function useSimulators(current: () => SiteRig) {
  const running: { stop(): Promise<number> }[] = [];
  afterEach(() => Promise.all(running.splice(0).map((each) => each.stop())));
  let ocppFrames = 0;

  /** The node's OCPP frames are not counted, so this waits until the simulators' own have come to rest. */
  async function settle() {
    await current().loopback.settle();
    for (let idle = 0, seen = ocppFrames; seen > 0 && idle < 6; seen = ocppFrames) {
      await nextTurn();
      idle = seen === ocppFrames ? idle + 1 : 0;
    }
  }

  async function runUntil(what: string, condition: () => boolean) {
    for (let ms = 0; !condition(); ms += 100) {
      if (ms > LONGEST_MS) throw new Error(`Gave up waiting until ${what}.`);
      await current().clock.run(100, settle);
    }
  }

  async function start(kind: string, options: SimOptions = {}) {
    const { clock, dataDir, loopback } = current();
    const input = new PassThrough();
    const signals: (() => void)[] = [];
    const events: any[] = [];
    const terminal = {
      out: (text: string) => void events.push(JSON.parse(text)),
      err: () => undefined,
      env: {},
      onSignal: (_: string, listener: () => void) => (signals.push(listener), () => undefined),
    };
    const onFrame = (frame: any) => ('ski' in frame ? loopback.onFrame(frame) : void ocppFrames++);
    const ended = sim({ ...terminal, dataDir, json: true }, kind, options, { clock, input, onFrame }).then(
      () => (own.status = 0),
      (error) => {
        own.error = asCommandError(error).message;
        return (own.status = asCommandError(error).exitStatus);
      },
    );
    const own = {
      events,
      input,
      status: undefined as number | undefined,
      error: '',
      /** What it printed when it started. */
      facts: {} as any,
      stop: () => (signals.forEach((signal) => signal()), ended),
      finished: () => runUntil(`${kind} has ended`, () => own.status !== undefined).then(() => own),
      /** Types a command, lets time pass until it is done, and resolves to why it failed, if it did. */
      async attempt(line: string): Promise<string | undefined> {
        const from = events.length;
        const outcome = () => events.slice(from).find(({ event }) => event === 'done' || event === 'failed');
        input.write(`${line}\n`);
        await settle();
        await runUntil(`"${line}" is done`, outcome);
        return outcome().cause;
      },
      async type(...lines: string[]) {
        for (const line of lines) expect([line, await own.attempt(line)]).toEqual([line, undefined]);
      },
    };
    running.push(own);
    const started = () => events.find(({ event }) => event === 'started');
    await loopback.until(`${kind} has started`, () => started() || own.status !== undefined);
    own.facts = started();
    return own;
  }

  /** The second dials the first. */
  async function pair([firstKind, first]: [string, SimOptions?], [secondKind, second]: [string, SimOptions?]) {
    if (firstKind === 'csms') {
      const csms = await start('csms', { port: '127.0.0.1:0', ...first });
      return [csms, await start(secondKind, { address: `127.0.0.1:${csms.facts.port}`, ...second })];
    }
    const listener = await start(firstKind, { ...ON_LOOPBACK, trust: ['any'], ...first });
    const { ski, port } = listener.facts;
    return [
      listener,
      await start(secondKind, { ...ON_LOOPBACK, trust: [ski], address: `127.0.0.1:${port}`, ...second }),
    ];
  }

  return { start, pair };
}
