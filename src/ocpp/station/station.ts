import { Subscription } from 'rxjs';
import { deepEqual } from '../../../spine/data/filters';
import type { SitePort, StateStore } from '../../site/port';
import type { ChargerSettings } from '../../site/settings';
import { toTimestamp } from '../profiles';
import { Courier, RpcFault } from '../rpc';
import type { Call, Dial, Handlers, RpcConnection, RpcEnvironment } from '../rpc';
import { CONNECTOR_ID, EVSE_ID } from './context';
import type { Context, StationSettings } from './context';
import { CsmsLimit, transactionsOf } from './csms-limit';
import { describeStation, statusOf } from './device-model';
import type { ConnectorStatus } from './device-model';
import { ExternalLimits } from './external-limits';
import { Journal } from './journal';
import type { TransactionEvent } from './journal';
import { Negotiation } from './negotiation';
import { Requests } from './requests';
import { SmartCharging } from './smart-charging';
import { StationClock } from './station-clock';
import { Transactions } from './transactions';
import { Uplink } from './uplink';

/** For what sends no event: a limit to roll forward, a clock that is set, a report that had to wait. */
const REVIEW_MS = 1000;
const STORE_RETRY_MS = 10_000;
const WRONG_CLOCK = "The system clock is off, so the station keeps the CSMS's time. Check both clocks.";

export interface StationEnvironment extends RpcEnvironment {
  readonly site: SitePort;
  readonly store: StateStore;
  /** Called whenever that changes, and with none when all is well again. */
  readonly onProblem: (identity: string, problem: string | undefined) => void;
  /** For tests without sockets. */
  readonly dial?: Dial;
}

export interface StationStatus {
  readonly charger: string;
  readonly identity: string;
  readonly link: Uplink['state'];
  readonly connector: ConnectorStatus;
  readonly transactionId?: string;
  /** The CSMS has not permitted the car to charge, or has stopped it. */
  readonly isPaused: boolean;
  readonly profiles: number;
  readonly waitingEvents: number;
}

/** One charger of the site as an OCPP 2.0.1 station. Creating it puts its stored profiles in force (rule 7). */
export class Station {
  private readonly context: Context;
  private readonly limit: CsmsLimit;
  private readonly externals: ExternalLimits;
  private readonly negotiation: Negotiation;
  private readonly transactions: Transactions;
  private readonly courier: Courier<TransactionEvent>;
  private readonly handlers: Handlers;
  private readonly subscriptions = new Subscription();
  private readonly afterAnswer: (() => void)[] = [];
  private charger: ChargerSettings;
  private connection: RpcConnection | undefined;
  private toldStatus: ConnectorStatus | undefined;
  private isTellingStatus = false;
  /** When the disk last failed, while it does. */
  private failedAt: number | undefined;
  private problem: string | undefined;
  private timer: unknown;
  private phase: 'created' | 'running' | 'stopped' = 'created';
  private isBusy = false;
  private isOutdated = false;

  constructor(
    private readonly environment: StationEnvironment,
    readonly settings: StationSettings,
  ) {
    const { site, store, log, dial } = environment;
    const charger = site.settings.chargers.find(({ name }) => name === settings.charger);
    if (!charger) throw new RangeError(`The site has no charger "${settings.charger}".`);
    this.charger = charger;
    const journal = new Journal(store, settings.identity);
    const clock = new StationClock(environment.clock, journal.record.savedAt);
    const review = (): void => this.review();
    const uplink = new Uplink(environment, {
      settings,
      clock,
      dial,
      bootRequest: () => ({ reason: 'PowerUp', chargingStation: describeStation(this.context) }),
      onCall: (call, connection) => this.serve(call, connection),
      onChange: review,
    });
    const view = (): ReturnType<Context['view']> => site.charger(settings.charger);
    const context = { settings, site, clock, journal, uplink, log, charger: () => this.charger, view, review };
    this.context = context;
    this.limit = new CsmsLimit(context);
    this.externals = new ExternalLimits(context);
    this.negotiation = new Negotiation(context);
    this.transactions = new Transactions(context);
    this.courier = new Courier(journal.outbox, environment, {
      frameOf: (event, connection) => connection.ownCall('TransactionEvent', event),
      onAnswer: (event, answer) => {
        this.transactions.takeAnswer(event, answer.kind === 'result' ? answer.payload : undefined);
        // Before the event leaves the outbox, or a power cut could lose a refusal of its token.
        this.busy(() => this.settle());
      },
      onProgress: review,
    });
    this.handlers = this.storing(
      new Requests(context, {
        smartCharging: new SmartCharging(context, this.externals, this.negotiation),
        transactions: this.transactions,
        afterAnswer: (work) => this.afterAnswer.push(work),
        repeatStatus: () => (this.toldStatus = undefined),
      }).handlers,
    );
    this.limit.review();
  }

  start(): void {
    if (this.phase !== 'created') return;
    const { site, uplink } = this.context;
    this.phase = 'running';
    this.transactions.start();
    this.subscriptions.add(site.chargerChanges$.subscribe((name) => name === this.charger.name && this.review()));
    this.subscriptions.add(
      site.events$.subscribe((event) => {
        if (event.type !== 'limitSet' && event.type !== 'limitCleared') return;
        if (CsmsLimit.isOfAStation(event.type === 'limitSet' ? event.limit.id : event.id)) return;
        this.externals.invalidate();
        this.review();
      }),
    );
    uplink.start();
    this.tick();
  }

