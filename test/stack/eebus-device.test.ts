import { createIdentity, EebusDevice } from '../../stack';

const sound = { identity: createIdentity(), kind: 'wallbox', brand: 'Acme', model: 'Box 11', mdns: false };
const KINDS = 'controlBox, energyManager, wallbox, heatPump, inverter, appliance, meter';

test.each([
  [{ kind: 'wrong' }, `The kind of an EebusDevice must be one of ${KINDS}, not "wrong".`],
  [{ kind: 'toString' }, KINDS],
  [{ kind: undefined }, KINDS],
  [{ brand: undefined }, 'The brand of an EebusDevice must be text'],
  [{ model: undefined }, 'The model of an EebusDevice must be text'],
  [{ serial: 1234 }, 'The serial of an EebusDevice must be text, not 1234.'],
  [{ mdns: 'eth0' }, 'must be true, false or a list of interface names, not "eth0".'],
  [{ identity: undefined }, 'Pass the object that loadOrCreateIdentity returned.'],
])('from JavaScript, a device with %p is refused with what to give instead', (wrong, message) => {
  expect(() => new EebusDevice({ ...sound, ...wrong } as any)).toThrow(message);
});
