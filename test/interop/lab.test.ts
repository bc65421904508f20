import { chosenCases } from '../../src/lab/check';
import type { Report } from '../../src/lab/check';
import { keel, keelJson, spawnKeel, useDataFolders } from '../support/command';
import { onBench } from './support/bench';
import type { Bench } from './support/bench';
import type { GoPeer, GoRole } from './support/go-peer';

const newFolder = useDataFolders();
/** The quick cases by name, so that no verdict depends on the minute of a quick run. */
const QUICK = chosenCases({ quick: true }).map(([, { id }]) => id);

/** What every role of the Go stack does, with the cause as the frames show it. */
const OF_THE_STACK = {
  // ship-go lets Go's TLS choose.
  'TLS-NO-1-3': 'note: TLSv1.3',
  // ship-go selects JSON-UTF8 whatever is offered, and does not look at the confirmation's version.
  'PROT-NO-COMMON-FORMAT': expect.stringMatching(/^note: .*"select"/),
  'PROT-MISMATCH': expect.stringMatching(/^note: .*connectionPinState/),
  // Asked as 4611686018427387905: ship-go's conversion to the wire form passes numbers through a float64.
  'SPINE-COUNTER-64-BITS': 'fail: "4611686018427388000"',
};

/** eebus-go has no timer for a limit, and hands each write to the application, which in our peer accepts all. */
const ofLimits = (useCase: string) => ({
  [`${useCase}-T6-EXPIRE`]: expect.stringMatching(/^fail: .*"isLimitActive":true.*"endTime":"P0D"/),
  [`${useCase}-WRONG-SIGN`]: 'fail: result 0',
  [`${useCase}-NEGATIVE-FAILSAFE-LIMIT`]: 'fail: result 0',
  [`${useCase}-SHORT-FAILSAFE-DURATION`]: 'fail: result 0',
  [`${useCase}-LONG-FAILSAFE-DURATION`]: 'fail: result 0',
});

const deviations = ({ results }: Report) =>
  Object.fromEntries(
    results.filter(({ seen }) => seen !== undefined).map(({ id, verdict, seen }) => [id, `${verdict}: ${seen}`]),
  );
const passed = ({ results }: Report) => results.filter(({ verdict }) => verdict === 'pass').map(({ id }) => id);

async function goPeer(bench: Bench, role: GoRole) {
  const dataDir = newFolder();
  const peer = await bench.go(role, { connect: 'accept', trust: [(await keelJson(dataDir, 'lab', 'identity')).ski] });
  const check = async (only: string[], device = ['--address', `127.0.0.1:${peer.port}`, '--ski', peer.ski]) => {
    const { status, out, err } = await keel(dataDir, 'lab', 'check', ...device, '--only', only.join(), '--json');
    if (!out) throw new Error(err);
    const report: Report = JSON.parse(out);
    expect(report.problems).toEqual([]);
    expect(status).toBe(report.counts.fail > 0 ? 1 : 0);
    return report;
  };
  return { peer, check };
}

/** Plays the application of eebus-go's CEM, which writes nothing by itself. */
function writeLimitsMeanwhile(peer: GoPeer) {
  const limits = ['a', 'b', 'c'].map((phase) => ({ phase, isActive: true, value: 32 }));
  const timer = setInterval(() => {
    for (const useCase of ['opev', 'oscev'])
      peer.call(`${useCase}.writeLoadControlLimits`, { limits }).catch(() => undefined);
  }, 300);
  return () => clearInterval(timer);
}

test(
  "eebus-go's Controllable System, found by mDNS, deviates only where it is known to, and is left as it was",
  onBench(async (bench) => {
    const { peer, check } = await goPeer(bench, 'appliance');
    const state = () =>
      Promise.all(
        ['lpc', 'lpp'].flatMap((useCase) =>
          ['limit', 'failsafeLimit', 'failsafeDuration'].map((what) => peer.call(`${useCase}.${what}`)),
        ),
      );
    await peer.call('mpc.set', { power: 1200 });
    const before = await state();
    const report = await check(QUICK, ['--ski', peer.ski]);
    expect(deviations(report)).toEqual({
      ...OF_THE_STACK,
      ...ofLimits('LPC'),
      ...ofLimits('LPP'),
      // Our peer has been given a power, and no other value.
      'MPC-VALUES': expect.stringMatching(/^note: .*"value":"none"/),
    });
    expect(passed(report)).toEqual(
      expect.arrayContaining(['MDNS-ID-AS-IN-SHIP', 'LPC-T4-ACTIVATE', 'FILTER-DELETE-ELEMENT']),
    );
    expect(report.counts.pass).toBeGreaterThan(150);
    expect(await state()).toEqual(before);
  }),
  300_000,
);

test(
  "eebus-go's CEM, with the lab as its wallbox, deviates only where it is known to",
  onBench(async (bench) => {
    const { peer, check } = await goPeer(bench, 'cem');
    const report = await check(QUICK).finally(writeLimitsMeanwhile(peer));
    expect(deviations(report)).toEqual({
      ...OF_THE_STACK,
      // Its EVSECC reads the state once.
      'CEM-EVSECC-SUBSCRIBES': 'note: none',
      // It leaves the answer to a car's request to the application.
      'CEM-CEVC-CURVE': 'note: none',
      'CEM-CEVC-INCENTIVES': 'note: none',
    });
    expect(passed(report)).toEqual(expect.arrayContaining(['CEM-OPEV-BINDS', 'CEM-OPEV-LIMIT-IDS', 'CEM-NEXT-CAR']));
  }),
  300_000,
);

test(
  'a wallbox on spine-go drops a summary in the form of the schema, and is checked without lists',
  onBench(async (bench) => {
    const { peer, check } = await goPeer(bench, 'wallbox');
    await peer.call('plug');
    const report = await check(['EVSECC', 'EVCC', 'OPEV', 'EVCS']);
    expect(deviations(report)).toEqual({
      'EVCS-WRITE': 'fail: no answer',
      // spine-go stores what it is given, and our peer adds no check of its own.
      ...Object.fromEntries(
        ['NEGATIVE-ENERGY', 'NEGATIVE-COST', 'NEGATIVE-SHARE', 'TOO-MANY-POSITIONS'].map((name) => [
          `EVCS-${name}`,
          'fail: result 0',
        ]),
      ),
      'OPEV-NEGATIVE': 'note: result 0',
      'EVCS-RECOMMENDED-FUNCTIONS': expect.stringMatching(/^note: /),
    });
    expect(passed(report)).toEqual(expect.arrayContaining(['OPEV-WRITE', 'EVCS-002-ENERGY']));
  }),
  300_000,
);

test(
  'the built command waits until keel run has it paired as its guard, and the quick cases pass',
  onBench(async (bench) => {
    const node = await bench.node();
    await node.start();
    const dataDir = newFolder();
    const device = ['--address', `127.0.0.1:${node.ports.eebus}`, '--ski', node.ski];
    const lab = spawnKeel('lab', 'check', ...device, '--only', QUICK.join(), '--wait', '2min', '--data', dataDir);
    bench.add({ stop: async () => void (await lab.stop()) });
    await lab.printed('for the device to trust the lab');
    await node.json('pair', (await keelJson(dataDir, 'lab', 'identity')).ski, '--role', 'guard');
    const status = await lab.ended();
    expect(lab.output).toMatch(/^Passed in \d+ s: \d{3} pass, 0 fail, 0 note/m);
    expect(status).toBe(0);
    expect((await node.json('status')).guard[0]).toMatchObject({ state: 'unlimited-controlled' });
  }),
  300_000,
);
