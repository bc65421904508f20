import { WakeTimer } from '../../site/wake-timer';
import { ATTEMPT_INTERVAL_MS, isPassingError } from '../rpc';
import type { Outcome, RpcConnection } from '../rpc';
import { isSignificant, keyOf, schedulesOf } from './external-limits';
import type { LimitReport, LimitScope } from './external-limits';
import type { ControllerEnvironment } from './settings';
import { Stored } from './stored';

/** Keeps the CSMS's picture of the external limits true (K14.FR.02, K14.FR.03). After an outage it hears the present state. */
export class LimitReporter {
  private connection: RpcConnection | undefined;
  private current: readonly LimitReport[] = [];
  /** Where the CSMS may believe in a limit. Stored, so that one that ends or moves while the node is down is still cleared. */
  private readonly believed: Stored<readonly LimitScope[]>;
  /** By key, since the boot, before which a CSMS may have forgotten. */
  private readonly told = new Map<string, LimitReport>();
  /** The keys whose last message has failed. They wait for the retry, and hold back no other. */
  private readonly failed = new Set<string>();
  private readonly retryTimer: WakeTimer;
  private isBusy = false;

  constructor(
    private readonly environment: ControllerEnvironment,
    identity: string,
    private readonly significance: number,
  ) {
    this.believed = new Stored<readonly LimitScope[]>(environment, `ocpp/${identity}/limits`, []);
    this.retryTimer = new WakeTimer(environment.clock, () => this.retry());
  }

  use(connection: RpcConnection | undefined): void {
    this.connection = connection;
    this.retry();
  }

  update(reports: readonly LimitReport[]): void {
    this.current = reports;
    this.review();
  }

  private retry(): void {
    this.retryTimer.cancel();
    for (const key of this.failed) this.told.delete(key);
    this.failed.clear();
    this.review();
  }

  private review(): void {
    const { connection } = this;
    const { clock } = this.environment;
    if (!connection?.isOpen || this.isBusy) return;
    const changed = this.current.find((report) => {
      const before = this.told.get(keyOf(report));
      return !before || isSignificant(before, report, this.significance, clock.now());
    });
    if (changed) return void this.notify(connection, changed);
    const notDue = new Set([...this.current.map(keyOf), ...this.failed]);
    const ended = this.believed.value.find((scope) => !notDue.has(keyOf(scope)));
    if (ended) void this.clear(connection, ended);
    else if (this.failed.size > 0) this.retryTimer.wakeBy(clock.elapsed() + ATTEMPT_INTERVAL_MS);
  }

  private async notify(connection: RpcConnection, report: LimitReport): Promise<void> {
    const { source, evseId } = report;
    const [key, believed] = [keyOf(report), this.believed.value];
    const schedules = schedulesOf(report);
    this.isBusy = true;
    // Noted first: the CSMS may take it although its answer is lost.
    if (!believed.some((scope) => keyOf(scope) === key)) this.believed.note([...believed, { source, evseId }]);
    this.told.set(key, report);
    const outcome = await connection.call('NotifyChargingLimit', {
      evseId,
      chargingLimit: { chargingLimitSource: source, isGridCritical: source === 'SO' },
      chargingSchedule: schedules.length > 0 ? schedules : undefined,
    });
    this.take(key, outcome);
    this.review();
  }

  private async clear(connection: RpcConnection, scope: LimitScope): Promise<void> {
    const key = keyOf(scope);
    this.isBusy = true;
    this.told.delete(key);
    const payload = { evseId: scope.evseId, chargingLimitSource: scope.source };
    this.take(key, await connection.call('ClearedChargingLimit', payload));
    if (!this.failed.has(key)) this.believed.note(this.believed.value.filter((each) => keyOf(each) !== key));
    this.review();
  }

  private take(key: string, outcome: Outcome): void {
    this.isBusy = false;
    if (outcome.kind === 'error')
      this.environment.log.warn({ code: outcome.code }, 'The CSMS refuses to hear of an external limit');
    if (outcome.kind === 'none' || isPassingError(outcome)) this.failed.add(key);
    else this.failed.delete(key);
  }
}
