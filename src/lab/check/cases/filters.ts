import type { Section } from '../case';
import { deleteFilter, listData } from '../changes';
import type { Lab } from '../lab';
import { PARTIAL, entriesOf, errorOf, filtered } from '../peer/datagram';
import type { Datagram } from '../peer/datagram';
import { operationsOf } from '../peer/tree';
import { amount } from '../values';
import { demand, given, onlyIf } from '../verdict';
import { LIMITS, OTHER_WATTS, WATTS, anyPowerLimit } from './limit-under-test';
import type { Limit, LimitUnderTest } from './limit-under-test';
import { demandErrorNumber, demandRefusal, demandReply, demandSuccess } from './support';

const UNKNOWN_ID = 987_654;

/** An active limit of 4200 W for an hour. */
async function prepared(lab: Lab): Promise<LimitUnderTest> {
  const limit = await anyPowerLimit(lab);
  onlyIf(operationsOf(limit.feature, LIMITS)?.write?.partial, 'The device offers no partial write of its limits.');
  await (await limit.control()).prepare(limit.active(WATTS, 'PT1H'));
  return limit;
}

const writeWith = (
  limit: LimitUnderTest,
  entries: readonly Limit[],
  ...filters: object[]
): Promise<Datagram | undefined> =>
  limit.write({ limitId: limit.limitId }, filtered(LIMITS, listData(LIMITS, entries), ...filters));

async function unbound(lab: Lab): Promise<Datagram | undefined> {
  const limit = await anyPowerLimit(lab);
  return limit.writeUnbound(limit.active(WATTS));
}

