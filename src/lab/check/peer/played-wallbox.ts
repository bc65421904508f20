import type { Clock, FunctionName } from '../../../../spine';
import { entriesIn } from '../../../../spine/model/functions';
import { amount, scaled } from '../values';
import { entriesOf } from './datagram';
import type { Datagram } from './datagram';
import type { OwnEntity } from './persona';
import {
  CAR,
  CHARGE_STATE_ID,
  CURRENT_IDS,
  ENERGY_ID,
  EVSE,
  MIN_AMPERES,
  OBLIGATION_IDS,
  POWER_IDS,
  billDescription,
  carEntity,
  seriesDescriptions,
  tariffDescription,
} from './personas';
import type { Session } from './session';
import { DISCOVERY, USE_CASE_DATA } from './tree';

const LIMITS = 'loadControlLimitListData';
const VOLTS = 230;

/** Keeps a persona's limits as the device writes them, so that it finds them again. */
export function storeLimits(session: Session, entity: readonly number[], write: Datagram): void {
  const written = entriesOf(write, LIMITS);
  const loadControlLimitData = entriesIn(LIMITS, session.persona.featureWith(entity, LIMITS)?.data[LIMITS]).map(
    (old) => ({
      ...old,
      ...written.find(({ limitId }) => limitId === old.limitId),
    }),
  );
  session.set(entity, LIMITS, { loadControlLimitData });
}

/** The lab as a wallbox. Its car draws the least current unless it is paused. */
export class PlayedWallbox {
  chargedWh = 0;
  /** Elapsed time. */
  pluggedAt = 0;
  private car: OwnEntity | undefined;
  private amperes = 0;
  private countedAt = 0;

  constructor(
    readonly session: Session,
    private readonly clock: Clock,
  ) {
    session.onTick = () => this.measure();
    session.onWrite = (write) => this.take(write);
  }

  get hasCar(): boolean {
    return this.car !== undefined;
  }

  plugIn(): void {
    if (this.car) return;
    this.car = carEntity();
    this.chargedWh = this.amperes = 0;
    this.pluggedAt = this.clock.elapsed();
    this.session.persona.entities = [...this.session.persona.entities, this.car];
    this.measure();
    this.announce(this.car, 'added');
  }

  unplug(): void {
    const { car, session } = this;
    if (!car) return;
    this.measure();
    this.car = undefined;
    session.persona.entities = session.persona.entities.filter((entity) => entity !== car);
    session.relations = session.relations.filter(({ server }) => !car.features.includes(server));
    this.announce(car, 'removed');
  }

  /** Takes the charger's own entity away, and brings it back without any relations. */
  async replaceCharger(pause: () => Promise<void>): Promise<void> {
    const { session } = this;
    this.unplug();
    const all = session.persona.entities;
    const [information, charger] = all;
    if (!information || !charger) return;
    session.persona.entities = [information];
    session.relations = session.relations.filter(({ server }) => !charger.features.includes(server));
    this.announce(charger, 'removed');
    await pause();
    session.persona.entities = all;
    this.announce(charger, 'added');
  }

  /** By a partial notification, as wallboxes do. */
  requestSummary(isRequired = true, isWriteable = true): void {
    const description = billDescription(isRequired, isWriteable);
    this.session.set(EVSE, 'billDescriptionListData', description, description);
  }

  requestPlanning(isRequired: boolean): void {
    this.session.set(CAR, 'timeSeriesDescriptionListData', seriesDescriptions(isRequired));
    this.session.set(CAR, 'incentiveTableDescriptionData', tariffDescription(isRequired));
  }

  /** The device's writes of a function, from the message with this index on. */
  writes(name: FunctionName, from = 0): Datagram[] {
    return this.session.messages.slice(from).filter((each) => each.classifier === 'write' && each.name === name);
  }

  private announce(entity: OwnEntity, change: 'added' | 'removed'): void {
    const { session } = this;
    session.notify([0], DISCOVERY, session.persona.discovery([entity], change), { partial: true });
    session.notify([0], USE_CASE_DATA, session.persona.useCaseData());
  }

  private measure(): void {
    if (!this.car) return;
    const now = this.clock.elapsed();
    this.chargedWh += (3 * VOLTS * this.amperes * (now - this.countedAt)) / 3_600_000;
    this.countedAt = now;
    const isPaused = entriesIn(LIMITS, this.session.persona.featureWith(CAR, LIMITS)?.data[LIMITS]).some(
      ({ limitId = 0, isLimitActive, value }) =>
        OBLIGATION_IDS.includes(limitId) && isLimitActive && amount(value) < MIN_AMPERES,
    );
    this.amperes = isPaused ? 0 : MIN_AMPERES;
    const measured = (measurementId: number, number: number): object => ({
      measurementId,
      valueType: 'value',
      value: scaled(number),
      valueSource: 'measuredValue',
    });
    const measurementData = [
      ...CURRENT_IDS.map((id) => measured(id, this.amperes)),
      ...POWER_IDS.map((id) => measured(id, this.amperes * VOLTS)),
      measured(ENERGY_ID, Math.floor(this.chargedWh)),
      measured(CHARGE_STATE_ID, 40),
    ];
    this.session.set(CAR, 'measurementListData', { measurementData });
  }

  private take(write: Datagram): void {
    const { session } = this;
    if (write.name === LIMITS) storeLimits(session, CAR, write);
    if (write.name === 'billListData') this.requestSummary(false);
    if (write.name === 'timeSeriesListData')
      session.set(CAR, 'timeSeriesDescriptionListData', seriesDescriptions(false));
    if (write.name === 'incentiveTableData')
      session.set(CAR, 'incentiveTableDescriptionData', tariffDescription(false));
  }
}
