import { Subject } from 'rxjs';
import type { Observable } from 'rxjs';
import { ErrorNumber, SpineError } from '../../spine';
import type { Entry, LocalEntity, RemoteEntity } from '../../spine';
import { EVCS } from '../catalog';
import { ClientActor, Partner } from '../shared/client-actor';
import type { ClientOptions } from '../shared/client-actor';
import { derived, runMachine } from '../shared/machines';
import type { RunningMachine } from '../shared/machines';
import type { Need, Partnership } from '../shared/partnership';
import { BILLS, BILL_CONSTRAINTS, BILL_DESCRIPTIONS, toBill } from './bill';
import type { BillForm, ChargeTotals } from './bill';
import { brokerMachine } from './broker-machine';

const NEEDS: readonly Need[] = [
  { type: 'Bill', required: [BILL_DESCRIPTIONS], optional: [BILL_CONSTRAINTS, BILLS], bind: true },
];

export interface EvcsBrokerOptions extends ClientOptions {
  /**
   * The totals of the car at a charger, or undefined if there are none. They must be there for as long as the car
   * is (EVCS-007), and for a minute after it has left unless another has come (EVCS-008).
   */
  readonly totalsFor: (charger: RemoteEntity) => ChargeTotals | undefined;
  /** For chargers that differ from the standard. Unless `singleValues` is set, both forms are tried. */
  readonly formFor?: (charger: RemoteEntity) => BillForm;
  /** `EnergyBroker` if the Energy Guard is another entity. Default: `CEM`. */
  readonly actor?: 'CEM' | 'EnergyBroker';
}

/** A charger that takes summaries. Its requests are answered without the application's help. */
export class SummaryReceiver extends Partner {
  private readonly deliveries = new Subject<ChargeTotals>();
  /** The totals of each summary that the charger has accepted. */
  readonly delivered$: Observable<ChargeTotals> = this.deliveries.asObservable();
  /** Why the last summary could not be delivered. */
  readonly problem$: Observable<string | undefined>;
  private readonly machine: RunningMachine<typeof brokerMachine>;
  private triesSingleValues = false;
  private isFormProven = false;

  /** @internal */
  constructor(
    link: Partnership,
    scenarios: readonly number[],
    private readonly options: EvcsBrokerOptions,
  ) {
    super(link, scenarios);
    const isRequested = (): boolean => this.description?.updateRequired === true;
    this.machine = runMachine(link.local, brokerMachine, { write: () => this.write(), isRequested }, link.ended$);
    this.problem$ = derived(this.machine.snapshot$, () => this.machine.snapshot().context.problem);
    link
      .updatesOf(BILL_DESCRIPTIONS)
      .subscribe(() => this.machine.send({ type: 'updateRequired', value: isRequested() }));
    link
      .watch([BILL_DESCRIPTIONS], () => this.status.state === 'ready' && this.description !== undefined)
      .subscribe({
        next: (value) => this.machine.send({ type: 'writable', value }),
        complete: () => this.deliveries.complete(),
      });
  }

  /** Writes a summary that the charger has not asked for, as when the car has left. */
  offer(): void {
    this.machine.send({ type: 'offer' });
  }

  /** Table 6: of the writeable charging summaries, the one that is asked for, else the first. */
  private get description(): Entry<typeof BILL_DESCRIPTIONS> | undefined {
    const usable = this.link
      .entries(BILL_DESCRIPTIONS)
      .filter(
        (entry) =>
          entry.billId !== undefined && entry.billWriteable && entry.supportedBillType?.includes('chargingSummary'),
      );
    return usable.find(({ updateRequired }) => updateRequired) ?? usable[0];
  }

  private async write(): Promise<boolean> {
    const { link, entity } = this;
    const billId = this.description?.billId;
    const totals = this.options.totalsFor(entity);
    if (billId === undefined || !totals) return false;
    const { positionCountMin = 0, positionCountMax = Infinity } =
      link.entries(BILL_CONSTRAINTS).find((entry) => entry.billId === billId) ?? {};
    const { absoluteTimes, singleValues = this.triesSingleValues } = this.options.formFor?.(entity) ?? {};
    const known = link.entries(BILLS);
    const stored = known.find((entry) => entry.billId === billId);
    const form = { absoluteTimes, singleValues };
    const bill = toBill({ ...stored, billId }, totals, link.local.device.clock.now(), positionCountMax, form);
    if ((bill.position?.length ?? 0) < positionCountMin) {
      throw new Error(`The charger demands ${positionCountMin} positions, and a charging summary has two.`);
    }

    const client = link.writer(BILLS);
    try {
      await client.write(BILLS, { data: { billData: [bill] }, partial: {} }).catch((error: unknown) => {
        // Servers built on spine-go add no entry on a partial write, and say so with the general error.
        const isNew = !stored && client.server.operations(BILLS)?.write?.partial;
        if (!(isNew && error instanceof SpineError && error.errorNumber === ErrorNumber.general)) throw error;
        return client.write(BILLS, { data: { billData: [...known, bill] } });
      });
    } catch (error) {
      // They also drop the schema's lists without a word. The other form is a guess, kept only if it works.
      const isUnanswered = error instanceof SpineError && error.code === 'unanswered';
      if (!this.isFormProven) this.triesSingleValues = isUnanswered && !singleValues;
      throw error;
    }
    this.isFormProven = true;
    this.deliveries.next(totals);
    return true;
  }
}

/** EV Charging Summary, the manager's side. */
export class EvcsBroker extends ClientActor<SummaryReceiver> {
  constructor(entity: LocalEntity, options: EvcsBrokerOptions) {
    super(
      entity,
      {
        useCase: EVCS,
        actor: options.actor,
        needs: NEEDS,
        create: (link, scenarios) => new SummaryReceiver(link, scenarios, options),
      },
      options,
    );
  }
}
