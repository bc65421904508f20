import type { Entry, FunctionName } from '../../../../spine';
import type { Lab } from '../lab';
import { entriesOf } from '../peer/datagram';
import type { Datagram } from '../peer/datagram';
import type { Feature } from '../peer/tree';
import { LPC, LPP } from '../peer/use-cases';
import type { UseCase } from '../peer/use-cases';
import { amount, scaled } from '../values';
import { NotApplicable, demand, given } from '../verdict';
import { givenSuccess, served, takeControl } from './support';
import type { Served } from './support';

export const LIMITS = 'loadControlLimitListData';
export const LIMIT_DESCRIPTIONS = 'loadControlLimitDescriptionListData';
export const KEYS = 'deviceConfigurationKeyValueListData';
export const KEY_DESCRIPTIONS = 'deviceConfigurationKeyValueDescriptionListData';

/** What the German rules guarantee to a device, so that none should refuse it. */
export const WATTS = 4200;
export const OTHER_WATTS = 4300;

export type Limit = Entry<typeof LIMITS>;

export interface PowerKind {
  readonly useCase: UseCase;
  readonly direction: 'consume' | 'produce';
  readonly sign: 1 | -1;
  /** As it stands in the names of keys and characteristics. */
  readonly word: 'Consumption' | 'Production';
}

export const CONSUMPTION: PowerKind = { useCase: LPC, direction: 'consume', sign: 1, word: 'Consumption' };
export const PRODUCTION: PowerKind = { useCase: LPP, direction: 'produce', sign: -1, word: 'Production' };

export const entriesAt = <F extends FunctionName>({ session, server }: Served, name: F): Promise<readonly Entry<F>[]> =>
  session.entries(server(name), name);

/** Undefined if the key is not described. */
export async function keyValue(device: Served, ...keyNames: string[]): Promise<Entry<typeof KEYS> | undefined> {
  const description = (await entriesAt(device, KEY_DESCRIPTIONS)).find(({ keyName = '' }) =>
    keyNames.includes(keyName),
  );
  return (
    description && {
      keyId: description.keyId,
      ...(await entriesAt(device, KEYS)).find(({ keyId }) => keyId === description.keyId),
    }
  );
}

export async function powerDescription(
  device: Served,
  { direction }: PowerKind,
): Promise<Entry<typeof LIMIT_DESCRIPTIONS> | undefined> {
  return (await entriesAt(device, LIMIT_DESCRIPTIONS)).find(
    ({ scopeType, limitDirection }) => scopeType === 'activePowerLimit' && limitDirection === direction,
  );
}

/** One limit of the device, which the lab reads and writes. */
export class LimitUnderTest {
  readonly feature: Feature;

  constructor(
    private readonly lab: Lab,
    readonly device: Served,
    readonly limitId: number,
    readonly sign = 1,
  ) {
    this.feature = device.server(LIMITS);
  }

  active(size: number, endTime?: string): Limit {
    return {
      limitId: this.limitId,
      isLimitActive: true,
      timePeriod: endTime ? { endTime } : undefined,
      value: scaled(this.sign * size + 0),
    };
  }

  get inactive(): Limit {
    return { ...this.active(WATTS), isLimitActive: false };
  }

  async control(): Promise<this> {
    await takeControl(this.lab, this.device.session, this.feature);
    return this;
  }

  /** `cmd` is sent in place of the plain write of the entry. */
  write(entry: Limit, cmd?: object): Promise<Datagram | undefined> {
    return this.lab.changes.write(this.device.session, this.feature, LIMITS, [entry], cmd);
  }

  /** A write that a case starts from. */
  async prepare(entry: Limit): Promise<void> {
    givenSuccess(await this.write(entry), 'The write that the case starts from');
  }

  async read(): Promise<Limit | undefined> {
    return (await entriesAt(this.device, LIMITS)).find(({ limitId }) => limitId === this.limitId);
  }

  /** A device may answer a moment before it stores. */
  async demandRead(expected: string, holds: (limit: Limit) => unknown): Promise<void> {
    if (holds((await this.read()) ?? {})) return;
    await this.lab.waiter.sleep(500);
    const limit = await this.read();
    demand(holds(limit ?? {}), expected, limit);
  }

  demandActive(size: number): Promise<void> {
    return this.demandRead(
      `an active limit of ${this.sign * size}`,
      ({ isLimitActive, value }) => isLimitActive && amount(value) === this.sign * size,
    );
  }

  demandInactive(): Promise<void> {
    return this.demandRead('isLimitActive false', ({ isLimitActive }) => isLimitActive === false);
  }

  /** The entry must differ from what the device holds. */
  async demandNotified(entry: Limit): Promise<void> {
    const { session } = this.device;
    await session.subscribe(this.feature);
    const from = session.messages.length;
    await this.prepare(entry);
    const isAboutIt = (message: Datagram): boolean =>
      entriesOf(message, LIMITS).some(({ limitId }) => limitId === this.limitId);
    demand(
      await session.awaiting(() => session.heard('notify', LIMITS, from, isAboutIt)),
      'a notification of the limit',
      'none',
    );
  }

  async writeUnbound(entry: Limit): Promise<Datagram | undefined> {
    await this.control();
    givenSuccess(await this.device.session.unrelate('Binding', this.feature), 'Deleting the binding');
    return this.write(entry);
  }
}

export async function powerLimit(lab: Lab, kind: PowerKind): Promise<LimitUnderTest> {
  const device = await served(lab, kind.useCase);
  const limitId = (await powerDescription(device, kind))?.limitId;
  given(limitId !== undefined, 'The device describes no such limit.');
  return new LimitUnderTest(lab, device, limitId, kind.sign);
}

/** That of LPC, or else that of LPP. */
export function anyPowerLimit(lab: Lab): Promise<LimitUnderTest> {
  return powerLimit(lab, CONSUMPTION).catch((error: unknown) => {
    if (error instanceof NotApplicable) return powerLimit(lab, PRODUCTION);
    throw error;
  });
}
