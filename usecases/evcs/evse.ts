import { Subject } from 'rxjs';
import type { Observable } from 'rxjs';
import { setup } from 'xstate';
import type { LocalEntity, LocalFeature, Peer, WriteRequest } from '../../spine';
import { applyChange, sameKeys } from '../../spine/data/filters';
import { rejection } from '../../spine/errors';
import type { BillPosition } from '../../spine/model/bill';
import type { Plain } from '../../spine/model/schema';
import { EVCS, announce } from '../catalog';
import { restrictBinding } from '../shared/binding';
import { derived, runMachine } from '../shared/machines';
import type { RunningMachine } from '../shared/machines';
import { BILLS, BILL_CONSTRAINTS, BILL_DESCRIPTIONS, asList, fromBill } from './bill';
import type { Bill, ChargingSummary } from './bill';

export interface EvcsEvseOptions {
  /** Default: 1. */
  readonly billId?: number;
  /** Default: 2, the least that the standard allows. */
  readonly maxPositions?: number;
  /** Which peers may write the summary. Default: the first that binds. */
  readonly accept?: (peer: Peer) => boolean;
}

const requestMachine = setup({
  types: { events: {} as { type: 'request' } | { type: 'withdraw' } | { type: 'written' } },
}).createMachine({
  id: 'summaryRequest',
  initial: 'idle',
  states: { idle: { on: { request: 'requested' } }, requested: { on: { written: 'idle', withdraw: 'idle' } } },
});

/** EV Charging Summary, the charger's side. */
export class EvcsEvse {
  private readonly summaries = new Subject<ChargingSummary>();
  /** Each summary that the manager writes, asked for or not. */
  readonly summary$: Observable<ChargingSummary> = this.summaries.asObservable();
  /** Whether a request is waiting for its summary. */
  readonly isRequesting$: Observable<boolean>;
  private readonly feature: LocalFeature;
  private readonly machine: RunningMachine<typeof requestMachine>;
  private readonly billId: number;
  private readonly maxPositions: number;
  private isWriteable = true;
  private last: ChargingSummary | undefined;

  constructor(entity: LocalEntity, { billId = 1, maxPositions = 2, accept }: EvcsEvseOptions = {}) {
    if (!(maxPositions >= 2)) throw new RangeError('A charger must allow at least 2 positions.');
    this.billId = billId;
    this.maxPositions = maxPositions;
    this.feature = entity.server('Bill');
    restrictBinding(this.feature, accept);
    const billConstraintsData = [{ billId, positionCountMin: 0, positionCountMax: maxPositions }];
    this.feature.provide(BILL_DESCRIPTIONS);
    this.feature.provide(BILL_CONSTRAINTS, { data: { billConstraintsData } });
    this.feature.provide(BILLS, { onWrite: (request) => this.takeWrite(request) });
    this.machine = runMachine(entity, requestMachine, undefined);
    this.isRequesting$ = derived(this.machine.snapshot$, () => this.machine.snapshot().matches('requested'));
    this.isRequesting$.subscribe({ next: () => this.describe(), complete: () => this.summaries.complete() });
    announce(entity, EVCS, 'server');
  }

  /** Asks for a summary, during the charge or at its end (EVCS-009). The request stands until it is met. */
  request(): void {
    this.machine.send({ type: 'request' });
  }

  withdrawRequest(): void {
    this.machine.send({ type: 'withdraw' });
  }

  /** Forgets the last summary, as when the next car comes. */
  clear(): void {
    this.feature.set(BILLS, {});
  }

  setWriteable(isWriteable: boolean): void {
    this.isWriteable = isWriteable;
    this.describe();
  }

  private describe(): void {
    const description = {
      billId: this.billId,
      billWriteable: this.isWriteable,
      updateRequired: this.machine.snapshot().matches('requested'),
      supportedBillType: ['chargingSummary'],
    };
    this.feature.set(BILL_DESCRIPTIONS, { billDescriptionData: [description] });
  }

  private takeWrite({ change, current }: WriteRequest<typeof BILLS>): void {
    if (!this.isWriteable) throw rejection('The summary is not writeable at present.');
    const stored = change.partial && !change.deletes ? current.billData?.[0] : undefined;
    const sent = (change.data.billData ?? []).map((bill) => inStandardForm(bill, stored));
    const [bill, ...others] = applyChange(BILLS, current, { ...change, data: { billData: sent } }).billData ?? [];
    if (!bill) return this.clear();
    if (others.length > 0 || bill.billId !== this.billId) throw rejection(`The only billId is ${this.billId}.`);
    if ((bill.position?.length ?? 0) > this.maxPositions) {
      throw rejection(`A summary has at most ${this.maxPositions} positions.`);
    }
    const { start, end, ...summary } = fromBill(bill, this.feature.entity.device.clock.now());
    this.feature.set(BILLS, { billData: [bill] });
    const isOurs = (entry: Pick<Bill, 'billId'>): boolean => (entry.billId ?? this.billId) === this.billId;
    const written = (change.partial?.selectors?.some(isOurs) ?? true) ? sent.find(isOurs) : undefined;
    if (!written) return;
    // A relative time counts from when it was sent, so one that this write left alone has not moved.
    const { startTime, endTime } = written.total?.timePeriod ?? {};
    this.last = {
      start: start === undefined || startTime !== undefined ? start : this.last?.start,
      end: end === undefined || endTime !== undefined ? end : this.last?.end,
      ...summary,
    };
    this.machine.send({ type: 'written' });
    this.summaries.next(this.last);
  }
}

/** Table 8: a lone position may leave out its id, which is then 1. Single values become the lists of the schema. */
function inStandardForm({ total, position, ...bill }: Bill, stored: Bill | undefined): Bill {
  const ids = position?.map(({ positionId }) => positionId) ?? [];
  if (ids.length > 1 && (ids.includes(undefined) || new Set(ids).size < ids.length)) {
    throw rejection('Each of several positions needs a positionId of its own.');
  }
  const positions = position?.map(({ positionId = 1, ...entry }) =>
    withLists(
      { ...entry, positionId },
      stored?.position?.find((old) => old.positionId === positionId),
    ),
  );
  return {
    ...bill,
    ...(total && { total: withLists(total, stored?.total) }),
    ...(positions && { position: positions }),
  };
}

function withLists({ value, cost, ...rest }: BillPosition, stored: BillPosition | undefined): BillPosition {
  return {
    ...rest,
    ...(value && { value: completed('valueId', asList(value), asList(stored?.value)) }),
    ...(cost && { cost: completed('costId', asList(cost), asList(stored?.cost)) }),
  };
}

/** A partial write may leave out a unit or a currency. A number comes whole: table 8 takes an absent scale as 0. */
function completed<T extends Plain>(key: string, sent: readonly T[], stored: readonly T[]): T[] {
  return sent.map((entry) => ({ ...stored.find((old) => sameKeys([key], old, entry)), ...entry }));
}
