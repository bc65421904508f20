import { ReplaySubject, Subject, filter, merge, takeUntil } from 'rxjs';
import type { Observable } from 'rxjs';
import { ErrorNumber, SpineError } from '../../spine';
import type { Entry, FeatureClient, FeatureType, FunctionName, LocalEntity, RemoteEntity, Update } from '../../spine';
import { messageOf } from '../../spine/message-of';
import { derived, runMachine } from './machines';
import type { RunningMachine } from './machines';
import { partnershipMachine } from './partnership-machine';

/** What a client actor needs of one server feature. A need with no required function may be missing altogether. */
export interface Need {
  readonly type: FeatureType;
  readonly required?: readonly FunctionName[];
  readonly optional?: readonly FunctionName[];
  readonly bind?: boolean;
}

export interface PartnerStatus {
  /** `incomplete`: something that the use case needs is missing or was refused; it is tried again. */
  readonly state: 'preparing' | 'ready' | 'incomplete';
  readonly problem?: string;
}

const POLL_MS = 5000;

const functionsOf = ({ required = [], optional = [] }: Need): FunctionName[] => [...required, ...optional];

/** One of our entities as the client of one remote entity: subscribed, bound, and with a current copy of its data. */
export class Partnership {
  private readonly ending = new ReplaySubject<void>(1);
  readonly ended$: Observable<void> = this.ending.asObservable();
  private readonly updates = new Subject<Update>();
  readonly updates$: Observable<Update> = this.updates.asObservable();
  readonly status$: Observable<PartnerStatus>;

  private readonly clients = new Map<Need, FeatureClient>();
  /** Needs whose subscription failed. */
  private readonly polled = new Set<Need>();
  /** Optional functions whose data did not come, and may yet. */
  private readonly missed = new Set<FunctionName>();
  private readonly machine: RunningMachine<typeof partnershipMachine>;

  constructor(
    readonly local: LocalEntity,
    readonly remote: RemoteEntity,
    private readonly needs: readonly Need[],
    pollMs: number = POLL_MS,
  ) {
    const steps = {
      prepare: () => this.prepare(),
      needsPreparing: () => needs.some((need) => !this.isMet(need)),
      poll: () => this.poll(),
      needsPolling: () => this.polled.size + this.missed.size > 0,
      pollMs,
    };
    this.machine = runMachine(local, partnershipMachine, steps, this.ended$);
    this.status$ = derived(this.machine.snapshot$, () => this.status);
    remote.peer.changes$.pipe(takeUntil(this.ended$)).subscribe(() => this.machine.send({ type: 'discoveryChanged' }));
    merge(remote.removed$, remote.peer.closed$, local.removed$)
      .pipe(takeUntil(this.ended$))
      .subscribe(() => this.end());
  }

  /** Apart from the constructor, so that the owner listens before the first answer can come. */
  start(): void {
    this.machine.send({ type: 'start' });
  }

  end(): void {
    this.ending.next();
    this.ending.complete();
    this.updates.complete();
  }

  get status(): PartnerStatus {
    const { isReady, problem } = this.machine.snapshot().context;
    if (isReady) return { state: 'ready' };
    return problem === undefined ? { state: 'preparing' } : { state: 'incomplete', problem };
  }

  client(name: FunctionName): FeatureClient | undefined {
    for (const [need, client] of this.clients) {
      if (need.required?.includes(name) || need.optional?.includes(name)) return client;
    }
    return undefined;
  }

  /** The client through which a function can be written. Throws if there is none. */
  writer(name: FunctionName): FeatureClient {
    const client = this.client(name);
    if (!client) throw new SpineError(ErrorNumber.commandNotSupported, `The device has no ${name}.`);
    return client;
  }

  entries<F extends FunctionName>(name: F): readonly Entry<F>[] {
    return this.client(name)?.server.entries(name) ?? [];
  }

  /** Whether the first read of a function that the partner offers is still under way. */
  isAwaiting(name: FunctionName): boolean {
    if (this.status.state !== 'preparing') return false;
    const need = this.needs.find((each) => functionsOf(each).includes(name));
    const server = need && this.find(need)?.server;
    return server?.operations(name) !== undefined && server.get(name) === undefined;
  }

  updatesOf<F extends FunctionName>(...names: F[]): Observable<Update<F>> {
    return this.updates$.pipe(filter((update) => names.includes(update.name as F))) as Observable<Update<F>>;
  }

  /** The present value of `read`, then each different one after an update of the named functions. */
  watch<T>(names: readonly FunctionName[], read: () => T): Observable<T> {
    return derived(merge(this.updatesOf(...names), this.machine.snapshot$), read);
  }

  private find(need: Need): FeatureClient | undefined {
    const [first] = functionsOf(need);
    return first && this.remote.server(need.type, first)?.clientFor(this.local);
  }

  private isMet(need: Need): boolean {
    const client = this.find(need);
    if (!client) return !need.required && !this.clients.has(need);
    return client === this.clients.get(need) && client.isSubscribed && (client.isBound || !need.bind);
  }

  private async prepare(): Promise<void> {
    const { isReady } = this.machine.snapshot().context;
    await Promise.all(this.needs.filter((need) => !isReady || !this.isMet(need)).map((need) => this.meet(need)));
  }

  /** All requests go out together: a server answers them in order, and a car draws while we wait. */
  private async meet(need: Need): Promise<void> {
    const client = this.find(need);
    if (!client) {
      this.clients.delete(need);
      this.polled.delete(need);
      if (need.required) throw new Error(`The device has no ${need.type} feature.`);
      return;
    }
    if (![...this.clients.values()].includes(client)) {
      client.server.updates$.pipe(takeUntil(this.ended$)).subscribe((update) => this.updates.next(update));
    }
    this.clients.set(need, client);
    client.subscribe().catch(() => {
      this.polled.add(need);
      this.machine.send({ type: 'notNotified' });
    });
    const attempt = (what: string, request: Promise<unknown>): Promise<unknown> =>
      request.catch((error: unknown) => {
        if (need.required) throw new Error(`${what} failed. ${messageOf(error)}`, { cause: error });
      });
    await Promise.all([
      ...(need.bind ? [attempt(`Binding to ${need.type}`, client.bind())] : []),
      ...(need.required ?? []).map((name) => attempt(`Reading ${name}`, client.read(name))),
      ...offered(need, client).map((name) => this.readOptional(name)),
    ]);
  }

  /** A description never changes, so no notification would make up for a lost reply. */
  private async readOptional(name: FunctionName): Promise<void> {
    this.missed.delete(name);
    try {
      await this.client(name)?.read(name);
    } catch (error) {
      if (!isPassing(error)) return;
      this.missed.add(name);
      this.machine.send({ type: 'notNotified' });
    }
  }

  private poll(): void {
    for (const need of this.polled) {
      const client = this.clients.get(need);
      if (!client || client.isSubscribed) this.polled.delete(need);
      if (client) for (const name of [...(need.required ?? []), ...offered(need, client)]) client.refresh(name);
    }
    // Until it is ready, each new attempt reads everything anyway.
    if (this.status.state === 'ready') for (const name of [...this.missed]) void this.readOptional(name);
  }
}

function isPassing(error: unknown): boolean {
  return error instanceof SpineError && (error.code === 'unanswered' || error.errorNumber === ErrorNumber.overload);
}

function offered({ optional = [] }: Need, client: FeatureClient): FunctionName[] {
  return optional.filter((name) => client.server.operations(name));
}
