import { Subject } from 'rxjs';
import { parseWire, stringifyWire } from '../../ship';
import { LocalDevice } from '../../spine';
import { VirtualClock, nextTurn } from '../../src/sim/virtual-clock';
import { logInto } from './log';
import type { LogEntry } from './log';

/** Sees each payload in plain form on its way. Returns it, a changed one, or undefined to drop it. */
export type Tamper = (payload: any) => any;

/** Two channels joined in memory. Payloads pass through the real wire form, and arrive in order and never at once. */
export function channelPair(tamper: { aToB?: Tamper; bToA?: Tamper } = {}) {
  const inboxes = { aToB: new Subject<unknown>(), bToA: new Subject<unknown>() };
  const traffic = { aToB: [] as any[], bToA: [] as any[] };
  const cut = () =>
    queueMicrotask(() => {
      inboxes.aToB.complete();
      inboxes.bToA.complete();
    });
  const end = (out: 'aToB' | 'bToA', back: 'aToB' | 'bToA') => ({
    received$: inboxes[back].asObservable(),
    close: cut,
    send(payload: object) {
      traffic[out].push(payload);
      const sent = tamper[out] ? tamper[out](structuredClone(payload)) : payload;
      if (sent === undefined) return;
      const wire = stringifyWire(sent);
      queueMicrotask(() => inboxes[out].next(parseWire(wire)));
    },
  });
  return { a: end('aToB', 'bToA'), b: end('bToA', 'aToB'), traffic, tamper, cut };
}

/** SPINE devices in one process under one virtual clock. Whatever is logged as an error fails the test. */
export function createBench(clock = new VirtualClock()) {
  const logged: LogEntry[] = [];
  const log = logInto(logged);
  const ids = new Map<LocalDevice, string>();
  const settle = async () => {
    await nextTurn();
    const errors = logged.filter(({ level }) => level === 'error');
    if (errors.length > 0 && !bench.allowErrors) throw new Error(errors[0].message, { cause: errors[0].fields.err });
  };
  const bench = {
    clock,
    log,
    logged,
    allowErrors: false,
    settle,
    run: (ms: number) => clock.run(ms, settle),
    /** `id` is what its peers know it by, in place of an SKI. */
    device(id: string, type = 'Generic') {
      const device = new LocalDevice({ address: `d:_n:Test_${id}`, type, clock, log });
      ids.set(device, id);
      return device;
    },
    connect(a: LocalDevice, b: LocalDevice, tamper: { aToB?: Tamper; bToA?: Tamper } = {}) {
      const pair = channelPair(tamper);
      return { ...pair, bAtA: a.connect(ids.get(b)!, pair.a), aAtB: b.connect(ids.get(a)!, pair.b) };
    },
  };
  return bench;
}

export const headerOf = (payload: any) => payload.datagram.header;
export const commandOf = (payload: any) => payload.datagram.payload.cmd[0];

/** Collects what an observable emits. */
export function collect<T>(source: { subscribe(next: (value: T) => void): unknown }): T[] {
  const values: T[] = [];
  source.subscribe((value) => values.push(value));
  return values;
}