  /** The site has new settings, and still has this charger. */
  siteChanged(): void {
    this.charger = this.context.site.settings.chargers.find(({ name }) => name === this.charger.name) ?? this.charger;
    this.externals.invalidate();
    this.limit.review();
    this.review();
  }

  status(): StationStatus {
    const { settings, uplink, journal } = this.context;
    return {
      charger: settings.charger,
      identity: settings.identity,
      link: uplink.state,
      connector: statusOf(this.context),
      transactionId: journal.record.transaction?.id,
      isPaused: this.limit.isPausing,
      profiles: journal.profiles.length,
      waitingEvents: journal.waiting,
    };
  }

  /** Lifts no limit and ends no transaction. */
  stop(): void {
    if (this.phase === 'stopped') return;
    this.phase = 'stopped';
    this.subscriptions.unsubscribe();
    this.context.clock.clearTimeout(this.timer);
    this.transactions.stop();
    this.courier.use(undefined);
    this.context.uplink.stop();
    this.busy(() => void this.save());
    this.environment.onProblem(this.settings.identity, undefined);
  }

  /** The charger is no longer to be this station. What is left to tell waits in the store, should it return. */
  retire(): void {
    this.transactions.abandon();
    this.stop();
    this.limit.lift();
  }

  private tick(): void {
    this.timer = this.context.clock.setTimeout(() => this.tick(), REVIEW_MS);
    this.review();
  }

  private review(): void {
    this.isOutdated = true;
    if (this.isBusy || this.phase !== 'running') return;
    // The site and the connection call back while they are being told.
    this.busy(() => {
      while (this.isOutdated) {
        this.isOutdated = false;
        this.settle();
        this.tell();
      }
    });
  }

  private busy(work: () => void): void {
    const wasBusy = this.isBusy;
    this.isBusy = true;
    try {
      work();
    } catch (error) {
      this.context.log.error({ device: this.charger.name, err: error }, 'The OCPP station has failed in one step');
    } finally {
      this.isBusy = wasBusy;
    }
  }

  /** Rule 4: the limit first, and then the disk. */
  private settle(): void {
    const { journal, view, clock } = this.context;
    this.transactions.review();
    // K02.FR.05
    const [transaction] = transactionsOf(journal.record);
    const profiles = journal.profiles.filter(({ chargingProfile: { transactionId } }) =>
      [undefined, transaction?.transactionId].includes(transactionId),
    );
    if (profiles.length < journal.profiles.length) journal.profiles = profiles;
    this.limit.review();

    const { vendor, model, serial, firmware } = view().info ?? {};
    const info = JSON.parse(JSON.stringify({ vendor, model, serial, firmware })) as object;
    if ((vendor ?? model) !== undefined && !deepEqual(info, journal.record.info)) journal.change({ info });
    const isDue = this.failedAt === undefined || clock.elapsed() >= this.failedAt + STORE_RETRY_MS;
    if (isDue || journal.hasUnqueued) this.save();
  }

  private save(): boolean {
    const { journal, clock } = this.context;
    const isStored = journal.save(clock.now());
    this.failedAt = isStored ? undefined : clock.elapsed();
    return isStored;
  }

  private tell(): void {
    const { uplink, clock } = this.context;
    const { connection } = uplink;
    if (connection !== this.connection) this.toldStatus = undefined;
    if (connection) {
      this.tellStatus();
      this.externals.review();
    }
    this.negotiation.review();
    const problem = uplink.problem ?? (clock.lead === 0 ? undefined : WRONG_CLOCK);
    if (problem !== this.problem) this.environment.onProblem(this.settings.identity, (this.problem = problem));
    if (connection !== this.connection) this.courier.use((this.connection = connection));
    this.courier.deliver();
  }

  private tellStatus(): void {
    const { uplink, clock } = this.context;
    const connectorStatus = statusOf(this.context);
    if (this.isTellingStatus || connectorStatus === this.toldStatus) return;
    this.isTellingStatus = true;
    this.toldStatus = connectorStatus;
    const request = {
      timestamp: toTimestamp(clock.now()),
      connectorStatus,
      evseId: EVSE_ID,
      connectorId: CONNECTOR_ID,
    };
    uplink.call('StatusNotification', request, (_, isHeard) => {
      this.isTellingStatus = false;
      if (!isHeard) this.toldStatus = undefined;
    });
  }

  private serve(call: Call, connection: RpcConnection): void {
    // B03.FR.07
    if (this.context.uplink.registration === 'Rejected' && call.action !== 'TriggerMessage') {
      return connection.refuse(call, 'security', 'The CSMS has rejected this station.');
    }
    this.busy(() => {
      const isAnswered = connection.serve(call, this.handlers);
      for (const work of this.afterAnswer.splice(0)) if (isAnswered) work();
    });
    this.review();
  }

  /** Rule 7: what a request changes is in force, and then on disk, before it is acknowledged. */
  private storing(handlers: Handlers): Handlers {
    const { journal } = this.context;
    return Object.fromEntries(
      Object.entries(handlers).map(([action, handle]) => [
        action,
        (payload: never, call: Call) => {
          const { record, profiles } = journal;
          const answer = handle(payload, call);
          const hasChanged = record !== journal.record || profiles !== journal.profiles;
          this.settle();
          if (hasChanged && this.failedAt !== undefined && !this.save())
            throw new RpcFault('internal', 'It is in force, but cannot be stored.');
          return answer;
        },
      ]),
    );
  }
}
