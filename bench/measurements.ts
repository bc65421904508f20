import { strict as assert } from 'node:assert';
import { readSessions } from '../src/cli/commands/sessions';
import { ask } from '../src/cli/control/client';
import { GO_LIMIT_AMPERES, startGoManager } from './support/go-manager';
import { startKeel } from './support/keel-run';
import { cpuMs } from './support/process-usage';
import { BenchWallbox, until } from './support/wallboxes';

const WARM_UP_ROUNDS = 3;
const ROUNDS = 15;
/** A round fits into the sender's buffer. */
const PER_ROUND = 1000;
/** So little that the node believes the register, however fast it is sent. */
const STEP_WH = 0.01;

interface Subject {
  readonly wallbox: BenchWallbox;
  readonly pid: number;
  /** The power that the manager holds. */
  watts(): Promise<number | undefined>;
  /** Fails if the manager shows that fewer than `sent` were applied. */
  stop(sent: number): Promise<void>;
}

/** Every value changes each time, and no power repeats within two rounds. */
function measurement(number: number): { amperes: number; watts: number; energyWh: number } {
  return { amperes: 9 + (number % 97) / 100, watts: 2070 + (number % 2003) / 10, energyWh: number * STEP_WH };
}

function send({ car }: BenchWallbox, number: number): void {
  const { amperes, watts, energyWh } = measurement(number);
  car.evcem.update({ amperes: [amperes, amperes, amperes], phaseWatts: [watts, watts, watts], consumedWh: energyWh });
}

function assertNear(held: number | undefined, sent: number, unit: string): void {
  assert(Math.abs((held ?? NaN) - sent) < STEP_WH / 2, `The manager holds ${held} instead of ${sent} ${unit}.`);
}

async function keelRun(): Promise<Subject> {
  const wallbox = new BenchWallbox();
  const device = { name: 'garage', role: 'charger', ski: wallbox.device.ski, maxCurrent: GO_LIMIT_AMPERES };
  process.env.NODE_OPTIONS = `--require ${JSON.stringify(require.resolve('./support/reading-counter.js'))}`;
  const keel = await startKeel({ devices: [device] });
  process.kill(keel.pid, 'SIGUSR2');
  await until('the node counts', () => keel.output().includes('counting readings'));
  await wallbox.connect(keel);
  return {
    wallbox,
    pid: keel.pid,
    watts: async () => (await ask(keel.dataDir, 'status')).devices[0]?.control?.measuredWatts,
    async stop(sent) {
      await ask(keel.dataDir, 'storeSessions');
      const [session] = readSessions(keel.dataDir, {});
      assertNear(session?.energyWh, measurement(sent - 1).energyWh, 'Wh in its session');
      await keel.stop();
      const taken = Number(/^readings taken: (\d+)$/m.exec(keel.output())?.[1]);
      assert.equal(taken, sent, `keel run has applied ${taken} of ${sent} notifications.`);
    },
  };
}

async function eebusGo(): Promise<Subject> {
  const wallbox = new BenchWallbox();
  const go = await startGoManager([wallbox.device.ski]);
  await wallbox.connect(go);
  return {
    wallbox,
    pid: go.peer.pid,
    async watts() {
      const { a, b, c } = await go.peer.call<Record<'a' | 'b' | 'c', number>>('evcem.powerPerPhase');
      return a + b + c;
    },
    async stop(sent) {
      await until('eebus-go has counted them all', async () => (await go.peer.call<number>('measured')) === sent);
      await go.peer.stop();
    },
  };
}

/** Sends the measurements after `last`, and checks that the manager has arrived at the newest. */
async function feed(subject: Subject, last: number, count: number): Promise<void> {
  for (let number = last + 1; number <= last + count; number++) send(subject.wallbox, number);
  await subject.wallbox.roundTrip();
  assertNear(await subject.watts(), 3 * measurement(last + count).watts, 'W');
}

export async function run(): Promise<void> {
  const subjects = [await keelRun(), await eebusGo()];
  for (const subject of subjects) {
    await until('the car is limited', () => subject.wallbox.amperes === GO_LIMIT_AMPERES);
    // The register's baseline.
    await feed(subject, -1, 1);
  }
  let sent = 0;
  const feedRounds = async (rounds: number): Promise<void> => {
    for (let round = 0; round < rounds; round++, sent += PER_ROUND) {
      for (const subject of subjects) await feed(subject, sent, PER_ROUND);
    }
  };
  await feedRounds(WARM_UP_ROUNDS);
  const before = subjects.map(({ pid }) => cpuMs(pid));
  await feedRounds(ROUNDS);
  const [ours = NaN, theirs = NaN] = subjects.map(
    ({ pid }, index) => (1000 * ROUNDS * PER_ROUND) / (cpuMs(pid) - (before[index] ?? NaN)),
  );
  for (const subject of subjects) {
    await subject.stop(1 + sent);
    await subject.wallbox.device.stop();
  }
  console.log(
    `Notifications of 7 values per CPU second, over ${ROUNDS * PER_ROUND}: ${ours.toFixed(0)} by keel run, ` +
      `${theirs.toFixed(0)} by eebus-go; ratio ${(ours / theirs).toFixed(2)} (aim: at least 2)`,
  );
}
