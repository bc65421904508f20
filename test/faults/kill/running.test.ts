import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { COMMENT, GARAGE, NODE, FullSite, YARD } from '../../support/full-site/site';
import { BASE_WATTS, WRITERS } from '../../support/full-site/writers';
import type { Writer } from '../../support/full-site/writers';
import { RUNNING } from '../../support/keel-run';
import { Random } from '../../support/random';
import { SEED, TIMEOUT_MS, WAIT_MS, sized } from '../support/form';
import { randomMoment, reportKills, startVictim } from './victim';
import type { Moment, Victim } from './victim';

const SITES = sized(1, 7);
const KILLS = sized(10, 20);
const NEVER = { step: Infinity };
/** Time for an answer that was on its way, and for the node's end to be noticed. A guard against hangs. */
const GRACE_MS = 20_000;

const places: string[] = [];
afterAll(() => reportKills('While running', places));

class Campaign {
  node!: Victim;
  /** By writer: the last serial number that was acknowledged, and the last that was sent. */
  readonly serials = new Map(Object.keys(WRITERS).map((name) => [name, { acknowledged: 0, sent: 0 }]));

  constructor(
    readonly site: FullSite,
    private readonly random: Random,
  ) {}

  async restart(moment: Moment, { csmsAway = false } = {}): Promise<void> {
    const { site } = this;
    site.csms.isAway = csmsAway;
    const allowed: number[] = [];
    const watch = site.wallbox.wallbox.car?.opev.allowance$.subscribe(({ evenAmperes }) => allowed.push(evenAmperes));
    allowed.length = 0;
    site.process = this.node = startVictim(['run', '--data', site.dataDir], moment, 'doom');
    await this.node.printed(RUNNING);
    await site.dialIn();
    await this.checkIdentityAndFile();
    await this.checkWrites(({ isReadByCsms }) => !isReadByCsms);
    const held = this.serials.get("the guard's limit")!.acknowledged;
    site.box.consumption.hold(held > 0 ? { watts: BASE_WATTS + held } : undefined);
    site.letGuardIn();
    await site.until(async () => {
      const { devices } = await site.status();
      expect(site.guardMayWrite).toBe(true);
      const { state } = devices.find(({ name }) => name === 'garage');
      expect(state).toMatch(site.wallbox.car ? 'in-control' : /connected|in-control/);
      expect([...site.csms.links.keys()].sort()).toEqual(csmsAway ? [] : [GARAGE, NODE, YARD]);
    });
    if (!csmsAway) await this.checkWrites(({ isReadByCsms = false }) => isReadByCsms);
    watch?.unsubscribe();
    // Rule 7: no setpoint after a restart is above a limit from before it.
    const { sent, acknowledged } = this.serials.get("the owner's limit")!;
    if (acknowledged > 0) expect(Math.max(...allowed) * 690).toBeLessThanOrEqual(BASE_WATTS + sent);
  }

  private async checkIdentityAndFile(): Promise<void> {
    const { site } = this;
    const { ski, shipId, problems } = await site.status();
    expect([ski, shipId]).toEqual([site.identity.ski, site.identity.shipId]);
    expect(problems.filter(({ text }) => !text.includes('The CSMS answers HTTP 503'))).toEqual([]);
    expect(readFileSync(join(site.dataDir, 'keel.yaml'), 'utf8')).toContain(COMMENT);
  }

  /** The write that the kill cut short may or may not be there. */
  private async checkWrites(isChosen: (writer: Writer) => boolean): Promise<void> {
    for (const [name, serials] of this.serials) {
      if (!isChosen(WRITERS[name])) continue;
      const kept = await this.site.within(`the reading of ${name}`, WRITERS[name].read(this.site));
      expect([name, kept]).toEqual([name, kept === serials.sent ? kept : serials.acknowledged]);
      serials.acknowledged = serials.sent = kept;
    }
  }

  async write(name: string): Promise<void> {
    const serials = this.serials.get(name)!;
    await this.site.within(`the writing of ${name}`, WRITERS[name].write(this.site, ++serials.sent));
    serials.acknowledged = serials.sent;
  }

