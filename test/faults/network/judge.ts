import type { TraceFrame } from '../../../src/lab/trace/format';
import type { NetworkSite } from './site';

/** LPC transitions 5 and 7. */
const HEARTBEAT_TIMEOUT_MS = 120_000;
/** A timer and the time of day are rounded apart. */
const ROUNDING_MS = 50;
/** What a busy machine may add. The virtual clock shows the exact time, in test/node/limits.test.ts. */
const SLACK_MS = 30_000;

/** By the node's own trace and log. Returns how long after the last heartbeat each failsafe began. */
export function expectFailsafesOnTime(site: NetworkSite) {
  const beats = site
    .frames('node')
    .filter(
      ({ peer, direction, text }) => peer === site.skis.guard && direction === 'in' && /heartbeatCounter/.test(text),
    )
    .map(({ time }) => Date.parse(time!));
  const states = site.logged({ direction: 'consume' }).filter(({ state }) => state !== undefined);
  const delays = states
    .filter(({ state }, index) => state === 'failsafe' && states[index - 1]?.state !== 'failsafe')
    // A heartbeat that comes while the entry is being written is too late to prevent it.
    .map(({ at }) => at - beats.findLast((beat) => beat < at)!);
  for (const delay of delays) {
    expect(delay).toBeGreaterThanOrEqual(HEARTBEAT_TIMEOUT_MS - ROUNDING_MS);
    expect(delay).toBeLessThan(HEARTBEAT_TIMEOUT_MS + SLACK_MS);
  }
  beats.forEach((beat, index) => {
    const due = beat + HEARTBEAT_TIMEOUT_MS + SLACK_MS;
    if ((beats[index + 1] ?? Date.now()) > due) expect(states.findLast(({ at }) => at <= due)?.state).toBe('failsafe');
  });
  return delays;
}

const OF_TRANSACTIONS = ['TransactionEvent', 'StartTransaction', 'StopTransaction'];

/** A station's transaction messages, as the recorder got them. The key is the same for a message and its repeat. */
export function transactionsIn(frames: TraceFrame[], identity: string) {
  const own = frames
    .filter(({ role, peer }) => role === 'station' && peer === identity)
    .map((frame) => ({ ...frame, parts: JSON.parse(frame.text) }));
  const answered = new Set(
    own.flatMap(({ direction, parts }) => (direction === 'out' && parts[0] === 3 ? parts[1] : [])),
  );
  return own
    .filter(({ direction, parts }) => direction === 'in' && parts[0] === 2 && OF_TRANSACTIONS.includes(parts[2]))
    .map(({ time, parts: [, id, action, { eventType = action, timestamp, seqNo, transactionInfo }] }) => ({
      key: [eventType, timestamp, seqNo].join(' '),
      type: eventType as string,
      transaction: transactionInfo?.transactionId as string | undefined,
      seqNo: seqNo as number | undefined,
      at: Date.parse(time!),
      isAnswered: answered.has(id),
    }));
}

/** Without those that repeat the one before: a message whose answer was lost has to be sent again. */
export const withoutRepeats = <T extends { key: string }>(messages: T[]) =>
  messages.filter(({ key }, index) => key !== messages[index - 1]?.key);

/** The CSMS has all that the node acknowledged to this OCPP station, in that order. Returns what it got. */
export function expectRelayed(site: NetworkSite, identity: string) {
  const acknowledged = transactionsIn(site.frames('node'), identity).filter(({ isAnswered }) => isAnswered);
  const keys = new Set(acknowledged.map(({ key }) => key));
  const arrived = transactionsIn(site.frames('csms'), identity).filter(({ key }) => keys.has(key));
  expect(keys.size).toBeGreaterThan(0);
  expect(withoutRepeats(arrived).map(({ key }) => key)).toEqual([...keys]);
  return arrived;
}

/** The events of a wallbox that the node shows as a station count up from 0 in each transaction. Returns them. */
export function expectUnbroken(site: NetworkSite, identity: string) {
  const arrived = transactionsIn(site.frames('csms'), identity);
  const events = withoutRepeats(arrived);
  const expected = events.map((_, index) => {
    const before = events[index - 1];
    return before && before.type !== 'Ended' ? [before.transaction, before.seqNo! + 1] : [expect.any(String), 0];
  });
  expect(events.length).toBeGreaterThan(0);
  expect(events.map(({ transaction, seqNo }) => [transaction, seqNo])).toEqual(expected);
  return arrived;
}

/** The wallbox has kept its connection. Only a stall of the whole machine may cost it a heartbeat, and not for long. */
export function expectUndisturbed(site: NetworkSite, name: string, since: number) {
  const wallbox = site.peers[name];
  expect(wallbox.changes('connected', since)).toEqual([]);
  const changes = wallbox.changes('supervised', since);
  const lapses = changes.flatMap(({ at, value }, index) => (value ? [] : (changes[index + 1]?.at ?? Date.now()) - at));
  expect(Math.max(0, ...lapses)).toBeLessThan(SLACK_MS);
  return lapses.length;
}
