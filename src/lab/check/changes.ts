import { isDeepStrictEqual } from 'node:util';
import type { Clock, ScaledNumber } from '../../../spine';
import { definitionOf } from '../../../spine/model/functions';
import { PARTIAL, errorOf, filtered, outcomeOf } from './peer/datagram';
import type { Datagram } from './peer/datagram';
import type { Session } from './peer/session';
import { addressText, operationsOf } from './peer/tree';
import type { Feature } from './peer/tree';
import { amount, at, seconds } from './values';
import type { Fields } from './values';
import { given, show } from './verdict';

export type Writable =
  'loadControlLimitListData' | 'deviceConfigurationKeyValueListData' | 'billListData' | 'timeSeriesListData';

interface Change {
  readonly feature: Feature;
  readonly name: Writable;
  readonly before: readonly Fields[];
  readonly readAt: number;
  /** The keys of the entries that a write was meant for, and that the device may have taken. */
  readonly touched: Set<unknown>;
  readonly aimedAt: Set<unknown>;
}

const keyOf = (name: Writable): string => definitionOf(name).keys[0] ?? '';

export function listData(name: Writable, entries: readonly object[]): object {
  const { data, listName = '' } = definitionOf(name);
  return data.encode({ [listName]: entries }) as object;
}

export function deleteFilter(name: Writable, id: unknown, elements?: object): object {
  const entryName = definitionOf(name).listName ?? '';
  return {
    cmdControl: { delete: {} },
    [`${name}Selectors`]: { [keyOf(name)]: id },
    [`${entryName}Elements`]: elements,
  };
}

/** Every write of the lab goes through here, so that what it changes is put back. */
export class Changes {
  private readonly open = new Map<string, Change>();

  constructor(private readonly clock: Clock) {}

  /** Merges entries, by a partial write if the device offers one. `cmd` is sent in its place, if given. */
  async write(
    session: Session,
    feature: Feature,
    name: Writable,
    entries: readonly object[],
    cmd?: object,
  ): Promise<Datagram | undefined> {
    const id = `${addressText(feature.address)} ${name}`;
    const change = this.open.get(id) ?? {
      feature,
      name,
      before: await session.entries(feature, name),
      readAt: this.clock.elapsed(),
      touched: new Set(),
      aimedAt: new Set(),
    };
    this.open.set(id, change);
    const keys = entries.map((entry) => at(entry, keyOf(name)));
    const added = keys.filter((key) => !change.touched.has(key));
    // Before the write, since the run may be stopped while it waits for the answer.
    for (const key of keys) [change.touched, change.aimedAt].forEach((set) => set.add(key));
    const answer = await session.ask('write', feature, cmd ?? (await merging(session, feature, name, entries)));
    if (errorOf(answer)) for (const key of added) change.touched.delete(key);
    return answer;
  }

  /** Newest first. Gives what is still not as it was, and keeps that for another try. */
  async putBack(connect: () => Promise<Session>): Promise<string[]> {
    const left: string[] = [];
    for (const [id, change] of [...this.open].reverse()) {
      try {
        await this.restore(await connect(), change);
        this.open.delete(id);
      } catch (error) {
        const was = change.before.filter((entry) => change.aimedAt.has(entry[keyOf(change.name)]));
        left.push(`${id} was ${was.length > 0 ? show(was) : 'empty'}. ${(error as Error).message}`);
      }
    }
    return left;
  }

  private async restore(session: Session, { feature, name, before, readAt, touched, aimedAt }: Change): Promise<void> {
    // A car that has left has taken its limits along.
    const tree = await session.tree().catch(() => undefined);
    if (tree?.features.every(({ address }) => addressText(address) !== addressText(feature.address))) return;
    const key = keyOf(name);
    const now: readonly Fields[] | undefined = await session.entries(feature, name).catch(() => undefined);
    for (const id of aimedAt) {
      const [was, is] = [before, now].map((entries) => entries?.find((entry) => entry[key] === id));
      // What the device reads back is not proof enough that a write which it accepted has changed nothing.
      const looksUnchanged = !now || isDeepStrictEqual(was, is);
      if (looksUnchanged && (!touched.has(id) || (now && !was))) continue;
      // A curve that the car did not have cannot be taken away. The lab's own ends within a minute.
      if (name === 'timeSeriesListData' && !was?.timeSeriesSlot) continue;
      session.isBeating = true;
      session.beat();
      await session.bind(feature);
      await writeBack(
        session,
        feature,
        name,
        id,
        was && asItWouldBe(name, was, (this.clock.elapsed() - readAt) / 1000),
        is,
      );
    }
  }
}

