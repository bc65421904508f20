import {
  HEARTBEAT,
  KEYS,
  LIMITS,
  STATE,
  SUBSCRIBE,
  alters,
  change,
  disowns,
  feigns,
  has,
  ignores,
  is,
  listed,
  misreads,
  nodesIn,
  omit,
  put,
  refuses,
  reports,
  scales,
  sends,
  valuesOf,
  withholds,
  within,
} from '../edits';
import type { Edit, Test } from '../edits';
import { fault } from '../fault';
import type { Effects, Fault, Line } from '../fault';

const DESCRIPTIONS = 'loadControlLimitDescriptionListData';
const VALUES = 'measurementListData';

const limitWrite = is('write', LIMITS);
const activeWrite = is('write', LIMITS, { isLimitActive: true });
const writes = (edit: Edit): Effects => alters(limitWrite, ({ data }) => edit(data));
const lastWrite = ({ history }: Line): Line['history'][number] | undefined =>
  history.findLast(({ classifier, name }) => classifier === 'write' && name === LIMITS);
const signOf = (value: unknown): number => Math.sign(Number(valuesOf(value, 'number')[0]));

const afterSilence: Test = (_, { history }) => {
  const beats = history.filter(({ name, classifier }) => name === HEARTBEAT && classifier === 'notify');
  return beats.some(({ age }, index) => age - (beats[index - 1]?.age ?? age) > 120_000);
};

/** Changes the values of what the device has described as energy. */
const energies = (edit: Edit): Effects => ({
  sent({ name, data }, { notes }) {
    for (const { measurementId } of nodesIn(data, { measurementType: 'energy' }))
      notes.set(`energy ${String(measurementId)}`, true);
    if (name === VALUES)
      nodesIn(data, ({ measurementId }) => notes.has(`energy ${String(measurementId)}`)).forEach(edit);
  },
});

