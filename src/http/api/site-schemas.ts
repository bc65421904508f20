import { z } from 'zod';
import { CHARGE_MODES } from '../../site/settings';

const [text, number, flag] = [z.string(), z.number(), z.boolean()];
const [maybeText, maybeNumber] = [text.optional(), number.optional()];
const time = number.describe('Milliseconds since 1970.');
const perPhase = z.tuple([number, number, number]);

export const direction = z.enum(['consume', 'produce']);
export const role = z.enum(['guard', 'meter', 'charger', 'load', 'inverter']);
export const mode = z.enum(CHARGE_MODES);
const peerState = z.enum([
  'unreachable',
  'discovered',
  'refused',
  'connecting',
  'awaiting-our-approval',
  'awaiting-their-approval',
  'awaiting-our-pin',
  'awaiting-their-pin',
  'connected',
  'in-control',
]);

const bound = z
  .object({
    kind: z.enum(['fuse', 'unbalance', 'limit', 'device-limit']),
    value: number,
    unit: z.enum(['W', 'A']),
    source: maybeText,
    circuit: maybeText,
    phase: maybeText,
    direction: direction.optional(),
    plusGeneration: flag.optional(),
  })
  .meta({ id: 'Bound', description: 'The fuse or limit that a text names.' });

const notice = z.object({ code: text.describe('Stable.'), text: text.describe('In English.') }).meta({ id: 'Notice' });

const limitStep = z
  .object({
    id: text,
    source: text.describe('Such as guard, failsafe, api, manual, mqtt, csms or iec61850.'),
    direction,
    device: maybeText,
    circuit: maybeText,
    watts: maybeNumber,
    amperes: maybeNumber.describe('On each phase.'),
    start: time,
    end: time.optional(),
  })
  .meta({ id: 'LimitStep' });

export const limits = z.object({
  limits: z.array(limitStep).describe('In force now.'),
  comingLimits: z.array(limitStep).describe('The next steps of each limit, soonest first.'),
});

const powerSpan = z.object({ start: time, end: time, watts: number }).meta({ id: 'PowerSpan' });
const level = z.object({ amperes: number, watts: number });
const setpoint = level.extend({ recommendedAmperes: maybeNumber, unlimited: flag.optional() });

const control = z.object({
  kind: z.enum(['charger', 'load', 'inverter']),
  state: z.enum(['out-of-reach', 'no-car', 'starting', 'uncontrolled', 'paused', 'idle', 'active']),
  inControl: flag,
  setpoint: setpoint.optional(),
  confirmed: setpoint.optional(),
  counted: level.describe('The most that it may be drawing.'),
  phases: z.array(text),
  measuredWatts: maybeNumber.describe('Absent when unknown or stale.'),
  reason: z.object({ ...notice.shape, bound: bound.optional() }),
  car: z.object({ standard: maybeText, stateOfCharge: maybeNumber, capacityWh: maybeNumber }).optional(),
  target: z.object({ from: z.enum(['car', 'settings']), remainingWh: number, departure: time.optional() }).optional(),
  plan: z.object({ runs: z.array(powerSpan), energyWh: number, shortfallWh: number, cost: number }).optional(),
});

export const device = z
  .object({
    name: text,
    role,
    state: peerState,
    ski: maybeText,
    ocppId: maybeText,
    brand: maybeText,
    model: maybeText,
    missingUseCases: z.array(text),
    problems: z.array(notice),
    control: control.optional().describe('For a charger, load or inverter.'),
    mode: mode.optional(),
    priority: maybeNumber,
    maxCurrent: maybeNumber,
    target: z.object({ energy: number.describe('kWh.'), departure: text }).optional(),
    session: z
      .object({ energyWh: number, selfProducedWh: number, cost: number })
      .optional()
      .describe('The running totals of the car that is there.'),
  })
  .meta({ id: 'Device' });

export const demo = z.object({
  cars: z.record(text, flag).describe('Whether a car is plugged in, by charger.'),
  curtailed: flag,
  sunny: flag,
});

