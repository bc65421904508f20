import { join } from 'node:path';
import { pairingStorageIn } from '../../src/cli/node/storage';
import { NodeStore } from '../../src/store/node-store';
import { openStore } from '../../src/store/store';
import { useRig } from '../support/site-rig';

const current = useRig();
const [BOX, GARAGE] = ['1', '2'].map((digit) => digit.repeat(40));
const PROFILE = { evseId: 0, chargingProfile: { id: 1, chargingSchedule: [{ chargingSchedulePeriod: 'all' }] } };

/** Each kind of stored state, and a value that looks right at first sight. */
const STATES = {
  'manual-limits': {
    storedAt: 0,
    limits: [
      { id: 'manual', source: 'manual', direction: 'consume', timing: 'wall', steps: [{ start: 0, watts: -1 }] },
    ],
  },
  'api-limits': { storedAt: 0, limits: [null] },
  'guard-consume': { ski: BOX, memory: { limit: 5 } },
  [`eebus-device-${GARAGE}`]: { failsafe: { durationMs: 'long' } },
  'http-access': { logins: [], tokens: [{}] },
  'iec61850-numbers': { chargers: [1], cables: [] },
  'iec61850-schedule-FSCH1': { value: 'Running' },
  'ocpp/site/group-profiles': [PROFILE],
  'ocpp/site/group-time': 'noon',
  'ocpp/site/limits': [{ source: 1 }],
  'ocpp/yard/connectors': { count: 1 },
  'ocpp/yard/profiles': { profiles: [PROFILE], promised: [], evictions: [] },
  'ocpp/yard/control': { hold: { amperes: '16' } },
  'ocpp/yard/ocpp1.6/tokens': [7],
  'ocpp/yard/ocpp1.6/ids': { issued: 1, pairs: [1] },
  'ocpp/yard/ocpp1.6/boot': { owed: 1 },
  'ocpp/yard/ocpp1.6/answered': [[1]],
  'ocpp/yard/ocpp1.6/outbox/head': 'first',
  'ocpp-station/garage/record': { unqueued: 3 },
  'ocpp-station/garage/profiles': [PROFILE],
};

test.each<[string, Record<string, unknown>]>([
  ...Object.entries(STATES).map(([key, value]): [string, Record<string, unknown>] => [key, { [key]: value }]),
  ['every state, as null,', Object.fromEntries(Object.keys(STATES).map((key) => [key, null]))],
])('%s of the wrong shape raises the alarm, stops nothing and stays as it is', async (_, states) => {
  const rig = current();
  rig.config = {
    iec61850: { listen: '127.0.0.1:0' },
    ocpp: { listen: '127.0.0.1:0', csms: 'ws://127.0.0.1:1', id: 'site' },
    devices: [
      { name: 'box', role: 'guard', ski: BOX },
      { name: 'garage', role: 'charger', ski: GARAGE, csmsId: 'garage' },
      { name: 'yard', role: 'charger', ocppId: 'yard', password: 'a-long-enough-password' },
    ],
  };
  const file = join(rig.dataDir, 'keel.db');
  const store = openStore(file);
  for (const [key, value] of Object.entries(states)) store.putState(key, value);
  store.close();

  const node = await rig.start();
  await expect(node.manualLimits.set({ direction: 'consume', watts: 3000 })).rejects.toThrow('not stored');
  await rig.run(1000);
  const { alarms, limits } = node.status();
  expect(limits.map(({ source, watts }) => `${source} ${watts}`).sort()).toEqual(['failsafe 4200', 'manual 3000']);
  expect(alarms.filter(({ code }) => code.startsWith('storage'))).toMatchObject([
    { code: 'storage-damaged', text: expect.stringMatching(/the record ".*" makes no sense.*set them again/) },
  ]);
  await node.stop();
  const reader = openStore(file, { readOnly: true });
  expect(Object.keys(states).map((key) => reader.getState(key))).toEqual(Object.values(states));
});

test('the Pairing Service starts without a state of the wrong shape, and admits nobody in its place', () => {
  const store = new NodeStore(join(current().dataDir, 'keel.db'), current().clock);
  const storage = pairingStorageIn(store);
  const sound = '{"version":1,"usedDigests":[]}';
  storage.save(sound);
  expect(storage.load()).toBe(sound);
  storage.save('{"version":1}');
  expect([storage.load(), store.alarm?.code]).toEqual([undefined, 'storage-damaged']);
  expect(() => storage.save(sound)).toThrow('not stored');
  store.close();
});
