// A grid operator's control box: it holds an energy manager to 4200 W for an hour.
//   node examples/control-box.mjs MANAGER_SKI [PORT]
import { EebusDevice, LpcEnergyGuard, loadOrCreateIdentity } from 'eebus-keel';

const [managerSki, port = 4714] = process.argv.slice(2);
const identity = loadOrCreateIdentity('control-box-identity.json', { shipIdPrefix: 'Acme' });
const device = new EebusDevice({
  identity,
  kind: 'controlBox',
  brand: 'Acme',
  model: 'Guard',
  listen: { port: +port },
});
const guard = new LpcEnergyGuard(device.spine.addEntity('GridGuard'));

// The guard sends the heartbeat, and writes the limit again after a refusal or a reconnection.
guard.hold({ watts: 4200, durationMs: 3_600_000 });
guard.partners$.subscribe((system) =>
  system.limit$.subscribe((limit) => console.log(limit ? `It holds ${limit.watts} W` : 'It holds no limit')),
);

if (managerSki) device.trust(managerSki);
await device.start();
console.log(`SKI: ${device.ski}`);
process.once('SIGTERM', () => device.stop());
