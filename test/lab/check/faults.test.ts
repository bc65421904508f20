import { Subject } from 'rxjs';
import { SECTIONS } from '../../../src/lab/check/cases';
import { FAULTS } from '../../../src/sim/faults';
import { faultyChannel } from '../../../src/sim/faults/filter';
import { faultNamed } from '../../../src/sim/faults/registry';
import { VirtualClock } from '../../../src/sim/virtual-clock';
import { check } from './rig';

/** Sends commands of a device through one fault, and gives what comes out. */
function through(fault: string) {
  const clock = new VirtualClock();
  const channel = { received$: new Subject(), send: jest.fn(), close: jest.fn() };
  const faulty = faultyChannel(channel, [faultNamed(fault)], { clock, address: 'd' } as any, new Map());
  const send = (cmdClassifier: string, cmd: object) => {
    channel.send.mockClear();
    faulty.send({
      datagram: { header: { specificationVersion: '1.3.0', msgCounter: 1, cmdClassifier }, payload: { cmd: [cmd] } },
    });
    return channel.send.mock.calls[0]?.[0].datagram;
  };
  return { clock, channel, send, cmdOf: (classifier: string, cmd: object) => send(classifier, cmd)?.payload.cmd[0] };
}

const values = (...numbers: (number | undefined)[]) => ({
  measurementListData: {
    measurementData: numbers.map((number, measurementId) => ({ measurementId, value: number && { number } })),
  },
});

function energyAfter(fault: string) {
  const { cmdOf } = through(fault);
  const measurementDescriptionData = ['power', 'energy'].map((measurementType, measurementId) => ({
    measurementId,
    measurementType,
  }));
  cmdOf('reply', { measurementDescriptionListData: { measurementDescriptionData } });
  return cmdOf('notify', values(5, 7));
}

const verdictWith = async (fault: string, kind: any, id: string) =>
  (await check(kind, [fault], { only: [id] })).results[0]!.verdict;

/** The faults that no case names as its own, mostly those of real devices. */
const FIELD_FAULTS: Record<string, (fault: string) => unknown> = {
  'pending-then-drops': async (fault) => expect(await verdictWith(fault, 'meter', 'HELLO-STRANGER')).toBe('pass'),
  'never-ready': async (fault) =>
    expect((await check('meter', [fault], { only: ['PROT-SELECT'], waitMs: 0 })).passed).toBe(false),
  'guard-without-scenario-3': async (fault) =>
    expect(await verdictWith(fault, 'controlBox', 'GUARD-LPC-SCENARIOS')).toBe('fail'),
  'elli-empty-limits': async (fault) => expect(await verdictWith(fault, 'wallbox', 'OPEV-CHANGEABLE')).toBe('note'),
  'bender-one-phase-permitted': async (fault) =>
    expect(await verdictWith(fault, 'wallbox', 'OPEV-PERMITTED')).toBe('note'),
  'porsche-ignores-limits': async (fault) => expect(await verdictWith(fault, 'wallbox', 'OPEV-WRITE')).toBe('fail'),
  'ppc-spine-1-4': (fault) =>
    expect(through(fault).send('notify', values(1)).header.specificationVersion).toBe('1.4.0'),
  'no-energy-values': (fault) => expect(energyAfter(fault)).toEqual(values(5, undefined)),
  'mennekes-energy-times-1000': (fault) => expect(energyAfter(fault)).toEqual(values(5, 7000)),
  'porsche-clock-off'(fault) {
    const beat = (timestamp: string) => ({ deviceDiagnosisHeartbeatData: { timestamp } });
    expect(through(fault).cmdOf('notify', beat('2026-01-01T10:00:00Z'))).toEqual(beat('2026-01-01T12:00:00.000Z'));
  },
  'elli-measurements-stop'(fault) {
    const { clock, cmdOf } = through(fault);
    expect(cmdOf('notify', values(1))).toEqual(values(1));
    clock.advance(61_000);
    expect([cmdOf('notify', values(1)), cmdOf('reply', values(1))]).toEqual([undefined, values(1)]);
  },
  'elli-closes-when-idle'(fault) {
    const { clock, channel, send } = through(fault);
    for (const [ms, closes] of [
      [600_000, 0],
      [1, 1],
    ] as const) {
      clock.advance(ms);
      send('notify', values(1));
      expect(channel.close).toHaveBeenCalledTimes(closes);
    }
  },
  'porsche-full-discovery-notify'(fault) {
    const { cmdOf } = through(fault);
    const tree = (paths: number[][], lastStateChange?: string) => ({
      nodeManagementDetailedDiscoveryData: {
        entityInformation: paths.map((entity) => ({ description: { entityAddress: { entity }, lastStateChange } })),
        featureInformation: paths.map((entity) => ({ description: { featureAddress: { entity, feature: 1 } } })),
      },
    });
    const filter = [{ cmdControl: { partial: {} } }];
    cmdOf('reply', tree([[1]]));
    expect(cmdOf('notify', { filter, ...tree([[1, 1]], 'added') })).toEqual(tree([[1], [1, 1]]));
    expect(cmdOf('notify', { filter, ...tree([[1, 1]], 'removed') })).toEqual(tree([[1]]));
  },
};

test('each fault is named by a case, or tested here', () => {
  const named = SECTIONS.flatMap(({ cases }) => cases.map(({ fault }) => fault));
  const rest = FAULTS.map(({ name }) => name).filter((name) => !named.includes(name));
  expect(rest.sort()).toEqual(Object.keys(FIELD_FAULTS).sort());
});

test.each(Object.keys(FIELD_FAULTS))('%s', async (fault) => void (await FIELD_FAULTS[fault]!(fault)));

test('an unknown fault is an error that names similar ones', () => {
  expect(() => faultNamed('Porsche')).toThrow(/no fault "Porsche".*porsche-trailing-nul/);
});
