import { systemClock } from '../../../stack';
import { VirtualClock } from '../../sim/virtual-clock';
import { toInstant } from '../../site/tariff/local-time';
import { ControlServer } from '../control/server';
import { openPage } from '../demo/buttons';
import { DEMO_TIME_ZONE, DemoSite } from '../demo/demo-site';
import { describe, narrate } from '../demo/narrator';
import type { Happening } from '../demo/narrator';
import { DAY_LASTS_MS, DAY_STARTS_AT_HOUR, MINUTE_MS, day, shortStory } from '../demo/story';
import { timeOfDay } from '../format';
import { lines, print, stopRequested } from '../invocation';
import type { Invocation } from '../invocation';
import { createLog } from '../log';
import { describeSessions, readSessions } from './sessions';

export function demo(invocation: Invocation, { once }: { once?: boolean }): Promise<void> {
  return once ? playDay(invocation) : runLive(invocation);
}

const line = (happening: Happening): string =>
  lines([`${timeOfDay(happening.time, DEMO_TIME_ZONE)}  ${describe(happening)}`]);

/** Under a virtual clock, which moves on whenever the sockets are quiet. */
async function playDay(invocation: Invocation): Promise<void> {
  const { json, out, err } = invocation;
  const clock = new VirtualClock(
    toInstant({ year: 2026, month: 6, day: 15, minuteOfDay: DAY_STARTS_AT_HOUR * 60 }, DEMO_TIME_ZONE),
  );
  const site = new DemoSite(clock, createLog({ ...invocation, out: err }, 'error'), MINUTE_MS);
  const happenings: Happening[] = [];
  const tell = (happening: Happening): void => {
    happenings.push(happening);
    if (!json) out(line(happening));
  };
  const stop = stopRequested(invocation);
  const state = { isInterrupted: false };
  void stop.requested.then(() => (state.isInterrupted = true));
  try {
    const node = await site.start();
    if (!json)
      out(
        lines([
          'A summer day at a simulated house. Every device is an EEBus peer of the node, over TLS on loopback.',
          '',
        ]),
      );
    narrate(site, node, clock, tell);
    for (const { atMs, text, play } of [...day(), { atMs: DAY_LASTS_MS, text: undefined, play: undefined }]) {
      if (state.isInterrupted) break;
      await clock.run(atMs - clock.elapsed(), site.loopback.settle);
      if (text) tell({ time: clock.now(), type: 'scene', text });
      play?.(site);
    }
    await node.stop();
    const sessions = readSessions(site.dataDir, {});
    print(invocation, { happenings, sessions }, () => ['', ...describeSessions(sessions, DEMO_TIME_ZONE)]);
  } finally {
    stop.release();
    await site.stop();
  }
}

async function runLive(invocation: Invocation): Promise<void> {
  const { json, out, err } = invocation;
  const clock = systemClock;
  const site = new DemoSite(clock, createLog({ ...invocation, out: err }, 'error'), 2000);
  const tell = (happening: Happening): void => out(json ? `${JSON.stringify(happening)}\n` : line(happening));
  const control = new ControlServer();
  const stop = stopRequested(invocation);
  const timers: unknown[] = [];
  try {
    await control.listen(site.dataDir);
    const node = await site.start();
    control.serve(node);
    const { link, password } = await openPage(site, node, (text) => {
      // The story and the visitor would get in each other's way.
      for (const timer of timers.splice(0)) clock.clearTimeout(timer);
      tell({ time: clock.now(), type: 'scene', text });
    });
    (json ? err : out)(
      lines([
        'A simulated house is running. Ctrl-C ends it. Its page has buttons to plug in a car and to curtail the grid:',
        `  ${link}`,
        `The link logs you in; the password is ${password}. In another terminal, try:`,
        `  keel status --data ${site.dataDir}`,
        `  keel limit set 5kW --for 1min --data ${site.dataDir}`,
        '',
      ]),
    );
    narrate(site, node, clock, tell);
    for (const { atMs, text, play } of shortStory()) {
      const scene = (): void => {
        if (text) tell({ time: clock.now(), type: 'scene', text });
        play(site);
      };
      timers.push(clock.setTimeout(scene, atMs));
    }
    await stop.requested;
  } finally {
    stop.release();
    for (const timer of timers) clock.clearTimeout(timer);
    await control.close();
    await site.stop();
  }
}
