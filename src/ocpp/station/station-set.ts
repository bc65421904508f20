import { isDeepStrictEqual } from 'node:util';
import type { StationSettings } from './context';
import { Station } from './station';
import type { StationEnvironment, StationStatus } from './station';

/** Every charger that appears at the CSMS. */
export class StationSet {
  private readonly stations = new Map<string, Station>();
  private isStarted = false;

  constructor(
    private readonly environment: StationEnvironment,
    settings: readonly StationSettings[],
  ) {
    this.configure(settings);
  }

  start(): void {
    this.isStarted = true;
    // A reduction must not wait for its schema to be compiled.
    if (this.stations.size > 0) this.environment.schemas.prepare('ocpp2.0.1', ['SetChargingProfile']);
    for (const station of this.stations.values()) station.start();
  }

  /** A station whose settings have changed dials again. Its profiles, transaction and queue go with its identity. */
  configure(all: readonly StationSettings[]): void {
    const wanted = new Set(all.map(({ identity }) => identity));
    const retiring = [...this.stations.values()].filter(({ settings }) => !wanted.has(settings.identity));
    for (const settings of all) {
      const before = this.stations.get(settings.identity);
      if (before && isDeepStrictEqual(before.settings, settings)) {
        before.siteChanged();
        continue;
      }
      before?.stop();
      this.stations.set(settings.identity, new Station(this.environment, settings));
    }
    // Last, so that a charger that changes its identity is never without a limit.
    for (const station of retiring) {
      this.stations.delete(station.settings.identity);
      station.retire();
    }
    if (this.isStarted) this.start();
  }

  status(): StationStatus[] {
    return [...this.stations.values()].map((station) => station.status());
  }

  stop(): void {
    this.isStarted = false;
    for (const station of this.stations.values()) station.stop();
  }
}
