// The least that an energy manager does: it limits each car to 8 A and answers with a summary at a fixed price.
//   node examples/manager.mjs WALLBOX_SKI [PORT]
import { EebusDevice, EvcemCem, EvcsBroker, OpevCem, loadOrCreateIdentity } from 'eebus-keel';

const [wallboxSki, port = 4718] = process.argv.slice(2);
const identity = loadOrCreateIdentity('manager-identity.json', { shipIdPrefix: 'Acme' });
const device = new EebusDevice({
  identity,
  kind: 'energyManager',
  brand: 'Acme',
  model: 'Home',
  listen: { port: +port },
});
const entity = device.spine.addEntity('CEM');

new OpevCem(entity).partners$.subscribe((car) =>
  car.limits$.subscribe(({ isWritable }) => {
    if (isWritable) car.write(8).catch((error) => console.error(error.message));
  }),
);

let totals;
new EvcemCem(entity).partners$.subscribe((car) => {
  totals = { start: Date.now(), currency: 'EUR', gridWh: 0, selfProducedWh: 0, gridCost: 0, selfProducedCost: 0 };
  car.measurements$.subscribe(({ consumedWh = totals.gridWh }) => {
    totals = { ...totals, gridWh: consumedWh, gridCost: (consumedWh / 1000) * 0.32 };
  });
  car.gone$.subscribe(() => (totals = { ...totals, end: Date.now() }));
});
new EvcsBroker(entity, { totalsFor: () => totals });

if (wallboxSki) device.trust(wallboxSki);
await device.start();
console.log(`SKI: ${device.ski}`);
process.once('SIGTERM', () => device.stop());
