import { setTimeout as pause } from 'node:timers/promises';
import { Random } from '../../support/random';
import { expectFailsafesOnTime, expectRelayed, expectUnbroken, expectUndisturbed, withoutRepeats } from './judge';
import { DROPS } from './lan';
import type { Drop } from './lan';
import { NetworkSite, WATTS_PER_AMPERE } from './site';

const PEERS = {
  csms: { kind: 'csms' },
  guard: { kind: 'guard', found: 'both ways' },
  meter: { kind: 'meter', found: 'by mDNS' },
  garage: { kind: 'wallbox', keys: { csmsId: 'garage' } },
  carport: { kind: 'wallbox', found: 'by mDNS' },
  yard: { kind: 'station' },
} as const;
const WALLBOXES = ['garage', 'carport'];
/** Under the first two, a car is paused. */
const LIMITS_IN_AMPERES = [13, 16, 21, 27, 36];
const FAULTS = [...(Object.keys(DROPS) as Drop[]), 'power cut', 'stops reading'] as const;
const MOVE = 'moves unheard';

type Fault = (typeof FAULTS)[number] | typeof MOVE;

/** Resolves, once the fault has begun, to what ends it. */
async function begin(site: NetworkSite, name: string, fault: Fault): Promise<() => unknown> {
  const peer = site.peers[name];
  if (fault === 'stops reading') {
    peer.signal('SIGSTOP');
    return () => peer.signal('SIGCONT');
  }
  await site.drop(name, fault === 'power cut' || fault === MOVE ? 'partition' : fault);
  if (fault === MOVE) await site.hosts[name].move();
  return () => (fault === 'power cut' ? site.powerCycle(name) : site.heal(name));
}

/** Rules 1, 2 and 5, by what the chargers themselves allow, while the faults last. */
async function expectWithinLimit(site: NetworkSite, faulty: string[]) {
  const { devices, guard } = await site.status();
  for (const name of site.chargers) {
    const { counted } = devices.find((device: any) => device.name === name).control;
    expect([name, Math.max(counted.amperes, site.allowed(name))]).toEqual([name, counted.amperes]);
  }
  const inReach = site.chargers.filter((name) => !faulty.includes(name));
  if (site.allowed(...inReach) > 0)
    expect(site.allowed(...site.chargers)).toBeLessThanOrEqual(guard[0].watts / WATTS_PER_AMPERE);
}

/** Each round gives one to three peers a fault, changes the limit, and heals them. Returns what it counted. */
export async function playRounds(seed: number, { forMs, seconds }: { forMs: number; seconds: number[] }) {
  const random = new Random(seed);
  const counts = { rounds: 0, faults: {} as Record<string, number>, lapses: 0, longestRecoverySeconds: 0 };
  let totals = {};

  await NetworkSite.run(PEERS, { amperes: 27 }, async (site) => {
    const end = performance.now() + forMs;
    do {
      const began = Date.now();
      const faulty = [...new Set([1, 2, 3].map(() => random.pick(Object.keys(PEERS))))];
      const faults = faulty.map((name) => {
        const mayMove = name !== 'garage' && name !== 'csms';
        return [name, random.pick<Fault>(mayMove && forMs > 0 ? [...FAULTS, MOVE] : FAULTS)] as const;
      });
      const lasts = random.pick(seconds);
      const [during, after] = [random.pick(LIMITS_IN_AMPERES), random.pick(LIMITS_IN_AMPERES)];
      try {
        const endings = [];
        for (const [name, fault] of faults) {
          endings.push(await begin(site, name, fault));
          counts.faults[fault] = (counts.faults[fault] ?? 0) + 1;
        }
        site.limit(during);
        await pause(lasts * 1000);
        await site.until(() => expectWithinLimit(site, faulty));
        for (const ending of endings) await ending();

        const healed = performance.now();
        site.limit(after);
        await site.recovered();
        const took = Math.round((performance.now() - healed) / 1000);
        counts.longestRecoverySeconds = Math.max(counts.longestRecoverySeconds, took);
        for (const name of WALLBOXES) if (!faulty.includes(name)) counts.lapses += expectUndisturbed(site, name, began);
      } catch (cause) {
        const round = `Round ${counts.rounds + 1} of seed ${seed}: ${faults.join('; ')} for ${lasts} s`;
        throw new Error(`${round}, under ${during} A and then ${after} A.\n${(cause as Error).stack}`, { cause });
      }
      counts.rounds++;
    } while (performance.now() < end);

    // The last event of a transaction is behind all that was queued.
    site.peers.garage.type('unplug');
    const messages = await site.until(() => {
      const own = expectUnbroken(site, 'garage');
      expect(own.at(-1)!.type).toBe('Ended');
      return [...own, ...expectRelayed(site, 'yard')];
    });
    const distinct = withoutRepeats(messages).length;
    totals = { messages: distinct, repeats: messages.length - distinct, failsafeAfterMs: expectFailsafesOnTime(site) };
  });
  return { ...counts, ...totals };
}