export const FILTERS: Section = {
  title: 'Writes and filters',
  applies: 'The device is a Controllable System of LPC or LPP, and the lab its guard.',
  cases: [
    {
      id: 'WRITE-NEEDS-BINDING',
      rule: 'It refuses a write without a binding.',
      source: 'TC_SPINE_BIND_002',
      fault: 'accepts-unbound-writes',
      run: async (lab) => demandRefusal(await unbound(lab)),
    },
    {
      id: 'WRITE-NEEDS-BINDING-9',
      rule: 'A write without a binding gets error 9, binding needed.',
      source: 'TC_SPINE_BIND_002',
      fault: 'general-errors',
      run: async (lab) => demandErrorNumber(await unbound(lab), 9),
    },
    {
      id: 'WRITE-UNKNOWN-ELEMENTS',
      rule: 'It carries out a write that has an element which it does not know.',
      source: 'TC_SPINE_RTS_004',
      fault: 'refuses-unknown-elements',
      async run(lab) {
        const limit = await prepared(lab);
        const entry = { ...limit.active(OTHER_WATTS), futureElement: 1 };
        demandSuccess(await limit.write(entry, filtered(LIMITS, { loadControlLimitData: [entry] }, PARTIAL)));
        await limit.demandActive(OTHER_WATTS);
      },
    },
    {
      id: 'FILTER-KEEPS-OMITTED',
      rule: 'A partial write keeps the elements that it leaves out.',
      source: 'spine-go; EEBUSConformanceTests',
      fault: 'partial-write-replaces',
      async run(lab) {
        const limit = await prepared(lab);
        demandSuccess(await limit.write({ ...limit.active(OTHER_WATTS), isLimitActive: undefined }));
        await limit.demandActive(OTHER_WATTS);
      },
    },
    {
      id: 'FILTER-KEEPS-SCALE',
      rule: 'A partial write of a number alone keeps its scale.',
      source: 'SPINE-TS-RT-03',
      fault: 'partial-write-drops-scale',
      async run(lab) {
        const limit = await prepared(lab);
        const { limitId, sign } = limit;
        await limit.prepare({ limitId, value: { number: (sign * WATTS) / 100, scale: 2 } });
        given((await limit.read())?.value?.scale === 2, 'The device does not store the scale that it is given.');
        demandSuccess(await limit.write({ limitId, value: { number: (sign * OTHER_WATTS) / 100 } }));
        await limit.demandActive(OTHER_WATTS);
      },
    },
    {
      id: 'FILTER-SELECTOR',
      rule: 'A partial write with a selector changes the entry that it selects.',
      source: 'spine-go; EEBUSConformanceTests',
      fault: 'ignores-write-selectors',
      disputed: true,
      async run(lab) {
        const limit = await prepared(lab);
        const selecting = { ...PARTIAL, [`${LIMITS}Selectors`]: { limitId: limit.limitId } };
        demandSuccess(await writeWith(limit, [{ value: limit.active(OTHER_WATTS).value }], selecting));
        await limit.demandActive(OTHER_WATTS);
      },
    },
    {
      id: 'FILTER-DELETE-ELEMENT',
      rule: 'A delete filter with a partial one takes the end time away and sets the value, as control boxes do it.',
      source: 'eebus-go; field reports',
      fault: 'ignores-delete-filters',
      async run(lab) {
        const limit = await prepared(lab);
        demandSuccess(
          await writeWith(
            limit,
            [limit.active(OTHER_WATTS)],
            deleteFilter(LIMITS, limit.limitId, { timePeriod: {} }),
            PARTIAL,
          ),
        );
        await limit.demandRead(
          'the new value and no end time',
          ({ timePeriod, value }) => !timePeriod?.endTime && Math.abs(amount(value)) === OTHER_WATTS,
        );
      },
    },
    {
      id: 'FILTER-DELETE-FIRST',
      rule: 'It applies the delete before the partial data.',
      source: 'spine-go; EEBUSConformanceTests',
      fault: 'deletes-last',
      async run(lab) {
        const limit = await prepared(lab);
        demandSuccess(
          await writeWith(
            limit,
            [limit.active(WATTS, 'PT2H')],
            deleteFilter(LIMITS, limit.limitId, { timePeriod: {} }),
            PARTIAL,
          ),
        );
        await limit.demandRead('an end time', ({ timePeriod }) => timePeriod?.endTime);
      },
    },
    {
      id: 'FILTER-UNKNOWN-KEY',
      rule: 'It refuses a limit that it has not described.',
      source: 'spine-go',
      fault: 'errors-as-success',
      disputed: true,
      async run(lab) {
        const limit = await prepared(lab);
        demandRefusal(await limit.write({ ...limit.active(WATTS), limitId: UNKNOWN_ID }));
      },
    },
    {
      id: 'FILTER-ALL-OR-NOTHING',
      rule: 'A refused write of two entries changes neither.',
      source: 'EEBUSConformanceTests; spine-go can apply a part',
      fault: 'applies-part-of-refused',
      disputed: true,
      async run(lab) {
        const limit = await prepared(lab);
        const entries = [limit.active(OTHER_WATTS), { ...limit.active(WATTS), limitId: UNKNOWN_ID }];
        const answer = await lab.changes.write(limit.device.session, limit.feature, LIMITS, entries);
        given(errorOf(answer), 'The write was not refused.');
        await limit.demandActive(WATTS);
      },
    },
    {
      id: 'FILTER-READ',
      rule: 'A server that offers partial reads answers one with the selected entry.',
      source: 'spine-go; the eebus crate',
      fault: 'no-partial-reads',
      async run(lab) {
        const { device, feature, limitId } = await anyPowerLimit(lab);
        onlyIf(operationsOf(feature, LIMITS)?.read?.partial, 'The device offers no partial read of its limits.');
        const answer = await device.session.ask(
          'read',
          feature,
          filtered(LIMITS, {}, { ...PARTIAL, [`${LIMITS}Selectors`]: { limitId } }),
        );
        demandReply(answer);
        demand(
          entriesOf(answer, LIMITS).some((entry) => entry.limitId === limitId),
          `limit ${limitId}`,
          answer.cmd,
        );
      },
    },
  ],
};