  /** A few writers work at once, each one write after the other, until the node is dead. */
  async writeUntilKilled(): Promise<void> {
    const { node, random, site } = this;
    const able = Object.keys(WRITERS).filter((name) => WRITERS[name].needs !== 'csms' || !site.csms.isAway);
    const chosen = [...new Set([random.pick(able), ...able.filter(() => random.chance(0.25))])];
    const work = [...chosen.map((name) => () => this.write(name)), () => site.tellYardEvent()];
    let isDead = false;
    void node.exited.then(() => (isDead = true));
    node.doom();
    const loops = work.map(async (step) => {
      try {
        while (!isDead) await step().then(() => pause(40));
      } catch (error) {
        // Only the node's end excuses a failed write.
        await Promise.race([node.exited, pause(GRACE_MS, undefined, { ref: false })]);
        if (!isDead) throw error;
      }
    });
    const [place] = await Promise.all([node.killed().finally(() => site.hangUp()), ...loops]);
    places.push(place);
    await site.until(() => expect([site.csms.links.size, site.box.consumption.partners]).toEqual([0, []]));
  }
}

/** An event may come twice, but none is missing, changed or out of order. */
function expectWholeTransaction(events: any[]): any[] {
  const firsts = events.filter(({ seqNo }, index) => events.findIndex((other) => other.seqNo === seqNo) === index);
  expect(firsts.map(({ eventType }) => eventType).join(' ')).toMatch(/^Started (Updated )*Ended$/);
  expect(firsts.map(({ seqNo }) => seqNo)).toEqual(firsts.map((_, index) => index));
  expect(new Set(events.map(({ transactionInfo }) => transactionInfo.transactionId)).size).toBe(1);
  return firsts;
}

let campaign: Campaign;
afterEach(() => campaign.site.close());

test.each(Array.from({ length: SITES }, (_, index) => SEED * 100 + index))(
  `${KILLS} kills during one charge lose nothing that was acknowledged, and no energy (seed %i)`,
  async (seed) => {
    const random = new Random(seed);
    const site = new FullSite({ timeoutMs: WAIT_MS });
    campaign = new Campaign(site, random);
    const nextMoment = () => randomMoment(random, { ms: 1500, step: 120 });
    await site.create();
    await campaign.restart(nextMoment());
    const car = site.wallbox.plugIn();
    for (const name of Object.keys(WRITERS)) await campaign.write(name);
    await site.until(() => expect(car.chargedWh).toBeGreaterThan(2));

    for (let kill = 1; kill <= KILLS; kill++) {
      await campaign.writeUntilKilled();
      await campaign.restart(kill < KILLS ? nextMoment() : NEVER, { csmsAway: kill < KILLS && random.chance(0.5) });
    }

    await site.tellYardEvent('Ended');
    const chargedWh = car.chargedWh;
    await site.until(() => expect(car.chargedWh).toBeGreaterThan(chargedWh + 2));
    site.wallbox.unplug();
    const eventsOf = (identity: string) =>
      site.until(() => expectWholeTransaction(site.csms.heard(identity, 'TransactionEvent')));
    expect(await eventsOf(YARD)).toHaveLength(site.yardEvents);
    const registers = (await eventsOf(GARAGE)).map(
      ({ meterValue }) => meterValue?.[0].sampledValue.find(({ measurand }) => /Register/.test(measurand))?.value,
    );
    expect(Math.abs(registers.at(-1) - registers[0] - car.chargedWh)).toBeLessThanOrEqual(1);
    expect(await site.stop()).toBe(0);
    const sessions = (await site.json('sessions')).filter(({ charger }) => charger === 'garage');
    expect(sessions).toEqual([expect.objectContaining({ end: expect.any(String), estimated: false })]);
    expect(Math.abs(sessions[0].energyWh - car.chargedWh)).toBeLessThanOrEqual(1);
    const written = [...campaign.serials.values()].reduce((sum, { acknowledged }) => sum + acknowledged, 0);
    process.stdout.write(`${written} writes, ${site.yardEvents} events and ${sessions[0].energyWh} Wh were kept\n`);
  },
  TIMEOUT_MS,
);
