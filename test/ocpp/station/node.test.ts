import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { freePort, keel } from '../../support/command';
import { MINUTE, useRig } from '../../support/site-rig';

const getRig = useRig();

test.each(['csmsId', 'ocpp'])(
  'in the whole node, csmsStart remote pauses an EEBus wallbox until %s is deleted',
  async (gone) => {
    const rig = getRig();
    const refusing = createServer((_, response) => response.writeHead(404).end()).listen(0, '127.0.0.1');
    await once(refusing, 'listening');
    try {
      const csms = `ws://127.0.0.1:${(refusing.address() as AddressInfo).port}/ocpp`;
      rig.config = { ocpp: { listen: `127.0.0.1:${await freePort()}`, csms } };
      const wallbox = rig.wallbox('garage', { csmsId: 'GARAGE-1', csmsStart: 'remote', csmsIdToken: 'CARD-1' });
      await rig.start();
      wallbox.plugIn();
      await rig.run(10_000);
      expect(wallbox.amperes[0]).toBe(0);
      expect(rig.node.status().adapters.stations.lines).toEqual([
        'garage as GARAGE-1 at the CSMS: not connected, in a transaction, paused until the CSMS permits charging, events waiting: 1',
      ]);
      const { out } = await keel(rig.dataDir, 'check', '--json');
      expect([out.includes('GARAGE-1'), out.includes('CARD-1')]).toEqual([true, false]);

      const { entry } = rig.devices.get('garage')!;
      for (const key of ['csmsId', 'csmsStart', 'csmsIdToken']) delete entry[key];
      if (gone === 'ocpp') rig.config = {};
      await rig.writeConfig();
      await rig.node.reload();
      await rig.run(MINUTE);
      expect(wallbox.amperes[0]).toBe(16);
    } finally {
      refusing.close();
    }
  },
);
