import { Subject } from 'rxjs';
import type { Observable } from 'rxjs';
import { setup } from 'xstate';
import type { LocalEntity, LocalFeature, Peer, WriteRequest } from '../../spine';
import { applyChange } from '../../spine/data/filters';
import { rejection } from '../../spine/errors';
import { EVCS, announce } from '../catalog';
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

  constructor(entity: LocalEntity, { billId = 1, maxPositions = 2, accept }: EvcsEvseOptions = {}) {
    if (!(maxPositions >= 2)) throw new RangeError('A charger must allow at least 2 positions.');
    this.billId = billId;
    this.maxPositions = maxPositions;
    this.feature = entity.server('Bill');
    if (accept) this.feature.mayBind = accept;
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
    const sent = (change.data.billData ?? []).map(inStandardForm);
    const [bill, ...others] = applyChange(BILLS, current, { ...change, data: { billData: sent } }).billData ?? [];
    if (!bill) return this.clear();
    if (others.length > 0 || bill.billId !== this.billId) throw rejection(`The only billId is ${this.billId}.`);
    if ((bill.position?.length ?? 0) > this.maxPositions) {
      throw rejection(`A summary has at most ${this.maxPositions} positions.`);
    }
    const summary = fromBill(bill, this.feature.entity.device.clock.now());
    this.feature.set(BILLS, { billData: [bill] });
    if (sent.length === 0) return;
    this.machine.send({ type: 'written' });
    this.summaries.next(summary);
  }
}

/** Table 8: a lone position may leave out its id, which is then 1. Single values become the lists of the schema. */
function inStandardForm({ total, position, ...bill }: Bill): Bill {
  const ids = position?.map(({ positionId }) => positionId) ?? [];
  if (ids.length > 1 && (ids.includes(undefined) || new Set(ids).size < ids.length)) {
    throw rejection('Each of several positions needs a positionId of its own.');
  }
  const withLists = ({ value, cost, ...rest }: NonNullable<Bill['total']>): NonNullable<Bill['total']> => ({
    ...rest,
    ...(value && { value: asList(value) }),
    ...(cost && { cost: asList(cost) }),
  });
  return {
    ...bill,
    ...(total && { total: withLists(total) }),
    ...(position && { position: position.map((entry) => ({ positionId: 1, ...withLists(entry) })) }),
  };
}
