import { sized } from '../support/form';
import type { OcppEnd } from './backends';
import type { CappedNode } from './capped-node';
import { KIB, MIB, inTurn, times, until } from './case';
import type { LimitCase } from './case';
import { dial, station } from './ocpp';

const timestamp = '2026-01-01T00:00:00Z';
export const callOf = (action: string, payload: object, id = 'x') => JSON.stringify([2, id, action, payload]);
export const transfer = (id: string) => callOf('DataTransfer', { vendorId: 'V' }, id);
/** Of all JSON of its size, this takes the most memory. */
const bulky = (text: string, size: number) =>
  text.replace(/\}\]$/, `,"data":[${'{},'.repeat((size - text.length) / 3 - 5)}{}]}]`).padEnd(size);

/** The status of a result, or the code of an error. */
async function outcome(end: OcppEnd, text: string): Promise<string> {
  const [type, , third] = (await end.call(text)) as any[];
  return type === 3 ? ((third.idTokenInfo ?? third).status ?? 'ok') : third;
}

/** Both ends of a relayed station. Neither answers a DataTransfer until it is told to. */
export async function slowEnds(node: CappedNode): Promise<{ box: OcppEnd; csms: OcppEnd }> {
  const box = await station(node);
  const csms = await node.csms.connectionOf('yard');
  return { box: box.hold(), csms: csms.hold() };
}

/** One call is in flight, and `fitting` more wait behind it. */
function waiting(name: string, from: 'box' | 'csms', fitting: number, sent: number, size = 0): LimitCase {
  return {
    name,
    // A call of the node's own to a station waits only 5 s for the one in flight.
    voidAfterMs: from === 'box' ? 30_000 : 5000,
    async run(node, refused) {
      const ends = await slowEnds(node);
      const [sender, receiver] = from === 'box' ? [ends.box, ends.csms] : [ends.csms, ends.box];
      const ids = times(1 + sent, String);
      const [first, ...rest] = ids.map((id) => (size > 0 ? bulky(transfer(id), size) : transfer(id)));
      sender.socket.send(first);
      await until(() => expect(receiver.held).toHaveLength(1));
      for (const text of rest) sender.socket.send(text);
      await refused(() => until(() => expect(sender.answers.has(ids.at(-1)!) || sender.isClosed).toBe(true)));
      node.expectAlive();
      receiver.release();
      await until(() => expect(sender.answers.has(ids[fitting])).toBe(true));
      expect(ids.map((id) => sender.answers.get(id)?.[0])).toEqual(ids.map((_, index) => (index <= fitting ? 3 : 4)));
    },
  };
}

async function withoutCsms(node: CappedNode, identity: string): Promise<OcppEnd> {
  node.csms.turnAway(identity);
  return station(node, { identity });
}

const notice = (number: number) => callOf('SecurityEventNotification', { type: `Event${number}`, timestamp });
const ending = (number: number) =>
  callOf('TransactionEvent', {
    ...{ eventType: 'Ended', timestamp, triggerReason: 'EVDeparted', seqNo: 0 },
    transactionInfo: { transactionId: `T${number}` },
  });

/** Sends the calls without waiting for each answer, and counts the results. */
async function resultsOf(end: OcppEnd, texts: string[]): Promise<number> {
  end.answers.clear();
  for (const [index, text] of texts.entries()) end.socket.send(text.replace('"x"', `"${index}"`));
  await until(() => expect(end.answers.size).toBe(texts.length));
  return [...end.answers.values()].filter(([type]) => type === 3).length;
}

/** The CSMS asks for the station's profiles, and the station sends these before its answer. */
async function report({ box, csms }: { box: OcppEnd; csms: OcppEnd }, texts: string[]): Promise<void> {
  csms.answers.delete('asked');
  box.hold();
  csms.socket.send(callOf('GetChargingProfiles', { requestId: 7, chargingProfile: {} }, 'asked'));
  await until(() => expect(box.held).toHaveLength(1));
  expect(await resultsOf(box, texts)).toBe(texts.length);
  box.release();
  await until(() => expect(csms.answers.get('asked')?.[0]).toBe(3));
}

const STORED_COUNTS: LimitCase = {
  name: '10,000 stored messages, 8000 of them readings and notifications',
  async run(node, refused) {
    const end = await withoutCsms(node, 'full');
    expect(await resultsOf(end, times(8000, notice))).toBe(8000);
    expect(await refused(() => outcome(end, notice(8000)))).toBe('InternalError');
    expect(await resultsOf(end, times(2000, ending))).toBe(2000);
    expect(await refused(() => outcome(end, ending(2000)))).toBe('InternalError');
  },
};

const profileOf = (id: number, periods: number, padding = '') => ({
  evseId: 0,
  chargingProfile: {
    ...{ id, stackLevel: id, chargingProfilePurpose: 'ChargingStationMaxProfile', chargingProfileKind: 'Absolute' },
    customData: { vendorId: 'V', padding },
    chargingSchedule: [
      {
        ...{ id, chargingRateUnit: 'A', startSchedule: timestamp },
        chargingSchedulePeriod: times(periods, (startPeriod) => ({ startPeriod, limit: 5000 })),
      },
    ],
  },
});

