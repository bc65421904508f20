import { Subject } from 'rxjs';
import type { Observable } from 'rxjs';
import { ChargerViews } from './charger-views';
import type { ChargerView } from './charger-views';
import type { Clock } from './clock';
import type { SiteCommand, SiteEvent } from './events';
import { Ledger } from './ledger/ledger';
import type { ChargingSummary, LedgerStore } from './ledger/ledger';
import type { Limit } from './limit';
import type { SitePort } from './port';
import type { Renamed, SiteSettings } from './settings';
import { Site } from './site';
import type { Planner } from './site';
import type { SiteStatus } from './status';
import type { Tariff } from './tariff/tariff';

/** Control, accounting and the views of the chargers, behind the one port that adapters get. */
export class SiteModel implements SitePort {
  readonly control: Site;
  readonly ledger: Ledger;
  readonly commands$: Observable<SiteCommand>;
  private readonly commands = new Subject<SiteCommand>();
  private readonly events = new Subject<SiteEvent>();
  readonly events$: Observable<SiteEvent> = this.events.asObservable();
  readonly chargerChanges$: Observable<string>;
  private readonly views: ChargerViews;
  /** What the observers have yet to see. They wait until control has finished, and see things in their order. */
  private readonly unseen: (SiteEvent | SiteCommand)[] = [];
  private depth = 0;

  constructor(
    public settings: SiteSettings,
    public tariff: Tariff,
    clock: Clock,
    store: LedgerStore,
    planner?: Planner,
  ) {
    const chargedBeforeWh = (device: string): number => {
      const summary = this.ledger.summary(device);
      return summary && summary.end === undefined ? summary.energyWh : 0;
    };
    this.control = new Site({ settings, tariff, clock, planner, chargedBeforeWh });
    this.ledger = new Ledger({ settings, tariff, clock, store });
    this.views = new ChargerViews(clock);
    this.views.configure(settings.chargers.map(({ name }) => name));
    this.chargerChanges$ = this.views.changes$;
    this.commands$ = this.commands.asObservable();
    this.control.commands$.subscribe((command) => {
      this.unseen.push(command);
      this.commands.next(command);
      // From the site's own timer, with no event to finish.
      if (this.depth === 0 && this.unseen.length === 1) queueMicrotask(() => this.show());
    });
  }

  handle(event: SiteEvent): void {
    const position = this.unseen.push(event) - 1;
    this.depth++;
    try {
      this.control.handle(event);
    } catch (error) {
      this.unseen.splice(position, 1);
      throw error;
    } finally {
      this.depth--;
    }
    this.show();
  }

  configure(settings: SiteSettings, tariff: Tariff, renamed: Renamed = new Map()): void {
    this.control.configure(settings, tariff, renamed);
    this.settings = settings;
    this.tariff = tariff;
    this.ledger.rename(renamed);
    this.ledger.configure(settings, tariff);
    this.views.configure(settings.chargers.map(({ name }) => name));
  }

  status(): SiteStatus {
    return this.control.status();
  }

  limits(): Limit[] {
    return this.control.limits();
  }

  charger(name: string): ChargerView {
    return this.views.get(name);
  }

  summary(charger: string): ChargingSummary | undefined {
    return this.ledger.summary(charger);
  }

  summaries(): ReadonlyMap<string, ChargingSummary> {
    return this.ledger.summaries();
  }

  storeSessions(): void {
    this.ledger.flush();
  }

  private show(): void {
    if (this.depth > 0) return;
    this.depth++;
    try {
      // The loop also takes in what the observers add while it runs.
      for (const message of this.unseen) {
        const isEvent =
          message.type !== 'chargerSetpoint' && message.type !== 'powerSetpoint' && message.type !== 'planOffer';
        if (isEvent) this.ledger.handle(message);
        this.views.take(message);
        if (isEvent) this.events.next(message);
      }
    } finally {
      this.unseen.length = 0;
      this.depth--;
    }
  }
}
