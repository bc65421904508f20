import { LpcControllableSystem, LppControllableSystem } from '../../../usecases';
import type { ControllableSystemOptions } from '../../../usecases';
import { collect, createBench } from '../../support/bench';
import { HEARTBEAT, KEYS, KEY_DESCRIPTIONS, LIMITS, LIMIT_DESCRIPTIONS, LPC, LPP, STATE } from './names';
import { BIND, PARTIAL, RawDevice, SUBSCRIBE, scaled } from './raw-device';
import type { RawFeature } from './raw-device';

type Bench = ReturnType<typeof createBench>;

export const HOUR = 3_600_000;

/** A control box or an energy manager: it has a heartbeat, and writes limits. It has sent no beat yet. */
export class RawController extends RawDevice {
  readonly diagnosis: RawFeature;
  readonly from: { entity: number[]; feature: number };
  limits: any;
  keys: any;
  private beats = 0;

  constructor(bench: Bench, id: string, { type = 'GridGuard', diagnosisType = 'DeviceDiagnosis', path = [4] } = {}) {
    super(bench, id);
    this.entity(path, type);
    this.from = this.client(path, 17);
    this.diagnosis = this.server(path, 1000, diagnosisType, { [HEARTBEAT]: {} });
  }

  beat(feature = this.diagnosis) {
    return this.notify(feature, HEARTBEAT, { heartbeatCounter: ++this.beats, heartbeatTimeout: 'PT1M' });
  }

  setState(operatingState: string) {
    return this.notify(this.diagnosis, STATE, { operatingState });
  }

  async locate() {
    this.limits = (await this.find('LoadControl')).featureAddress;
    this.keys = (await this.find('DeviceConfiguration'))?.featureAddress;
  }

  /** The results of binding to LoadControl and to DeviceConfiguration. */
  async bind(from = this.from) {
    await this.locate();
    await this.relate(SUBSCRIBE, from, this.limits);
    return [await this.relate(BIND, from, this.limits), this.keys && (await this.relate(BIND, from, this.keys))];
  }

  async describedLimits(): Promise<any[]> {
    return (await this.read(this.from, this.limits, LIMIT_DESCRIPTIONS)).loadControlLimitDescriptionData;
  }

  async readLimits(): Promise<any[]> {
    return (await this.read(this.from, this.limits, LIMITS)).loadControlLimitData;
  }

  writeLimits(loadControlLimitData: object[], filter: object[] | 'full' = [PARTIAL]) {
    return this.write(this.from, this.limits, LIMITS, { loadControlLimitData }, filter === 'full' ? undefined : filter);
  }

  /** Every key's description and value, by its name. */
  async readKeys(): Promise<Record<string, any>> {
    const descriptions = await this.read(this.from, this.keys, KEY_DESCRIPTIONS);
    const values = (await this.read(this.from, this.keys, KEYS)).deviceConfigurationKeyValueData;
    return Object.fromEntries(
      descriptions.deviceConfigurationKeyValueDescriptionData.map(({ keyName, ...description }: any) => [
        keyName,
        { ...description, ...values.find(({ keyId }: any) => keyId === description.keyId) },
      ]),
    );
  }

  async writeKeys(values: Record<string, object>) {
    const keys = await this.readKeys();
    const entries = Object.entries(values).map(([name, value]) => ({ keyId: keys[name].keyId, value }));
    return this.write(this.from, this.keys, KEYS, { deviceConfigurationKeyValueData: entries }, [PARTIAL]);
  }
}

export const KINDS = {
  LPC: {
    System: LpcControllableSystem,
    name: LPC,
    direction: 'consume',
    sign: 1,
    failsafeKey: 'failsafeConsumptionActivePowerLimit',
  },
  LPP: {
    System: LppControllableSystem,
    name: LPP,
    direction: 'produce',
    sign: -1,
    failsafeKey: 'failsafeProductionActivePowerLimit',
  },
};
export type Kind = keyof typeof KINDS;

export const DEFAULTS = { failsafe: { watts: 3000, durationMs: 2 * HOUR }, nominalWatts: 22_000 };

export function rawGuard(bench: Bench, id = 'guard', options?: ConstructorParameters<typeof RawController>[2]) {
  const guard = new RawController(bench, id, options);
  for (const name of [LPC, LPP])
    guard.announce(guard.from.entity, 'EnergyGuard', name, { scenarioSupport: [1, 2, 3, 4] });
  return guard;
}

/** A Controllable System in `init`, not yet connected. `besides` is the other use case, put on the entity first. */
export function controllableSystem(kind: Kind, options: Partial<ControllableSystemOptions> = {}, besides?: Kind) {
  const bench = createBench();
  const device = bench.device('system');
  const entity = device.addEntity('CEM');
  const other = besides && new KINDS[besides].System(entity, DEFAULTS);
  const system = new KINDS[kind].System(entity, { ...DEFAULTS, ...options });
  return { bench, device, entity, system, other: other!, allowances: collect(system.allowance$) };
}

/** The same with a guard that is bound and has sent nothing. */
export async function guardedSystem(kind: Kind, options?: Partial<ControllableSystemOptions>, besides?: Kind) {
  const rig = controllableSystem(kind, options, besides);
  const guard = rawGuard(rig.bench);
  await guard.connect(rig.device);
  await guard.bind();
  const { direction, sign } = KINDS[kind];
  const { limitId } = (await guard.describedLimits()).find(({ limitDirection }) => limitDirection === direction);
  const active = (watts: number, endTime?: string) => ({
    limitId,
    isLimitActive: true,
    ...(endTime && { timePeriod: { endTime } }),
    value: scaled(sign * watts + 0),
  });
  return {
    ...rig,
    guard,
    limitId,
    active,
    limit: (watts: number, endTime?: string) => guard.writeLimits([active(watts, endTime)]),
    lift: () => guard.writeLimits([{ limitId, isLimitActive: false }]),
    published: async () => (await guard.readLimits()).find((entry) => entry.limitId === limitId),
    /** Lets time pass with a beat every minute. */
    async beatFor(ms: number) {
      for (let left = ms; left > 0; left -= 60_000) {
        await guard.beat();
        rig.bench.clock.advance(Math.min(left, 60_000));
      }
    },
  };
}

export const DURATION = 'failsafeDurationMinimum';
export const watts = (number: number) => ({ scaledNumber: scaled(number) });

/** The same, limited to 4200 W. */
export async function limitedSystem(...args: Parameters<typeof guardedSystem>) {
  const rig = await guardedSystem(...args);
  await rig.guard.beat();
  await rig.limit(4200);
  return rig;
}
