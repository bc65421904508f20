import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { WebSocket } from 'ws';
import { socketWire } from '../../../src/ocpp/rpc/wire';
import { VirtualClock } from '../../../src/sim/virtual-clock';
import { certificate } from '../../support/certificates';
import { useRig } from '../../support/site-rig';
import { SimulatedStation } from '../support/station';

const current = useRig();
const YARD = { name: 'yard', role: 'charger', ocppId: 'CP-7', password: 'hunter2' };

async function dial(auth: string, ca?: string) {
  const { port } = current().node.status().adapters.ocpp.status as { port: number };
  const socket = new WebSocket(`${ca ? 'wss' : 'ws'}://127.0.0.1:${port}/CP-7`, ['ocpp1.6'], { auth, ca });
  await once(socket, 'open');
  return socket;
}

test('a station dials in over TLS, and is a charger of the node', async () => {
  const rig = current();
  const authority = certificate('Authority');
  for (const [name, pem] of Object.entries(certificate('Node', authority)))
    writeFileSync(join(rig.dataDir, `${name}.pem`), `\uFEFF${pem}`);
  rig.config = {
    site: { fuse: 13 },
    ocpp: { listen: '127.0.0.1:0', cert: 'cert.pem', key: 'key.pem' },
    devices: [YARD],
  };
  await rig.start();
  expect(rig.device('yard').state).toBe('unreachable');
  const [station, faults] = [new SimulatedStation('ocpp1.6', rig.clock), [] as string[]];
  station.attach(socketWire(await dial('CP-7:hunter2', authority.cert), 'ocpp1.6', new VirtualClock()), faults);
  await station.boot();
  await rig.loopback.until('it is set up', () => rig.device('yard').control?.state === 'no-car');
  await station.start();
  await rig.run(1000);
  await rig.loopback.until(
    'it has its share',
    () => station.limit() === 13 && rig.device('yard').state === 'in-control',
  );
  expect([rig.device('yard').brand, faults]).toEqual(['Acme', []]);
  expect(rig.node.status().adapters.ocpp.lines).toContain('yard (CP-7): ocpp1.6, stand-alone');
});

test('a refused station is logged once and shown until it gets in, and its password never', async () => {
  const rig = current();
  rig.config = { ocpp: { listen: '127.0.0.1:0' }, devices: [YARD] };
  await rig.start();
  for (let attempt = 0; attempt < 3; attempt++) await expect(dial('CP-7:hunter3')).rejects.toThrow('401');
  const lines = () => rig.node.status().adapters.ocpp.lines.filter((line) => line.startsWith('Refused'));
  expect(lines()).toEqual([expect.stringMatching(/^Refused 127.0.0.1 at "\/CP-7" \(3x\). Its password is/)]);
  expect(rig.logged.filter(({ message }) => message.includes('was refused'))).toHaveLength(1);
  await dial('CP-7:hunter2');
  expect(lines()).toEqual([]);
  expect(JSON.stringify([rig.logged, rig.node.status()])).not.toContain('hunter');
});

test.each([
  [{ cert: 'missing.pem', key: 'missing.pem' }, /Cannot read .*missing.pem \(ENOENT\). Correct ocpp.cert/],
  [{ cert: 'keel.yaml' }, /ocpp.cert and ocpp.key go together/],
  [{ csms: 'wss://127.0.0.1:1', csmsCa: 'keel.yaml' }, /\(ocpp.csmsCa\) holds no PEM certificate/],
  [{ tokens: '********' }, /is masked/],
])('the node does not start with %j', async (ocpp, message) => {
  current().config = { ocpp: { listen: '127.0.0.1:0', ...ocpp }, devices: [YARD] };
  await expect(current().start()).rejects.toThrow(message);
});
