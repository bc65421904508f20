import { randomUUID } from 'node:crypto';
import { createActor } from 'xstate';
import type { Actor } from 'xstate';
import { toTimestamp } from '../profiles';
import { isPayload } from '../rpc';
import type { Payload } from '../rpc';
import { CONNECTOR_ID, EVSE_ID, differs } from './context';
import type { Context } from './context';
import type { ChargingState, Permission, StopCause, Transaction, TransactionEvent } from './journal';
import { chargingStateOf, isDrawing, takeMeterValue } from './metering';
import type { ReadingContext } from './metering';
import { transactionMachine } from './transaction-machine';
import type { TransactionInput } from './transaction-machine';

/** The least time between two reports of a changed state or rate. */
const UPDATE_GAP_MS = 5000;
const STOP_TRIGGERS = { Remote: 'RemoteStop', DeAuthorized: 'Deauthorized' } as const;

interface Details {
  readonly eventType?: 'Started' | 'Ended';
  readonly chargingState?: ChargingState;
  readonly stoppedReason?: string;
  readonly permission?: Permission;
  readonly reading?: ReadingContext;
}

/** Runs the transaction machine, and writes each of its steps into the journal as a TransactionEvent. */
export class Transactions {
  private readonly actor: Actor<typeof transactionMachine>;
  private updatedAt = -Infinity;
  /** Only behind our back can one car give way to another. Otherwise a new id is the same car's second. */
  private wasAway = true;
  /** The setpoint when the rate was last reported, or first seen. */
  private toldAmperes: number | undefined;

  constructor(private readonly context: Context) {
    const { journal, clock, settings } = context;
    const machine = transactionMachine.provide({
      guards: {
        hasTransaction: () => this.running !== undefined,
        isAuthorised: () => this.running?.authorisedAt !== undefined,
        isStopping: () => this.running?.stopping !== undefined,
        isHalted: () => journal.record.halted !== undefined,
        isExpecting: () => journal.record.expected !== undefined,
        isInoperative: () => journal.record.isInoperative === true,
        startsOnPlugIn: () => settings.start === 'plug-in' && this.running?.authorisedAt === undefined,
      },
      actions: {
        expect: ({ event }) => {
          if (event.type !== 'remoteStart') return;
          journal.change({ expected: { ...event.permission, transactionId: event.transactionId } });
        },
        forget: () => journal.change({ expected: undefined }),
        begin: () => this.begin(),
        authorise: ({ event }) => this.authorise(event.type === 'remoteStart' ? event.permission : this.ownPermission),
        sample: () => this.sample(),
        pause: ({ event }) => {
          if (event.type === 'stop') this.pause(event.cause);
        },
        end: ({ event }) => this.end(event.type === 'carGone'),
        halt: () => journal.change({ halted: { carId: this.running?.carId } }),
        release: () => journal.change({ halted: undefined }),
      },
      delays: {
        connect: () => 1000 * journal.record.variables.connectSeconds,
        // Zero switches samples off; the timer then idles.
        sample: () => 1000 * (journal.record.variables.sampleSeconds || 3600),
      },
    });
    const timers = {
      setTimeout: (fire: () => void, ms: number) =>
        clock.setTimeout(() => {
          fire();
          context.review();
        }, ms),
      clearTimeout: (handle: unknown) => clock.clearTimeout(handle),
    };
    this.actor = createActor(machine, { clock: timers });
  }

  get running(): Transaction | undefined {
    return this.context.journal.record.transaction;
  }

  start(): void {
    this.actor.start();
  }

  stop(): void {
    this.actor.stop();
  }

  /** Whether the input would do anything. */
  takes(input: TransactionInput): boolean {
    return this.actor.getSnapshot().can(input);
  }

  send(input: TransactionInput): void {
    this.actor.send(input);
  }

  /** Follows the charger. While that is out of reach its car may well be charging, so the transaction goes on. */
  review(): void {
    const { journal, view } = this.context;
    const { inReach, car } = view();
    this.wasAway ||= !inReach;
    if (!inReach) return;
    const [before, now] = [(this.running ?? journal.record.halted)?.carId, car?.value.id];
    const isAnother = this.wasAway && before !== undefined && now !== undefined && before !== now;
    if (!car || now !== undefined) this.wasAway = false;
    if (!car || isAnother) this.send({ type: 'carGone' });
    const { meter } = journal.record;
    if (!car) {
      if (meter.session) journal.change({ meter: { wh: meter.wh } });
      return;
    }
    this.send({ type: 'carThere' });
    if (now !== undefined && this.running?.carId !== now) this.update({ carId: now });
    if (this.running?.stopping === undefined) this.reportChanges();
    else if (isDrawing(this.context) === false) this.send({ type: 'carIdle' });
  }

  /** F06 */
  trigger(): void {
    this.report('Trigger', { reading: 'Trigger', chargingState: this.running?.chargingState });
  }

