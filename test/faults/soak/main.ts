// The soak, in a process of its own: node --expose-gc -r @swc-node/register main.ts DAYS RECONNECTIONS ROUNDS SEED
import './from-source';
import { rmSync, writeSync } from 'node:fs';
import { Random } from '../../support/random';
import { HOUR } from '../../support/site-rig';
import { takeCensus } from './census';
import { plantLeaks } from './leaks';
import { Life } from './life';

const LEAKY_STEPS = 40;

async function main() {
  const [days, reconnections, rounds, seed] = process.argv.slice(2).map(Number);
  const life = new Life(new Random(seed));
  const { site } = life;
  process.on('exit', () => rmSync(site.dataDir, { recursive: true, force: true }));

  const round = async (untilReconnected: number, untilMs: number) => {
    await life.visitorsCome();
    while (life.reconnected < untilReconnected) await life.step();
    await life.visitorsLeave();
    await life.night(untilMs);
    const { user, system } = process.cpuUsage();
    const progress = { days: site.clock.elapsed() / (24 * HOUR), cpuSeconds: Math.round((user + system) / 1e6) };
    const census = await takeCensus(site, life.residentDevices);
    writeSync(
      1,
      `${JSON.stringify({ ...progress, reconnections: life.reconnections, events: life.events, census })}\n`,
    );
  };

  await life.begin();
  for (let index = 1; index <= rounds; index++)
    await round(Math.ceil((reconnections * index) / rounds), (days * 24 * HOUR * index) / rounds);
  plantLeaks(site);
  await round(reconnections + LEAKY_STEPS, 0);
  process.exit(0);
}

void main();
