import type { Clock } from '../../site/clock';
import type { Reading } from '../../site/events';
import { TIMING } from '../../site/timing';
import type { Connectors } from './connectors';
import type { Figures } from './samples';

/** So much energy by the power readings, with under a hundredth of it in the register, shows a wrong unit. */
const PROOF_WH = 2000;
const HOUR_MS = 3_600_000;
/** No meter shows this much in any unit. Below it, sums stay finite. */
const LARGEST_FIGURE = 1e15;

/** Watts, then the amperes of each line. */
type Channels = readonly (number | undefined)[];

interface Gauge {
  readonly values: { value: number; at: number }[];
  register?: number;
}

/** Adds a station's connectors up to the readings of one charger. */
export class StationMeter {
  /** Field report 25. */
  registerLags = false;
  private readonly gauges = new Map<number, Gauge>();
  /** What the registers of several connectors have gained. */
  private gainedWh = 0;
  private proof = { byPower: 0, byRegister: 0 };

  constructor(
    private readonly connectors: Connectors,
    private readonly clock: Clock,
  ) {}

  /** Connector 0 is the station's main meter, which serves only where no connector has one. */
  take(connector: number, { watts, amperes = [undefined, undefined, undefined], energyWh }: Figures): Reading {
    if (connector === 0 && [...this.gauges.keys()].some((each) => each > 0)) return {};
    const gauge = this.gauges.get(connector) ?? { values: [] };
    this.gauges.set(connector, gauge);
    const at = this.clock.elapsed();
    const power = gauge.values[0];
    if (watts !== undefined && power && at - power.at < TIMING.readingStale)
      this.proof.byPower += (Math.min(watts, power.value) * (at - power.at)) / HOUR_MS;

    const channels = [watts, ...amperes].map((value, channel) => {
      if (!isPlausible(value)) return undefined;
      gauge.values[channel] = { value, at };
      return connector === 0 ? value : this.total(channel, connector, value);
    });
    const register = isPlausible(energyWh) ? { energyWh: this.register(gauge, energyWh) } : {};
    return { ...readingOf(channels), ...register };
  }

  /** What the status alone shows: zero, if no connector is charging (field report 30). */
  still(): Reading | undefined {
    const { connectors } = this;
    return connectors.numbers.every((each) => connectors.isStill(each)) ? readingOf([0, 0, 0, 0]) : undefined;
  }

  /** Unknown while another connector charges in silence. */
  private total(channel: number, connector: number, value: number): number | undefined {
    let sum = value;
    for (const other of this.connectors.numbers) {
      if (other === connector || this.connectors.isStill(other)) continue;
      const last = this.gauges.get(other)?.values[channel];
      if (!last || this.clock.elapsed() - last.at >= TIMING.readingStale) return undefined;
      sum += last.value;
    }
    return sum;
  }

  /** A drop is a new baseline (field report 31). A single register goes on as it is, so that the ledger can bridge gaps. */
  private register(gauge: Gauge, energyWh: number): number {
    const gain = Math.max(0, energyWh - (gauge.register ?? energyWh));
    gauge.register = energyWh;
    this.gainedWh += gain;
    this.proof.byRegister += gain;
    if (this.proof.byPower >= PROOF_WH) {
      this.registerLags = this.proof.byRegister < this.proof.byPower / 100;
      this.proof = { byPower: 0, byRegister: 0 };
    }
    return this.connectors.count > 1 ? this.gainedWh : energyWh;
  }
}

function isPlausible(figure: number | undefined): figure is number {
  return figure !== undefined && figure <= LARGEST_FIGURE;
}

function readingOf([watts, a, b, c]: Channels): Reading {
  return {
    ...(watts === undefined ? {} : { watts }),
    ...((a ?? b ?? c) === undefined ? {} : { amperes: [a, b, c] }),
  };
}
