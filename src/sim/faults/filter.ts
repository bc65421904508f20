import { filter, map } from 'rxjs';
import { isFields } from '../../../ship/wire';
import type { Channel, LocalDevice } from '../../../spine';
import type { Fault, Line, Message, Node } from './fault';

/** The device's counters are spread out, so that a result which a fault adds fits in between. */
const SPREAD = 1000;
const HISTORY = 256;

function messageOf(payload: unknown): Message | undefined {
  const { datagram } = structuredClone(Object(payload)) as { datagram?: { header?: Node; payload?: { cmd?: Node[] } } };
  const cmd = datagram?.payload?.cmd?.[0];
  if (!isFields(datagram?.header) || !isFields(cmd)) return undefined;
  const name = Object.keys(cmd).find((key) => key !== 'function' && key !== 'filter') ?? '';
  const { header } = datagram;
  const data = Object(cmd[name]) as Node;
  return { header, payload: { cmd: [cmd] }, cmd, classifier: header.cmdClassifier, name, data, isDropped: false };
}

const datagramOf = ({ header, payload }: Message): object => ({ datagram: { header, payload } });

/** A channel that lets the faults at every SPINE message, in both directions. `lasting` outlives it. */
export function faultyChannel(
  channel: Channel,
  faults: readonly Fault[],
  { clock, address }: LocalDevice,
  lasting: Map<string, number>,
): Channel {
  const history: Line['history'][number][] = [];
  const counts = new Map<string, number>();
  const began = clock.elapsed();
  let counter = 0;
  const line: Line = {
    history,
    notes: new Map(),
    count(name, ever) {
      const kept = ever ? lasting : counts;
      return kept.set(name, (kept.get(name) ?? 0) + 1).get(name) ?? 0;
    },
    age: () => clock.elapsed() - began,
    close: () => channel.close('A simulated fault.'),
    answer({ header: asked }, errorNumber) {
      const header = {
        specificationVersion: '1.3.0',
        addressSource: { device: address, ...Object(asked.addressDestination) } as Node,
        addressDestination: asked.addressSource,
        msgCounter: ++counter,
        msgCounterReference: asked.msgCounter,
        cmdClassifier: 'result',
      };
      channel.send({ datagram: { header, payload: { cmd: [{ resultData: { errorNumber } }] } } });
    },
  };
  const receive = (payload: unknown): unknown => {
    const [message, original] = [messageOf(payload), messageOf(payload)];
    if (!message || !original) return payload;
    for (const { received } of faults) if (!message.isDropped) received?.(message, line);
    if (history.push({ ...original, age: line.age() }) > HISTORY) history.shift();
    const { header } = message;
    if (typeof header.msgCounterReference === 'number') {
      header.msgCounterReference = Math.floor(header.msgCounterReference / SPREAD);
    }
    return message.isDropped ? undefined : datagramOf(message);
  };
  return {
    received$: channel.received$.pipe(
      map(receive),
      filter((payload) => payload !== undefined),
    ),
    send(payload) {
      const plain = messageOf(payload);
      if (!plain) {
        channel.send(payload);
        return;
      }
      const { header } = plain;
      header.msgCounter = counter = Math.max(counter + 1, Number(header.msgCounter) * SPREAD);
      const request = history.findLast((earlier) => earlier.header.msgCounter === header.msgCounterReference);
      const message = { ...plain, request };
      for (const { sent } of faults) sent?.(message, line);
      if (!message.isDropped) channel.send(datagramOf(message));
    },
    close(reason) {
      if (!faults.some(({ lingers }) => lingers)) channel.close(reason);
    },
  };
}
