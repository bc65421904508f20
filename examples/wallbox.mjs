// A wallbox: it pairs, obeys current limits, reports what it charges, and shows the summary.
//   node examples/wallbox.mjs MANAGER_SKI [PORT]
import { EebusDevice, Wallbox, loadOrCreateIdentity } from 'eebus-keel';

const [managerSki, port = 4713] = process.argv.slice(2);
const identity = loadOrCreateIdentity('wallbox-identity.json', { shipIdPrefix: 'Acme' });
const device = new EebusDevice({ identity, kind: 'wallbox', brand: 'Acme', model: 'Box 11', listen: { port: +port } });
const wallbox = new Wallbox(device.spine, { amperes: { min: 6, max: 16 }, fallbackAmperes: 6 });

wallbox.summary$.subscribe(({ energyWh, cost, currency, selfProduced }) =>
  console.log(`Summary: ${energyWh} Wh, ${cost} ${currency}, ${selfProduced?.energyPercent ?? 0} % self-produced`),
);

// Call this when the control pilot sees a car. Here one comes at once, and leaves after ten seconds.
function charge() {
  const car = wallbox.plugIn({ standard: 'iec61851' });
  let [amperes, consumedWh] = [0, 0];
  car.allowance$.subscribe(({ evenAmperes, supervision }) => {
    amperes = evenAmperes; // Set the pilot's duty cycle here.
    console.log(`Allowed: ${amperes} A (${supervision})`);
  });
  const meter = setInterval(() => {
    consumedWh += (amperes * 3 * 230) / 3600;
    car.evcem.update({ amperes: [amperes, amperes, amperes], consumedWh });
  }, 1000);
  setTimeout(() => {
    clearInterval(meter);
    wallbox.unplug();
  }, 10_000);
}

if (managerSki) device.trust(managerSki);
await device.start();
console.log(`SKI: ${device.ski}`);
device.spine.peers$.subscribe(() => wallbox.car ?? charge());
process.once('SIGTERM', () => device.stop());
