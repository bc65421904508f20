import { LocalDevice } from '../../../../spine';
import type { Clock } from '../../../../spine';
import { SimulatedAppliance } from '../../../../src/sim/appliance';
import { SimulatedControlBox } from '../../../../src/sim/control-box';
import { SimulatedMeter } from '../../../../src/sim/meter';
import { SimulatedWallbox } from '../../../../src/sim/wallbox';
import type { Round } from '../round';
import { checkLimit, checkResult } from '../soundness';

const HOUR = 3_600_000;
/** For keel.yaml, but for their SKIs. */
export const DEVICES = [
  { name: 'box', role: 'guard' },
  { name: 'garage', role: 'charger', mode: 'plan' },
  { name: 'meter', role: 'meter' },
  { name: 'pump', role: 'load', maxPower: 5000 },
  { name: 'roof', role: 'inverter', maxPower: 5000 },
];
/** How often each is the one that is fuzzed. */
export const TURNS = ['box', 'box', 'garage', 'garage', 'garage', 'meter', 'pump', 'roof'];
const CAR = { standard: 'iso15118-2ed1', demand: { wantedWh: 20_000, departureInMs: 8 * HOUR } } as any;

/** A simulated device of each role, with no connection yet. Whatever they are told must be sound. */
export class Devices {
  readonly byName = new Map<string, LocalDevice>();
  readonly box: SimulatedControlBox;
  readonly garage: SimulatedWallbox;

  constructor(
    private readonly round: Round,
    clock: Clock,
  ) {
    const [box, garage, meter, pump, roof] = DEVICES.map(({ name }) => {
      this.byName.set(name, new LocalDevice({ address: `d:_n:Test_${name}`, type: 'Generic', clock, log: round.log }));
      return this.byName.get(name)!;
    });
    this.box = new SimulatedControlBox(box);
    this.garage = new SimulatedWallbox(garage);
    new SimulatedMeter(meter).wire(this.garage);
    for (const [on, kind] of [
      [pump, 'heatPump'],
      [roof, 'inverter'],
    ] as const) {
      const { system } = new SimulatedAppliance(on, { kind, nominalWatts: 5000 });
      system.allowance$.subscribe(round.watch((allowance) => checkLimit(allowance, kind)));
    }
    this.garage.wallbox.summary$.subscribe(round.watch((summary) => checkResult(summary, 'summary')));
  }

  /** Once they are connected, brings about every kind of message that they exchange with the node. */
  async rehearse(time: { run(ms: number): Promise<void> }) {
    this.plugIn();
    await time.run(6000);
    for (const guard of [this.box.consumption, this.box.production]) {
      await guard.partners[0].writeLimit({ watts: 4500, durationMs: HOUR });
      await guard.partners[0].writeFailsafe({ watts: 4300, durationMs: 3 * HOUR });
    }
    await this.box.consumption.partners[0].writeLimit({ watts: 15_000 });
    this.garage.unplug();
    await time.run(1000);
    this.plugIn();
    await time.run(6000);
  }

  private plugIn() {
    const { plugged } = this.garage.plugIn(CAR);
    plugged.allowance$.subscribe(this.round.watch((allowance) => checkLimit(allowance, 'allowance')));
  }
}
