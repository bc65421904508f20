import type { Lab } from '../lab';
import { HEARTBEAT } from '../peer/persona';
import type { Session } from '../peer/session';
import type { Feature } from '../peer/tree';
import { seconds } from '../values';
import { demand } from '../verdict';

export async function demandHeartbeatTimeout(session: Session, feature: Feature, mostSeconds: number): Promise<void> {
  const heartbeat = await session.read(feature, HEARTBEAT);
  const timeout = seconds(heartbeat.heartbeatTimeout);
  demand(
    heartbeat.heartbeatCounter !== undefined && timeout > 0 && timeout <= mostSeconds,
    `a counter and a timeout of at most ${mostSeconds} s`,
    heartbeat,
  );
}

export async function demandHeartbeats(
  lab: Lab,
  session: Session,
  feature: Feature,
  mostSeconds: number,
): Promise<void> {
  await session.subscribe(feature);
  for (const beat of ['a heartbeat', 'the next heartbeat']) {
    const from = session.messages.length;
    const heard = await lab.waiter.until(() => session.heard('notify', HEARTBEAT, from), mostSeconds * 1000 + 250);
    demand(heard, `${beat} within ${mostSeconds} s`, 'none');
  }
}