export const site = z
  .object({
    time,
    timeZone: text,
    currency: text,
    ...limits.shape,
    fuses: z
      .array(z.object({ circuit: maybeText, fuse: number, controlled: perPhase, other: perPhase, total: perPhase }))
      .describe('The main fuse, then the circuits, with the amperes that may be in use on L1 to L3.'),
    meter: z.object({
      state: z.enum(['none', 'unknown', 'fresh', 'stale']),
      ageMs: maybeNumber,
      watts: maybeNumber.describe('Feed-in is negative.'),
      amperes: z.tuple([number.nullable(), number.nullable(), number.nullable()]).optional(),
      surplusWatts: maybeNumber,
    }),
    guard: z.array(
      z.object({
        direction,
        state: z.enum(['init', 'unlimited-controlled', 'limited', 'failsafe', 'unlimited-autonomous']),
        failsafeWatts: number,
      }),
    ),
    devices: z.array(device),
    unpaired: z
      .array(
        z.object({
          ski: text,
          state: peerState,
          brand: maybeText,
          model: maybeText,
          type: maybeText,
          addresses: z.array(text),
        }),
      )
      .describe('EEBus devices that were found or ask to be paired. Only the SKI of a connection is proven.'),
    refusedStations: z
      .array(z.object({ ...notice.shape, identity: text, address: text }))
      .describe('OCPP stations that were not let in.'),
    alarms: z.array(
      z.object({ ...notice.shape, device: maybeText, since: time, bound: bound.optional(), missingWh: maybeNumber }),
    ),
    problems: z.array(notice).describe('What is wrong with the node itself.'),
    forecast: z.array(powerSpan).describe("The sum of the cars' plans."),
    demo: demo.optional().describe('Only under `keel demo`.'),
  })
  .meta({ id: 'Site' });

export const history = z.object({
  intervalMs: number,
  readings: z
    .array(z.object({ start: time, gridWatts: maybeNumber, controlledWatts: maybeNumber }))
    .describe('Mean powers. `controlledWatts` is the sum of the chargers and loads.'),
  limits: z.array(powerSpan).describe("The limits in watts that have bounded the whole site's consumption."),
  prices: z.array(z.object({ start: time, end: time, price: number, estimated: flag.optional() })),
});

export const session = z
  .object({
    charger: text,
    start: text.describe('ISO 8601.'),
    end: text.nullable().describe('Null while the car is there.'),
    energyWh: number,
    gridWh: number,
    selfProducedWh: number,
    cost: number,
    currency: text,
    estimated: flag,
    managerSummary: z
      .object({ energyWh: number, cost: number, currency: text })
      .optional()
      .describe('As in `keel sessions --json`, for a charger that is offered to another energy manager.'),
  })
  .meta({ id: 'Session' });

export const loggedLimit = z
  .object({
    id: text,
    source: text,
    direction,
    device: text.nullable(),
    circuit: text.nullable(),
    start: text.describe('ISO 8601.'),
    end: text.nullable().describe('Null while it is in force.'),
    watts: number.nullable(),
    amperes: number.nullable(),
    energyWh: number.describe('What the devices under the limit drew, or produced.'),
    meanWatts: number,
    peakWatts: number,
    secondsAbove: number.nullable().describe('How long their sum was above `watts`.'),
    peakGridWatts: number.nullable().describe('The most that the meter showed in this direction.'),
    estimated: flag.describe('A device without readings was taken at the most that it may have drawn.'),
  })
  .meta({ id: 'LoggedLimit' });

export const pairing = z.object({
  ski: text,
  shipId: text,
  qr: text,
  hasSecrets: flag.describe('Whether a PIN or the secret of the Pairing Service can be put into the QR code.'),
  port: number,
  mdns: flag,
  ocpp: z.object({ port: number, secure: flag }).optional().describe('Where OCPP stations dial in.'),
});
