import { ReportCollector } from '../../../src/ocpp/controller/profile-reports';
import { callFrame } from '../../../src/ocpp/rpc';
import { VirtualClock } from '../../../src/sim/virtual-clock';

test.each([
  [500, 0],
  [501, 1],
  [600, 1],
])('K09: 500 reports are kept of %d, and leaving any out is said once', async (count, warnings) => {
  const station: any = {
    submit: ({ done }: any) => done({ kind: 'result', payload: { status: 'Accepted' } }),
    reply: () => undefined,
  };
  const onCutOff = jest.fn();
  const collector = new ReportCollector(station, new VirtualClock(0), onCutOff);
  const collected = collector.collect(callFrame('asked', 'GetChargingProfiles', { requestId: 7 }));
  for (let number = 1; number <= count; number++) {
    collector.take(callFrame(`${number}`, 'ReportChargingProfiles', { requestId: 7, tbc: number < count }));
  }
  expect((await collected).reports).toHaveLength(500);
  expect(onCutOff).toHaveBeenCalledTimes(warnings);
});
