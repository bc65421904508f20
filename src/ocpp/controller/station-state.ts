import type { Hold } from '../../site/events';
import type { OcppVersion } from '../rpc';
import { Accounts } from './accounts';
import { ChargingNeeds } from './charging-needs';
import { Connectors } from './connectors';
import type { ConnectorMemory } from './connectors';
import { CsmsProfiles } from './csms-profiles';
import type { ProfileMemory } from './csms-profiles';
import type { Layer, Way } from './own-profiles';
import type { ControllerEnvironment, StationSettings, Supply } from './settings';
import { StandIn } from './stand-in';
import { StationMeter } from './station-meter';
import { StationTime } from './station-time';
import { Stored } from './stored';

interface ControlMemory {
  /** What it last took. */
  readonly way?: Way;
  /** Present while it may allow more than its fallback, which matters after a restart of the node. */
  readonly hold?: Hold;
}

/** What the node knows of a station beyond one connection. */
export class StationState {
  readonly time: StationTime;
  readonly connectors: Connectors;
  readonly accounts: Accounts;
  readonly meter: StationMeter;
  readonly book: CsmsProfiles;
  readonly needs = new ChargingNeeds(this);
  readonly memory: Stored<ControlMemory>;
  readonly standIns: Readonly<Record<OcppVersion, StandIn>>;
  private lastSupply: Supply;

  constructor(
    readonly environment: ControllerEnvironment,
    readonly settings: StationSettings,
  ) {
    const { clock } = environment;
    const stored = <T>(key: string, initial: T): Stored<T> =>
      new Stored(environment, `ocpp/${settings.identity}/${key}`, initial);
    const supply = this.readSupply();
    if (!supply) throw new Error(`The site has no charger named ${settings.name}.`);
    this.lastSupply = supply;
    this.time = new StationTime(clock, settings.csms && stored('time', 0));
    this.connectors = new Connectors(stored<ConnectorMemory>('connectors', { count: 1, transactions: [] }), clock);
    this.accounts = new Accounts(this.connectors);
    this.meter = new StationMeter(this.connectors, clock);
    const profiles = stored<ProfileMemory>('profiles', { profiles: [], promised: [], evictions: [] });
    this.book = new CsmsProfiles(profiles, this.connectors, this.time);
    // Nobody could ever clear them.
    if (!settings.csms) this.book.forget(this.book.held);
    this.memory = stored<ControlMemory>('control', {});
    this.standIns = {
      'ocpp1.6': new StandIn(environment, settings, 'ocpp1.6', this.time),
      'ocpp2.0.1': new StandIn(environment, settings, 'ocpp2.0.1', this.time),
    };
  }

  get supply(): Supply {
    return this.lastSupply;
  }

  /** The layer that the node will take, until the station has had its say. */
  get expectedLayer(): Layer | undefined {
    const { relayOnly, quirks } = this.settings;
    if (relayOnly) return undefined;
    if (quirks.noMaxProfile === undefined) return this.memory.value.way?.layer ?? 'station';
    return quirks.noMaxProfile ? 'transaction' : 'station';
  }

  /** To be called when the site's settings have changed. */
  refresh(): void {
    this.lastSupply = this.readSupply() ?? this.lastSupply;
  }

  noteWay(way: Way | undefined): void {
    if (way !== this.memory.value.way) this.memory.note({ ...this.memory.value, way });
  }

  /** Unless it is exact, it only ever rises, and by whole amperes, so that a moving share is not written each time. */
  noteHold({ amperes, forMs }: Hold, isExact: boolean): void {
    const before = this.memory.value.hold;
    const most = isExact ? amperes : Math.max(Math.ceil(amperes), before?.amperes ?? 0);
    const hold = most > this.supply.fallbackCurrent ? { amperes: most, forMs } : undefined;
    if (hold?.amperes !== before?.amperes || hold?.forMs !== before?.forMs)
      this.memory.note({ ...this.memory.value, hold });
  }

  private readSupply(): Supply | undefined {
    const { chargers, voltage } = this.environment.site.settings;
    const charger = chargers.find(({ name }) => name === this.settings.name);
    return charger && { ...charger, voltage };
  }
}
