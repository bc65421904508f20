import { readQrText, type ControlUnitEvent, type PairingStorage } from '../../ship';
import { onBench, type Bench } from './support/bench';
import type { GoPeer } from './support/go-peer';
import { DEVICE, type KeelOptions, type KeelShip } from './support/keel-ship';
import { expectConnected, expectStatus } from './support/ship-stacks';

const SECRET = '7A37DCF81BDB50F8E92CFA4160CCB3DE';
const OTHER_SECRET = '00112233445566778899AABBCCDDEEFF';

function memory(): PairingStorage {
  let text: string | undefined;
  return { load: () => text, save: (saved) => void (text = saved) };
}

/** Keel as the home device. */
async function homeDevice(bench: Bench, storage = memory(), options: KeelOptions = {}) {
  const events: ControlUnitEvent[] = [];
  const keel = await bench.keel({ ...options, mdns: true, pairingService: { secret: SECRET, storage } }, ({ node }) =>
    node.controlUnits$.subscribe((event) => events.push(event)),
  );
  return { keel, events };
}

/** ship-go has no reader of QR texts, so the eebus crate reads Keel's for it. */
async function requestWithQrText(bench: Bench, go: GoPeer, keel: KeelShip, changes = {}): Promise<void> {
  const reader = await bench.rust();
  const text = keel.node.qrText({ withSecrets: true });
  const { ski, shipId, fingerprint, secret } = await reader.call<Record<string, string>>('readQr', { text });
  await go.call('requestPairing', { ski, shipId, fingerprint, secret, ...changes });
}

describe('QR text', () => {
  test.concurrent.each([
    ['without', undefined],
    ['with', SECRET],
  ])("Keel reads ship-go's %s a secret", (_, pairingSecret) =>
    onBench(async (bench) => {
      const go = await bench.go('ship', { connect: 'accept', pairingSecret });

      expect(readQrText(await go.call('qr'))).toEqual({
        ski: go.ski,
        shipId: go.shipId,
        brand: 'Interop',
        type: 'Generic',
        model: 'ship',
        serial: go.ski.slice(0, 8),
        categories: [1],
        ...(pairingSecret && { fingerprint: go.fingerprint, secret: pairingSecret }),
      });
    })(),
  );

  test.concurrent(
    "the eebus crate reads Keel's, with and without the secret",
    onBench(async (bench) => {
      const [{ keel }, rust] = [await homeDevice(bench), await bench.rust()];
      const read = (withSecrets) => rust.call('readQr', { text: keel.node.qrText({ withSecrets }) });
      const { ski, shipId, fingerprint } = keel.identity;
      const common = { ...DEVICE, categories: ['EnergyManagementSystem'], ski, shipId, unknown: [] };

      expect(await read(false)).toEqual({ ...common, fingerprint: null, secret: null });
      expect(await read(true)).toEqual({ ...common, fingerprint, secret: SECRET });
    }),
  );
});

describe('Pairing Service, with ship-go as the control unit', () => {
  test.concurrent.each([
    ['ship-go dials', 'dial'],
    ['Keel finds it by its SHIP ID and dials', 'accept'],
  ] as const)('Keel admits it with no approval, when %s', (_, connect) =>
    onBench(async (bench) => {
      const [{ keel, events }, go] = [await homeDevice(bench), await bench.go('ship', { connect })];

      await requestWithQrText(bench, go, keel);

      await expectConnected(bench, keel, go);
      expect(events).toEqual([{ change: 'admitted', ski: go.ski, shipId: go.shipId }]);
    })(),
  );

  test.concurrent(
    'a request made with another secret leaves it pending',
    onBench(async (bench) => {
      const [{ keel, events }, go] = [await homeDevice(bench), await bench.go('ship', { connect: 'dial' })];

      await requestWithQrText(bench, go, keel, { secret: OTHER_SECRET });

      await bench.eventually(() =>
        expect(keel.logged.map(({ message }) => message).join()).toContain('it is made with another secret'),
      );
      await expectStatus(bench, keel, go, { state: 'awaitingOurApproval', trusted: false });
      expect([events, keel.links]).toEqual([[], []]);
    }),
  );

  test.concurrent(
    'a used request does not bring a removed unit back after a restart, and a new one does',
    onBench(async (bench) => {
      const storage = memory();
      const [{ keel: before }, go] = [await homeDevice(bench, storage), await bench.go('ship', { connect: 'dial' })];
      await requestWithQrText(bench, go, before);
      await expectConnected(bench, before, go);
      before.node.distrust(go.ski);
      await before.stop();
      go.forgetEvents();

      const { keel, events } = await homeDevice(bench, storage, { identity: before.identity });

      await bench.eventually(() => expect(keel.pairingRequestsSeen()).toContain(go.shipId));
      await expectStatus(bench, keel, go, { state: 'awaitingOurApproval', trusted: false });
      expect([events, keel.links]).toEqual([[], []]);
      await go.call('withdrawPairing', { shipId: keel.identity.shipId });
      await requestWithQrText(bench, go, keel);
      await expectConnected(bench, keel, go);
    }),
  );
});

describe('Pairing Service, with Keel as the control unit', () => {
  async function request(bench: Bench, goDials: boolean, changes = {}) {
    const go = await bench.go('ship', { connect: goDials ? 'dial' : 'accept', pairingSecret: SECRET });
    const keel = await bench.keel({ mdns: true });
    const target = { ...readQrText(await go.call('qr')), dial: !goDials, ...changes };
    return { go, keel, ask: () => keel.node.requestPairing(target) };
  }

  test.concurrent(
    'ship-go trusts Keel with no approval, finds it by its SHIP ID and dials',
    onBench(async (bench) => {
      const { go, keel, ask } = await request(bench, true);

      ask();

      const { shipId, fingerprint } = keel.identity;
      expect(await go.waitFor('pairingAccepted')).toMatchObject({ shipId, fingerprint });
      await expectConnected(bench, keel, go);
    }),
  );

  // Keel's dial is there before its request, and ship-go does not approve a connection that is already pending.
  test.concurrent(
    'ship-go trusts Keel with no approval, and Keel dials',
    onBench(async (bench) => {
      const { go, keel, ask } = await request(bench, false);

      ask();

      await go.waitFor('pairingAccepted');
      await expectConnected(bench, keel, go);
    }),
  );

  test.concurrent(
    'ship-go refuses a request made with another secret',
    onBench(async (bench) => {
      const { go, keel, ask } = await request(bench, false, { secret: OTHER_SECRET });

      ask();

      expect(await go.waitFor('pairingRefused')).toMatchObject({
        shipId: keel.identity.shipId,
        reason: expect.stringMatching(/HMAC|digest/i),
      });
      await expectStatus(bench, keel, go, { state: 'awaitingTheirApproval' });
      expect(keel.links).toEqual([]);
    }),
  );
});
