import type { DescriptiveEvent, SiteEvent } from '../events';
import type { Moment, Urgency } from '../moment';
import type { Renamed, SiteSettings } from '../settings';
import { Charger } from './charger';
import type { Device } from './device';
import type { Flow } from './flow';
import { PowerDevice } from './power-device';

export type DeviceEvent = Exclude<
  Extract<SiteEvent, { device: string }>,
  DescriptiveEvent | { type: 'chargerInfo' | 'carDemand' | 'carPlan' }
>;

/** The configured devices. */
export class Fleet {
  readonly all: readonly Device[];
  readonly chargers: readonly Charger[];
  readonly consumers: readonly Device[];
  /** Of the consumers. What inverters produce stays in the meter's other load. */
  readonly flows: readonly Flow[];
  private readonly byName: ReadonlyMap<string, Device>;

  /**
   * A device of the same name and kind in `before` is taken over with its state. One with a new name or kind starts
   * out of reach, at what it counted at.
   */
  constructor(settings: SiteSettings, before: Fleet | undefined, now: number, renamed: Renamed = new Map()) {
    const { voltage } = settings;
    const oldNames = new Map([...renamed].map(([from, to]) => [to, from]));
    const kept = (name: string): Device | undefined =>
      oldNames.has(name) || renamed.has(name) ? undefined : before?.get(name);
    this.chargers = settings.chargers.map((each) => {
      const known = kept(each.name);
      if (!(known instanceof Charger)) return new Charger(each, voltage);
      known.configure(each, voltage);
      return known;
    });
    const powerDevices = (direction: Device['direction'], list: SiteSettings['loads' | 'inverters']): Device[] =>
      list.map((each) => {
        const known = kept(each.name);
        const same = known instanceof PowerDevice && known.direction === direction;
        const device = same ? known : new PowerDevice(each.name, direction);
        device.configure(each, voltage, now);
        return device;
      });
    this.consumers = [...this.chargers, ...powerDevices('consume', settings.loads)];
    this.all = [...this.consumers, ...powerDevices('produce', settings.inverters)];
    this.flows = this.consumers.map(({ flow }) => flow);
    this.byName = new Map(this.all.map((device) => [device.name, device]));
    for (const device of this.all) {
      const oldName = oldNames.get(device.name);
      const former = oldName === undefined ? kept(device.name) : before?.get(oldName);
      if (former !== device && former?.direction === device.direction) device.succeed(former);
    }
  }

  get(name: string): Device | undefined {
    return this.byName.get(name);
  }
}

/** An event that does not suit the kind of device changes nothing. */
export function applyTo(device: Device, event: DeviceEvent, moment: Moment): Urgency {
  const { now } = moment;
  switch (event.type) {
    case 'chargerState':
      return device instanceof Charger ? device.describe(event.car, moment, event.reservedAmperes) : 'none';
    case 'deviceReady':
      return device instanceof PowerDevice ? device.ready(event.nominalWatts, now) : 'none';
    case 'deviceFailsafe':
      return device instanceof PowerDevice ? device.tellFailsafe(event.failsafe, now) : 'none';
    case 'deviceLost':
      return device instanceof Charger ? device.lose(now, event.hold) : device.lose(now);
    case 'chargerSilence':
      return device instanceof Charger ? device.noteSilence(event.isSilent, now) : 'none';
    case 'deviceReading':
      return event.reading.assumed ? 'none' : device.read(event.reading, now);
    case 'setpointAnswered':
      return device.answer(event.id, event.outcome, now);
    case 'setpointDropped':
      return device.drop(now);
  }
}
