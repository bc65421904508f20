import { runLab } from '../../../src/lab/check';
import type { Report, RunOptions } from '../../../src/lab/check';
import { KeelNode } from '../../../src/node';
import { useDataFolders } from '../../support/command';
import { SILENT } from '../../support/log';
import { LAB, SelfDrivenClock } from './rig';

const newFolder = useDataFolders();

/** The lab against the whole node, which has it paired in a role. */
async function checkNode(role: string, options: Partial<RunOptions>) {
  const devices = [{ name: 'lab', role, ski: LAB.ski }];
  const dataDir = newFolder(JSON.stringify({ eebus: { listen: '127.0.0.1:4712', mdns: false }, devices }));
  const clock = new SelfDrivenClock();
  const { onFrame } = clock;
  const errors: string[] = [];
  const log = { ...SILENT, error: (_: object, message: string) => errors.push(message) } as any;
  const node = await KeelNode.start({ dataDir, clock, log, port: 0, onFrame });
  try {
    const { ski, port } = node.status();
    const target = { host: '127.0.0.1', port, path: '/ship/', ski };
    const report = await clock.drive(runLab({ identity: LAB, target, clock, onFrame, ...options }));
    expect(errors).toEqual([]);
    return report;
  } finally {
    await node.stop();
  }
}

const withVerdict = ({ results }: Report, ...verdicts: string[]) =>
  results.filter(({ verdict }) => verdicts.includes(verdict)).map(({ id, seen, reason }) => `${id}: ${seen ?? reason}`);

test('paired as its guard, the node passes the quick set with at least 30 cases', async () => {
  const report = await checkNode('guard', { quick: true });
  expect([...withVerdict(report, 'fail', 'note'), ...report.problems]).toEqual([]);
  expect(report.counts.pass).toBeGreaterThanOrEqual(30);
  expect(report.results.find(({ id }) => id === 'LPC-T4-ACTIVATE')?.verdict).toBe('pass');
  expect(report.results.find(({ id }) => id === 'BROKER-007')?.reason).toMatch(/Pair the lab as one/);
});

test('paired as a charger, the node passes every case of the Energy Broker and of the manager', async () => {
  const report = await checkNode('charger', { only: ['BROKER', 'CEM'] });
  expect([...withVerdict(report, 'fail', 'note', 'inconclusive', 'not-applicable'), ...report.problems]).toEqual([
    // It recommends only a share of a solar surplus, and this site has none.
    expect.stringMatching(/^CEM-OSCEV-RANGE: The device wrote no active limit/),
  ]);
});