  /** Called when the CSMS has answered an event, or keeps refusing it. */
  takeAnswer({ transactionInfo, idToken }: TransactionEvent, result: Payload | undefined): void {
    if (!idToken || transactionInfo.transactionId !== this.running?.id) return;
    this.update({ isAnnounced: true });
    const status = isPayload(result?.idTokenInfo) ? result.idTokenInfo.status : undefined;
    // E05. Some backends call the empty token invalid, which says nothing about the car.
    if (typeof status !== 'string' || status === 'Accepted' || idToken.type === 'NoAuthorization') return;
    this.context.log.warn({ device: this.context.settings.charger, status }, 'The CSMS refuses the token; pausing');
    this.send({ type: 'stop', cause: 'DeAuthorized' });
  }

  /** The charger is no longer this station. */
  abandon(): void {
    const reading = 'Transaction.End';
    this.report('AbnormalCondition', { eventType: 'Ended', stoppedReason: 'Other', reading });
    const { journal } = this.context;
    journal.change({ transaction: undefined, expected: undefined, halted: undefined });
  }

  private get ownPermission(): Permission {
    const { idToken } = this.context.settings;
    return { idToken: idToken === undefined ? { idToken: '', type: 'NoAuthorization' } : { idToken, type: 'Central' } };
  }

  private begin(): void {
    const { journal, settings, clock } = this.context;
    const { expected } = journal.record;
    const permission = expected ?? (settings.start === 'plug-in' ? this.ownPermission : undefined);
    const id = expected?.transactionId ?? randomUUID();
    const authorisedAt = permission && clock.now();
    journal.change({ expected: undefined, transaction: { id, seqNo: 0, chargingState: 'EVConnected', authorisedAt } });
    this.toldAmperes = undefined;
    this.updatedAt = -Infinity;
    this.report(expected ? 'RemoteStart' : 'CablePluggedIn', {
      eventType: 'Started',
      chargingState: 'EVConnected',
      permission,
      reading: 'Transaction.Begin',
    });
  }

  private authorise(permission: Permission): void {
    this.update({ authorisedAt: this.context.clock.now() });
    this.report(permission.remoteStartId === undefined ? 'Authorized' : 'RemoteStart', { permission });
  }

  private sample(): void {
    const { journal, view } = this.context;
    if (!view().inReach || !journal.hasRoom || journal.record.variables.sampleSeconds === 0) return;
    if (this.running?.authorisedAt !== undefined) this.report('MeterValuePeriodic', { reading: 'Sample.Periodic' });
  }

  private pause(cause: StopCause): void {
    this.update({ stopping: cause });
    this.report(STOP_TRIGGERS[cause]);
  }

  private end(hasLeft: boolean): void {
    const cause = this.running?.stopping;
    this.report(cause && !hasLeft ? STOP_TRIGGERS[cause] : 'EVCommunicationLost', {
      eventType: 'Ended',
      chargingState: hasLeft ? 'Idle' : 'EVConnected',
      stoppedReason: cause ?? 'EVDisconnected',
      reading: 'Transaction.End',
    });
    this.context.journal.change({ transaction: undefined });
  }

  /** K11.FR.04, K13.FR.03 and SC.02. What has to wait is reported at a later review, as it is then. */
  private reportChanges(): void {
    const { journal, clock, view } = this.context;
    const { running } = this;
    if (running?.authorisedAt === undefined) return;
    const amperes = view().setpoint?.value.amperes;
    this.toldAmperes ??= amperes;
    if (clock.elapsed() - this.updatedAt < UPDATE_GAP_MS || !journal.hasRoom) return;

    const chargingState = chargingStateOf(this.context) ?? running.chargingState;
    const { limitChangeSignificance: percent } = journal.record.variables;
    const hasNewRate = amperes !== undefined && differs(this.toldAmperes ?? amperes, amperes, percent);
    if (hasNewRate) {
      this.toldAmperes = amperes;
      this.report('ChargingRateChanged', { reading: 'Trigger' });
    }
    if (chargingState !== running.chargingState) this.report('ChargingStateChanged', { chargingState });
    if (this.running !== running) this.updatedAt = clock.elapsed();
  }

  private update(changes: Partial<Transaction>): void {
    if (this.running) this.context.journal.change({ transaction: { ...this.running, ...changes } });
  }

  private report(triggerReason: string, details: Details = {}): void {
    const { context, running } = this;
    if (!running) return;
    const { journal, clock, uplink, log, settings } = context;
    const { eventType = 'Updated', chargingState, stoppedReason, permission, reading } = details;
    const event = {
      eventType,
      timestamp: toTimestamp(clock.now()),
      triggerReason,
      seqNo: running.seqNo,
      offline: uplink.connection ? undefined : true,
      transactionInfo: {
        transactionId: running.id,
        chargingState,
        stoppedReason,
        remoteStartId: permission?.remoteStartId,
      },
      evse: eventType === 'Started' ? { id: EVSE_ID, connectorId: CONNECTOR_ID } : undefined,
      idToken: permission?.idToken,
      meterValue: reading && [takeMeterValue(context, reading)],
    };
    this.update({ seqNo: running.seqNo + 1, chargingState: chargingState ?? running.chargingState });
    if (reading === 'Sample.Periodic') journal.addSample(event);
    else if (!journal.add(event)) {
      log.error({ device: settings.charger, eventType }, 'The queue for the CSMS is full, so an event is lost');
    }
  }
}
