import { EvccCem, EvcemCem, EvcsBroker, OpevCem, Wallbox } from '../../usecases';
import { collect, createBench } from '../support/bench';

test('a wallbox is limited, measured and given its summary (EVCS-009)', async () => {
  const bench = createBench();
  const manager = bench.device('manager');
  const cem = manager.addEntity('CEM');
  const start = bench.clock.now();
  const totals = { start, currency: 'EUR', gridWh: 6000, selfProducedWh: 4000, gridCost: 1.92, selfProducedCost: 0.32 };
  const [evcc, evcem, opev] = [new EvccCem(cem), new EvcemCem(cem), new OpevCem(cem)];
  new EvcsBroker(cem, { totalsFor: () => totals });
  const device = bench.device('wallbox');
  const wallbox = new Wallbox(device);
  const summaries = collect(wallbox.summary$);
  bench.connect(manager, device);
  await bench.settle();

  const car = wallbox.plugIn();
  await bench.settle();
  expect(evcc.partners[0].description.standard).toBe('iec61851');
  await opev.partners[0].write(6.08);
  expect(car.opev.allowance).toEqual({ amperes: [6.08, 6.08, 6.08], evenAmperes: 6.08, supervision: 'supervised' });
  car.evcem.update({ amperes: [6, 6, 6], phaseWatts: [1380, 1380, 1380] });
  await bench.run(60_000);
  expect(evcem.partners[0].latest).toEqual({ amperes: [6, 6, 6], phaseWatts: [1380, 1380, 1380], watts: 4140 });

  wallbox.unplug();
  await bench.settle();
  expect(opev.partners.length).toEqual(0);
  expect(summaries).toEqual([
    {
      start,
      end: start + 60_000,
      energyWh: 10_000,
      cost: 2.24,
      currency: 'EUR',
      grid: { energyPercent: 60, costPercent: 85.71 },
      selfProduced: { energyPercent: 40, costPercent: 14.29 },
    },
  ]);
});