/** `entry` is undefined if there was none. A merge alone would leave what the lab has added. */
async function writeBack(
  session: Session,
  feature: Feature,
  name: Writable,
  id: unknown,
  entry: Fields | undefined,
  present: Fields | undefined,
): Promise<void> {
  const added = (name === 'billListData' ? ['total', 'position'] : entry?.timePeriod ? [] : ['timePeriod']).filter(
    (key) => present?.[key],
  );
  const deletes = added.length > 0 ? [deleteFilter(name, id, Object.fromEntries(added.map((key) => [key, {}])))] : [];
  const isPartial = operationsOf(feature, name)?.write?.partial !== undefined;
  const partly = entry
    ? filtered(name, listData(name, [entry]), ...deletes, PARTIAL)
    : filtered(name, {}, deleteFilter(name, id));
  const inFull = async (): Promise<Datagram | undefined> => {
    const others = (await session.entries(feature, name)).filter((each) => at(each, keyOf(name)) !== id);
    const flags = { isLimitChangeable: present?.isLimitChangeable, isValueChangeable: present?.isValueChangeable };
    return session.ask('write', feature, {
      [name]: listData(name, entry ? [...others, { ...entry, ...flags }] : others),
    });
  };
  let answer = await (isPartial ? session.ask('write', feature, partly) : inFull());
  // spine-go adds no entry on a partial write.
  if (isPartial && !present && errorOf(answer)) answer = await inFull();
  given(errorOf(answer) === 0, `Writing it back gave ${outcomeOf(answer)}.`);
  const stored = (await session.entries(feature, name)).find((each) => at(each, keyOf(name)) === id);
  const isBack = agrees(entry ?? {}, stored ?? {}) && (entry?.total !== undefined || !at(stored, 'total'));
  given(isBack, `After writing it back it is ${show(stored)}.`);
}

/** Whether all that is wanted is there, however the device spells its numbers and durations. Periods run on. */
function agrees(wanted: unknown, stored: unknown): boolean {
  if (typeof wanted === 'string') return wanted === stored || seconds(wanted) === seconds(String(stored));
  if (typeof wanted !== 'object' || wanted === null) return wanted === undefined || wanted === (stored ?? false);
  if (at(wanted, 'number') !== undefined) return amount(wanted) === amount(Object(stored) as ScaledNumber);
  return Object.entries(wanted).every(([key, each]) => key === 'timePeriod' || agrees(each, at(stored, key)));
}

/** A limit with an end has run on meanwhile. */
function asItWouldBe(name: Writable, was: Fields, passedSeconds: number): Fields {
  const entry = { ...was, isLimitChangeable: undefined, isValueChangeable: undefined };
  if (name !== 'loadControlLimitListData') return entry;
  const left = Math.ceil(seconds(at(was, 'timePeriod', 'endTime') as string | undefined) - passedSeconds);
  const isLimitActive = was.isLimitActive === true && !(left <= 0);
  if (Number.isNaN(left)) return { ...entry, isLimitActive };
  return { ...entry, isLimitActive, timePeriod: left > 0 ? { endTime: `PT${left}S` } : undefined };
}

async function merging(
  session: Session,
  feature: Feature,
  name: Writable,
  entries: readonly object[],
): Promise<object> {
  if (operationsOf(feature, name)?.write?.partial) return filtered(name, listData(name, entries), PARTIAL);
  const all = new Map<unknown, object>();
  for (const entry of [...(await session.entries(feature, name)), ...entries]) {
    const id = at(entry, keyOf(name));
    all.set(id, { ...all.get(id), ...entry });
  }
  return { [name]: listData(name, [...all.values()]) };
}
