import type { RpcConnection } from '../rpc';
import { Alarm } from './alarm';
import { isSignificant, keyOf, schedulesOf } from './external-limits';
import type { LimitReport } from './external-limits';
import type { ControllerEnvironment } from './settings';
import { Stored } from './stored';

const RETRY_MS = 30_000;

/** Keeps the CSMS's picture of the external limits true (K14.FR.02, K14.FR.03). After an outage it hears the present state. */
export class LimitReporter {
  private connection: RpcConnection | undefined;
  private current: readonly LimitReport[] = [];
  /** Stored, so that a limit that ends while the node is down is still cleared. */
  private readonly told: Stored<readonly LimitReport[]>;
  /** The keys that have been told since the boot, before which a CSMS may have forgotten. */
  private readonly toldSinceBoot = new Set<string>();
  private readonly retry: Alarm;
  private isBusy = false;

  constructor(
    private readonly environment: ControllerEnvironment,
    identity: string,
    private readonly significance: () => number,
  ) {
    this.told = new Stored<readonly LimitReport[]>(environment, `ocpp/${identity}/limits`, []);
    this.retry = new Alarm(environment.clock, () => this.review());
  }

  use(connection: RpcConnection | undefined): void {
    this.connection = connection;
    this.review();
  }

  update(reports: readonly LimitReport[]): void {
    this.current = reports;
    this.review();
  }

  private review(): void {
    const { connection } = this;
    this.retry.cancel();
    if (!connection?.isOpen || this.isBusy) return;
    const told = new Map(this.told.value.map((report) => [keyOf(report), report]));
    const changed = this.current.find((report) => {
      const before = this.toldSinceBoot.has(keyOf(report)) ? told.get(keyOf(report)) : undefined;
      return !before || isSignificant(before, report, this.significance(), this.environment.clock.now());
    });
    const report =
      changed ?? this.told.value.find((each) => !this.current.some((other) => keyOf(other) === keyOf(each)));
    if (report) void this.tell(connection, report, report === changed);
  }

  private async tell(connection: RpcConnection, report: LimitReport, holds: boolean): Promise<void> {
    const { source: chargingLimitSource, evseId } = report;
    const chargingLimit = { chargingLimitSource, isGridCritical: chargingLimitSource === 'SO' };
    const schedules = schedulesOf(report);
    const others = this.told.value.filter((each) => keyOf(each) !== keyOf(report));
    this.isBusy = true;
    // Noted first: the CSMS may take it although its answer is lost.
    if (holds) this.told.note([...others, report]);
    this.toldSinceBoot.delete(keyOf(report));
    const outcome = await (holds
      ? connection.call('NotifyChargingLimit', {
          evseId,
          chargingLimit,
          chargingSchedule: schedules.length > 0 ? schedules : undefined,
        })
      : connection.call('ClearedChargingLimit', { evseId, chargingLimitSource }));
    this.isBusy = false;
    if (outcome.kind === 'none') {
      this.retry.setIn(this.connection?.isOpen ? RETRY_MS : Infinity);
      return;
    }
    if (outcome.kind === 'error')
      this.environment.log.warn({ code: outcome.code }, 'The CSMS refuses to hear of an external limit');
    if (holds) this.toldSinceBoot.add(keyOf(report));
    else this.told.note(others);
    this.review();
  }
}
