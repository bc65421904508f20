import type { SimulatedCarOptions } from '../../sim/battery';
import type { DemoSite } from './demo-site';

export const MINUTE_MS = 60_000;
const HOUR_MS = 60 * MINUTE_MS;

export interface Scene {
  /** Since the story began. */
  readonly atMs: number;
  /** Absent for what is not worth telling, such as the sun's course. */
  readonly text?: string;
  readonly play: (site: DemoSite) => void;
}

const PEAK_SOLAR_WATTS = 9000;
const SOLAR_CAR = { standard: 'iso15118-2ed1', capacityWh: 50_000, stateOfCharge: 55 } as const;
const FAST_CAR = { capacityWh: 60_000, stateOfCharge: 60 };
const plannedCar = (departureInMs: number): SimulatedCarOptions => ({
  standard: 'iso15118-2ed1',
  capacityWh: 70_000,
  stateOfCharge: 80,
  demand: { wantedWh: 14_000, departureInMs },
});

export const DAY_STARTS_AT_HOUR = 7;
export const DAY_LASTS_MS = 17 * HOUR_MS;

/** From 07:00 to midnight. */
export function day(): Scene[] {
  const at = (hour: number): number => (hour - DAY_STARTS_AT_HOUR) * HOUR_MS;
  const sun = Array.from({ length: 29 }, (_, half): Scene => {
    const hour = DAY_STARTS_AT_HOUR + half / 2;
    const watts = Math.round(PEAK_SOLAR_WATTS * Math.max(0, Math.sin(((hour - 6) / 14) * Math.PI)) ** 2);
    return { atMs: at(hour), play: (site) => site.setSun(watts) };
  });
  const scenes: Scene[] = [
    ...sun,
    {
      atMs: at(8.25),
      text: 'A car plugs in at the garage, to charge on sunlight.',
      play: ({ wallboxes }) => wallboxes.garage.plugIn(SOLAR_CAR),
    },
    { atMs: at(14.25), text: 'The car leaves the garage.', play: ({ wallboxes }) => wallboxes.garage.unplug() },
    { atMs: at(16.75), text: 'The heat pump starts.', play: ({ heatPump }) => heatPump.want(2500) },
    {
      atMs: at(17.25),
      text: 'A car plugs in at the carport, to charge at once.',
      play: ({ wallboxes }) => wallboxes.carport.plugIn(FAST_CAR),
    },
    {
      atMs: at(17.75),
      text: 'The grid operator limits the site to 7500 W.',
      play: ({ controlBox }) => controlBox.consumption.hold({ watts: 7500 }),
    },
    {
      atMs: at(18.25),
      text: 'The grid operator lowers the limit to 4200 W, until 18:45.',
      play: ({ controlBox }) => controlBox.consumption.hold({ watts: 4200, durationMs: 30 * MINUTE_MS }),
    },
    { atMs: at(19), text: 'The heat pump stops.', play: ({ heatPump }) => heatPump.want(0) },
    {
      atMs: at(19.25),
      text: 'A car plugs in at the yard. It wants 14 kWh by 23:55, and power is cheaper from 22:00.',
      play: ({ wallboxes }) => wallboxes.yard.plugIn(plannedCar(at(23 + 55 / 60) - at(19.25))),
    },
    { atMs: at(18.25) + 30 * MINUTE_MS - 1, text: 'The grid limit runs out.', play: () => undefined },
    { atMs: at(21.75), text: 'The car leaves the carport.', play: ({ wallboxes }) => wallboxes.carport.unplug() },
    { atMs: at(23 + 55 / 60), text: 'The car leaves the yard.', play: ({ wallboxes }) => wallboxes.yard.unplug() },
  ];
  return scenes.sort((a, b) => a.atMs - b.atMs);
}

/** The same happenings in a few minutes of real time. Afterwards the site runs on. */
export function shortStory(): Scene[] {
  return [
    { atMs: 0, text: 'The sun shines.', play: (site) => site.setSun(8000) },
    {
      atMs: 2000,
      text: 'A car plugs in at the carport, to charge at once.',
      play: ({ wallboxes }) => wallboxes.carport.plugIn(FAST_CAR),
    },
    {
      atMs: 15_000,
      text: 'The grid operator limits the site to 7500 W for half a minute.',
      play: ({ controlBox }) => controlBox.consumption.hold({ watts: 7500, durationMs: 30_000 }),
    },
    { atMs: MINUTE_MS, text: 'The car leaves the carport.', play: ({ wallboxes }) => wallboxes.carport.unplug() },
    {
      atMs: 65_000,
      text: 'A car plugs in at the garage, to charge on sunlight.',
      play: ({ wallboxes }) => wallboxes.garage.plugIn(SOLAR_CAR),
    },
    {
      atMs: 70_000,
      text: 'A car plugs in at the yard. It wants 14 kWh in 12 hours.',
      play: ({ wallboxes }) => wallboxes.yard.plugIn(plannedCar(12 * HOUR_MS)),
    },
  ];
}