export const OCPP_QUEUES: LimitCase[] = [
  waiting('100 calls that wait', 'box', 100, 101),
  waiting('1 MiB of calls that wait for the CSMS', 'box', 2, 24, MIB / 2),
  waiting('1 MiB of calls that wait for a station', 'csms', 2, 3, 400 * KIB),
  {
    name: 'large calls that come while the CSMS is being dialled',
    async run(node) {
      node.csms.keepWaiting('early');
      const end = (await dial(node, { identity: 'early' })) as OcppEnd;
      for (const id of times(12, String)) end.socket.send(bulky(transfer(id), MIB));
      await until(() => expect(end.answers.has('11') || end.isClosed).toBe(true));
      expect(end.answers.get('11')?.[2]).toBe('GenericError');
    },
  },
  {
    name: 'large reports of profiles that never end',
    voidAfterMs: 30_000,
    async run(node) {
      const large = bulky(callOf('ReportChargingProfiles', { requestId: 7, tbc: true }), MIB - 100);
      await report(
        await slowEnds(node),
        times(12, () => large),
      );
    },
  },
  {
    name: '500 reports of profiles',
    voidAfterMs: 30_000,
    async run(node) {
      const reportOf = (id: number) => {
        const { evseId, chargingProfile } = profileOf(id, 1);
        return { requestId: 7, chargingLimitSource: 'CSO', tbc: true, evseId, chargingProfile: [chargingProfile] };
      };
      const ends = await slowEnds(node);
      ends.csms.release();
      await report(
        ends,
        times(501, (id) => callOf('ReportChargingProfiles', reportOf(id))),
      );
      const relayed = () => ends.csms.calls.filter(([action]) => action === 'ReportChargingProfiles');
      await until(() => expect(relayed().at(-1)?.[1]).toMatchObject({ tbc: false }));
      expect(relayed()).toHaveLength(500);
    },
  },
  {
    name: 'the same warning about a station gets 10 lines of the log in a minute',
    async run(node) {
      const [ends, began, before] = [await slowEnds(node), performance.now(), node.output.length];
      const large = callOf('ReportChargingProfiles', { requestId: 7, tbc: true }).padEnd(MIB - 100);
      await inTurn(40, () => report(ends, [large, large]));
      await until(() => expect(node.output).toMatch(/too many profiles.*left out for up to a minute/));
      const minutes = 1 + Math.ceil((performance.now() - began) / 60_000);
      expect(node.timesLogged('too many profiles', before)).toBeLessThanOrEqual(10 * minutes);
    },
  },
  {
    name: 'a stored message of 256 KiB, and a notification of 16 KiB',
    async run(node, refused) {
      const end = await withoutCsms(node, 'offline');
      for (const [make, size] of [
        [ending, 256 * KIB],
        [notice, 16 * KIB],
      ] as const) {
        expect(await outcome(end, make(1).padEnd(size))).toBe('ok');
        expect(await refused(() => outcome(end, make(2).padEnd(size + 1)))).toBe('InternalError');
      }
    },
  },
  ...sized([], [STORED_COUNTS]),
  {
    name: '1000 known tokens',
    async run(node) {
      const card = (number: number) => callOf('Authorize', { idToken: { idToken: `card${number}`, type: 'Central' } });
      const online = await station(node, { identity: 'gate' });
      for (let from = 0; from < 1001; from += 91)
        expect(
          await resultsOf(
            online,
            times(91, (index) => card(from + index)),
          ),
        ).toBe(91);
      const end = await withoutCsms(node, 'gate');
      const verdicts = await inTurn(3, (index) => outcome(end, card([0, 1, 1000][index])));
      expect(verdicts).toEqual(['Unknown', 'Accepted', 'Accepted']);
    },
  },
  {
    name: '64 connectors',
    async run(node) {
      const end = await station(node, { identity: 'row' });
      const tell = (evseId: number, connectorStatus: string) =>
        end.call(callOf('StatusNotification', { timestamp, connectorStatus, evseId, connectorId: 1 }));
      const control = async () => (await node.status()).devices.find(({ name }) => name === 'row')!.control!;
      await tell(1, 'Available');
      await tell(65, 'Occupied');
      expect((await control()).car).toBeUndefined();
      await tell(64, 'Occupied');
      expect((await control()).car).toBeDefined();
    },
  },
  {
    name: '100 profiles of 1024 periods, and 400,000 bytes of them',
    async run(node, refused) {
      const csms = await node.csms.connectionOf('site');
      const set = (...args: Parameters<typeof profileOf>) =>
        outcome(csms, callOf('SetChargingProfile', profileOf(...args)));
      const clear = async () => expect(await outcome(csms, callOf('ClearChargingProfile', {}))).toBe('Accepted');
      expect([await set(0, 1024), await refused(() => set(0, 1025))]).toEqual([
        'Accepted',
        'OccurrenceConstraintViolation',
      ]);
      const room = 400_000 - JSON.stringify([profileOf(0, 1)]).length;
      expect(await set(0, 1, 'x'.repeat(room))).toBe('Accepted');
      expect(await refused(() => set(0, 1, 'x'.repeat(room + 1)))).toBe('Rejected');
      await clear();
      expect(await inTurn(100, (id) => set(id, 1))).toEqual(times(100, () => 'Accepted'));
      expect(await refused(() => set(100, 1))).toBe('Rejected');
      await clear();
    },
  },
];
