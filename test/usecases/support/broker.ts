import { EvcsBroker } from '../../../usecases';
import type { ChargeTotals, EvcsBrokerOptions } from '../../../usecases';
import { BILLS } from './names';
import { RawCharger, manager } from './servers';

export const NOW = Date.UTC(2026, 5, 1);
/** 10 kWh in 90 minutes, 4 kWh of it self-produced, at 0.32 and 0.08 EUR. */
export const WORKED: ChargeTotals = {
  start: NOW - 5_400_000,
  currency: 'EUR',
  gridWh: 6000,
  selfProducedWh: 4000,
  gridCost: 1.92,
  selfProducedCost: 0.32,
};

/** Our broker, and a charger that is not yet connected. */
export function setUp(options: Partial<EvcsBrokerOptions> = {}, ...billArguments: Parameters<RawCharger['addBill']>) {
  const { bench, device, cem } = manager();
  const ledger: { totals: ChargeTotals | undefined } = { totals: WORKED };
  const broker = new EvcsBroker(cem, { totalsFor: () => ledger.totals, ...options });
  const charger = new RawCharger(bench);
  const bill = charger.addBill(...billArguments);
  const writes = () => charger.got('write', BILLS);
  return {
    bench,
    broker,
    charger,
    ledger,
    writes,
    ...bill,
    connect: () => charger.connect(device),
    ask: () => bill.describe({ updateRequired: true }),
    times: () => writes().map(({ at }) => at),
    last: () => writes().at(-1)!.data.billData[0],
  };
}
