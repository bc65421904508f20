import { Random } from '../support/random';
import { HOUR, MINUTE } from '../support/site-rig';
import { FREE, LEAD_MS, LIMITED, SOURCES } from './clock/sources';
import type { Scene, Source } from './clock/sources';
import { SEED, TIMEOUT_MS, sized } from './support/form';
import { WholeSite } from './support/whole-site';

jest.setTimeout(TIMEOUT_MS);

const YEAR = 365 * 24 * HOUR;
const LASTS_MS = 5 * MINUTE;
/** A clock that is this close to the CSMS's counts as right (docs/ocpp-station.md). */
const TOLERANCE_MS = 30_000;
const ROUNDS = sized(1, 5);

/** One limit from its beginning to its end. It notes whatever must not happen meanwhile. */
class Trial {
  readonly site = new WholeSite();
  readonly breaches = new Set<string>();
  private scene!: Scene;
  private from = Infinity;
  private until = Infinity;
  private wasRestarted = false;

  constructor(
    readonly source: Source,
    readonly random: Random,
  ) {}

  /** A duration is kept to the second, whatever the clock says. */
  private get toleranceMs() {
    return this.source.datedBy ? TOLERANCE_MS : 1000;
  }

  get amperes() {
    return Math.round(10 * Math.abs(this.scene.flow.amperes[0])) / 10;
  }

  /** Boots at this time, and sets the limit once the device takes all that it can. */
  async begin(wallTime?: number) {
    const { site } = this;
    const scene = (this.scene = await this.source.build(site));
    await site.boot(wallTime);
    await scene.prepare?.();
    await site.reach('the device is not limited', () => this.amperes === FREE, 1000);
    this.from = Math.ceil(site.clock.now() / 1000) * 1000 + LEAD_MS;
    this.until = this.from + LASTS_MS;
    await scene.impose(this.from, this.until);
    await site.run(LEAD_MS + 2 * TOLERANCE_MS + this.random.int(0, 10_000));
    expect(this.amperes).toBe(LIMITED);
    scene.flow.changes$.subscribe(() => {
      const leftMs = this.until - site.clock.now();
      if (this.amperes > LIMITED && leftMs > this.toleranceMs)
        this.breaches.add(`${this.amperes} A, ${leftMs} ms early`);
    });
    this.watchHeartbeats();
  }

  /** The wallbox falls back after 4 s without the node's heartbeat, and the node after 120 s without the guard's. */
  private watchHeartbeats() {
    this.scene.wallbox?.wallbox.car!.allowance$.subscribe(({ supervision }) => {
      if (supervision !== 'supervised' && !this.wasRestarted) this.breaches.add(`The wallbox is ${supervision}`);
    });
  }

  async step(errorMs: number) {
    this.site.board.setWallTime(Math.max(0, this.site.clock.now() + errorMs));
    await this.site.run(this.random.int(1000, 20_000));
  }

  async powerCut(wallTime: (trueTime: number) => number) {
    const { site } = this;
    this.wasRestarted = true;
    await site.cutPower();
    await site.run(this.random.int(5000, 20_000));
    await site.boot(wallTime(site.clock.now()));
    const figures = site.node.status().limits.map(({ amperes, watts }) => amperes ?? watts! / 690);
    if (!this.source.comesWithDevice) expect(Math.min(...figures)).toBeLessThanOrEqual(LIMITED);
    await site.run(this.random.int(60_000, 80_000));
  }

  /** With the right time again, the limit holds up to its end and then goes. */
  async finish() {
    const { site } = this;
    site.board.errorMs = 0;
    await site.run(this.until - this.toleranceMs - 1000 - site.clock.now());
    expect([...this.breaches]).toEqual([]);
    expect(this.amperes).toBe(LIMITED);
    await site.run(this.toleranceMs + 1000);
    this.scene.lift?.();
    // A restart may repeat the time since the limit was last stored.
    await site.reach('the device is free again', () => this.amperes === FREE, 1000);
    expect(site.clock.now() - this.until).toBeLessThanOrEqual(MINUTE + (this.wasRestarted ? LEAD_MS + LASTS_MS : 0));
    expect([...this.breaches]).toEqual([]);
    expect(site.logged.filter(({ message }) => message === 'The guard is not heard')).toEqual([]);
  }
}

const staleBy = (random: Random) => random.pick([random.int(2 * HOUR, 20 * HOUR), random.int(30 * HOUR, 3 * YEAR)]);

const STORIES: Record<string, (trial: Trial, random: Random) => Promise<void>> = {
  async 'the clock is stepped by seconds, hours and years'(trial, random) {
    await trial.begin();
    const sizes = [random.int(2000, 25_000), random.int(HOUR, 20 * HOUR), random.int(YEAR, 5 * YEAR)];
    // A time after a limit's end ends it, if there is no other time to go by.
    const forward = trial.source.datedBy === 'board' ? sizes.slice(0, 1) : sizes;
    const errors = [...sizes.map((ms) => -ms), -Infinity, ...forward];
    while (errors.length > 0) await trial.step(errors.splice(random.int(0, errors.length - 1), 1)[0]);
  },
  async 'the board loses power, and boots in 1970'(trial) {
    await trial.begin();
    await trial.powerCut(() => 0);
  },
  async 'the board loses power, and boots at a stale time'(trial, random) {
    await trial.begin();
    await trial.powerCut((trueTime) => trueTime - staleBy(random));
  },
  async 'it is set in 1970, and the board then gets the time'(trial) {
    await trial.begin(0);
    await trial.step(0);
  },
  async 'it is set at a stale time, and the board gets the time and then loses power'(trial, random) {
    await trial.begin(trial.site.clock.now() - staleBy(random));
    await trial.step(0);
    // The guard's next heartbeat.
    await trial.site.run(MINUTE);
    await trial.powerCut((trueTime) => trueTime);
  },
};

describe.each(Object.keys(SOURCES))('%s ends no sooner, and no heartbeat stops, if', (name) => {
  const source = SOURCES[name];
  // Dates in the future of a board that has no other time cannot begin.
  const stories = Object.keys(STORIES).filter((story) => source.datedBy !== 'board' || !story.startsWith('it is set'));

  test.each(stories)('%s', async (story) => {
    for (let round = 0; round < ROUNDS; round++) {
      const random = new Random(1000 * SEED + 100 * round + Object.keys(SOURCES).indexOf(name));
      const trial = new Trial(source, random);
      try {
        await STORIES[story](trial, random);
        await trial.finish();
      } finally {
        await trial.site.close();
      }
    }
  });
});