export const LIMIT_FAULTS: readonly Fault[] = [
  fault(
    'partial-write-replaces',
    'Takes a limit without isLimitActive as inactive.',
    misreads(
      limitWrite,
      listed('loadControlLimitData', (all) => all.map((each) => ({ isLimitActive: false, ...(each as object) }))),
    ),
  ),
  fault(
    'partial-write-drops-scale',
    'Takes a partial number without a scale as scale 0.',
    misreads(
      limitWrite,
      change('value', (old) => ({ scale: 0, ...(old as object) })),
    ),
  ),
  fault(
    'deletes-last',
    'Applies a delete of the end time after the partial data.',
    misreads(
      (message, line) => limitWrite(message, line) && has(message, 'delete'),
      within('loadControlLimitData', omit('timePeriod')),
    ),
  ),
  fault('applies-part-of-refused', 'Applies the first of several limits, and refuses the write.', {
    ...misreads(
      limitWrite,
      listed('loadControlLimitData', (all) => all.slice(0, 1)),
    ),
    ...disowns((message) => valuesOf(message.data, 'limitId').length > 1),
  }),
  fault('limit-in-wrong-unit', 'Describes its limits in VA.', sends(DESCRIPTIONS, put('unit', 'VA'))),
  fault(
    'limit-without-measurement',
    'Describes its limits without a measurementId.',
    sends(DESCRIPTIONS, omit('measurementId')),
  ),
  fault(
    'bender-bare-limits',
    'Shows nothing of a limit but its id.',
    sends(LIMITS, omit('isLimitChangeable'), omit('isLimitActive'), omit('value')),
    'Bender charge controller',
  ),
  fault(
    'elli-empty-limits',
    'Answers a read of its limits with an empty list.',
    alters(is('reply', LIMITS), ({ data }) => omit('loadControlLimitData')(data)),
    'Elli Gen 1',
  ),
  fault(
    'porsche-ignores-limits',
    'Neither applies nor answers a limit.',
    ignores(limitWrite),
    'Porsche Mobile Charger Connect',
  ),
  fault('feigns-active-limits', 'Confirms an active limit, and does not apply it.', feigns(activeWrite)),
  fault(
    'feigns-inactive-limits',
    'Confirms an inactive limit, and keeps the active one.',
    feigns(is('write', LIMITS, { isLimitActive: false })),
  ),
  fault(
    'keeps-first-limit',
    'Confirms a change of an active limit, and keeps the old value.',
    feigns(
      (message, line) =>
        activeWrite(message, line) && nodesIn(lastWrite(line)?.cmd, { isLimitActive: true }).length > 0,
    ),
  ),
  fault(
    'limit-always-active',
    'Reports each limit as active, whatever its state.',
    sends(LIMITS, put('isLimitActive', true)),
  ),
  fault('no-limit-notifications', 'Notifies no change of a limit.', withholds(is('notify', LIMITS))),
  fault(
    'limits-never-expire',
    'Ignores the duration of a limit.',
    misreads(limitWrite, within('loadControlLimitData', omit('timePeriod'))),
  ),
  fault('duration-stands-still', 'Reports the duration of a limit as it was written.', {
    sent: ({ name, data }, line) =>
      name === LIMITS && put('endTime', valuesOf(lastWrite(line)?.data, 'endTime')[0])(data),
  }),
  fault('accepts-any-sign', 'Reports success for a limit of the wrong sign.', reports(0, limitWrite, 7)),
  fault('refusal-lifts-limit', 'Refuses a limit whose sign differs from the last, and lifts the one in force.', {
    received(message, line) {
      if (!limitWrite(message, line) || signOf(message.data) * signOf(lastWrite(line)?.data) >= 0 || !lastWrite(line))
        return;
      line.answer(message, 7);
      message.header.ackRequest = false;
      [put('isLimitActive', false), omit('value')].forEach((edit) => edit(message.data));
    },
  }),
  fault(
    'buderus-refuses-zero',
    'Refuses an active limit of 0 W.',
    refuses((message, line) => activeWrite(message, line) && signOf(message.data) === 0),
    'Buderus MX400',
  ),
  fault(
    'refuses-first-limit',
    'Refuses the first limit after its start.',
    refuses((message, line) => limitWrite(message, line) && line.count('limit', true) === 1),
  ),
  fault(
    'negative-failsafe-limit',
    'Reports its failsafe limit as a negative number.',
    sends(
      KEYS,
      scales('scaledNumber', (number) => -number),
    ),
  ),
  fault('short-failsafe-duration', 'Reports a failsafe duration of one hour.', sends(KEYS, put('duration', 'PT1H'))),
  fault('feigns-failsafe-values', 'Confirms failsafe values, and keeps the old ones.', feigns(is('write', KEYS))),
  fault(
    'accepts-any-failsafe-value',
    'Reports success for failsafe values that it has refused.',
    reports(0, is('write', KEYS), 7),
  ),
  fault(
    'no-characteristics',
    'Tells no nominal power.',
    sends('electricalConnectionCharacteristicListData', omit('electricalConnectionCharacteristicData')),
  ),
  fault(
    'long-heartbeat-timeout',
    'Gives its heartbeat a timeout of 5 minutes.',
    sends(HEARTBEAT, put('heartbeatTimeout', 'PT5M')),
  ),
  fault('no-heartbeats', 'Notifies no heartbeat.', withholds(is('notify', HEARTBEAT))),
  fault(
    'ignores-partner-diagnosis',
    "Neither reads nor subscribes to a partner's heartbeat and state.",
    withholds((message, line) =>
      [is('read', HEARTBEAT), is('read', STATE), is('call', SUBSCRIBE, { serverFeatureType: 'DeviceDiagnosis' })].some(
        (test) => test(message, line),
      ),
    ),
  ),
  fault('misses-heartbeats', 'Misses every heartbeat that is notified.', ignores(is('notify', HEARTBEAT))),
  fault(
    'never-fails-safe',
    'Takes one heartbeat as good for ever.',
    { stalls: (ms) => ms === 60_000 },
    'eebus-go, which leaves the states to its application',
  ),
  fault(
    'failsafe-for-ever',
    'Keeps to its failsafe limit until a guard writes a limit.',
    { stalls: (ms) => ms >= 120_000 },
    'evcc',
  ),
  fault(
    'stuck-in-failsafe',
    'Refuses every limit once the heartbeat has been away for 120 s.',
    refuses((message, line) => limitWrite(message, line) && afterSilence(message, line)),
  ),
  fault('no-fallback', 'Does not notice that the heartbeat of the manager has stopped.', {
    stalls: (ms) => ms >= 4000 && ms <= 8000,
  }),
  fault('writes-no-limits', 'As a guard or manager, writes no limit.', withholds(limitWrite)),
  fault(
    'writes-wrong-sign',
    'As a guard, writes its limits with the wrong sign.',
    writes(scales('value', (number) => -number)),
  ),
  fault(
    'writes-out-of-range',
    'As a manager, writes 32 A whatever the car permits.',
    writes(put('value', { number: 32, scale: 0 })),
  ),

  fault(
    'measurements-in-wrong-unit',
    'Describes its measurements in units a thousand times as large.',
    sends(
      'measurementDescriptionListData',
      change('unit', (unit) => `k${String(unit)}`),
    ),
  ),
  fault(
    'no-phases',
    'Does not say which phase a measurement is of.',
    sends('electricalConnectionParameterDescriptionListData', omit('acMeasuredPhases')),
  ),
  fault(
    'elli-no-values',
    'Describes measurements, and gives them no value.',
    sends(VALUES, omit('value')),
    'Elli Gen 1',
  ),
  fault(
    'no-energy-values',
    'Describes its energy, and never gives it a value.',
    energies(omit('value')),
    'Elli Gen 1 Pro, Buderus MX400, Vaillant VR921',
  ),
  fault(
    'mennekes-energy-times-1000',
    'Reports its energy a thousand times too high.',
    energies(scales('value', (number) => number * 1000)),
    'Mennekes AMTRON 4You',
  ),
  fault(
    'bender-one-phase-permitted',
    'Has permitted values for its first parameter only.',
    sends(
      'electricalConnectionPermittedValueSetListData',
      listed('electricalConnectionPermittedValueSetData', (all) => all.slice(0, 1)),
    ),
    'Bender charge controller',
  ),
  fault(
    'elli-measurements-stop',
    'Stops notifying measurements after a minute.',
    withholds((message, line) => is('notify', VALUES)(message, line) && line.age() > 60_000),
    'Elli Gen 1',
  ),
  fault(
    'porsche-clock-off',
    'Stamps its heartbeat and measurements two hours late.',
    {
      sent: ({ data }) =>
        change('timestamp', (old) => new Date((Date.parse(String(old)) || 0) + 7_200_000).toISOString())(data),
    },
    'Porsche Mobile Charger Connect',
  ),
  fault(
    'negative-measurements',
    'Reports each measurement as a negative number.',
    sends(
      VALUES,
      scales('value', (number) => -Math.abs(number) - 1),
    ),
  ),
];
