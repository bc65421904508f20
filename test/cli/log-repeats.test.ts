import { withFewRepeats } from '../../src/cli/log-repeats';
import { VirtualClock } from '../../src/sim/virtual-clock';
import { recordingLog } from '../ship/support';

test("a warning about one device is logged ten times a minute, and hides no other device's", () => {
  const [clock, written] = [new VirtualClock(), recordingLog()];
  const log = withFewRepeats(written, clock);
  const warnings = () => written.lines.splice(0).filter(({ level }) => level === 'warn');
  for (let count = 0; count < 1000; count++) log.warn({ device: 'yard' }, 'Rejected');
  const first = warnings();
  expect([first.length, first[8].repeats, first[9].repeats]).toEqual([10, undefined, 'left out for up to a minute']);

  clock.advance(59_999);
  log.warn({ device: 'yard' }, 'Rejected');
  log.warn({ device: 'garage' }, 'Rejected');
  log.warn({ device: 'yard' }, 'Gone');
  expect(warnings()).toMatchObject([{ device: 'garage' }, { message: 'Gone' }]);
  clock.advance(1);
  log.warn({ device: 'yard' }, 'Rejected');
  expect(warnings()).toHaveLength(1);
});
