import type { Device } from '../devices/device';
import type { Alarm, AlarmChange } from '../status';
import { TIMING } from '../timing';
import { circuitOf, ownLimitOf } from './network';
import { describeConstraint, describeOwnLimit, ownBound } from './reasons';
import type { Situation } from './situation';

/** An alarm's condition. `subject` tells apart several with one code and no device. */
export interface Finding extends Omit<Alarm, 'since'> {
  readonly subject?: string;
}

const FAILURES = {
  refused: 'refused its setpoint',
  unanswered: 'did not answer its setpoint',
  dropped: 'keeps dropping its setpoint',
} as const;

/** The alarms that stand. */
export class AlarmBoard {
  private standing = new Map<string, Alarm>();

  get alarms(): Alarm[] {
    return [...this.standing.values()];
  }

  update(findings: readonly Finding[], wall: number): AlarmChange[] {
    const before = this.standing;
    const changes: AlarmChange[] = [];
    this.standing = new Map();
    for (const { subject, ...finding } of findings) {
      const key = `${finding.code} ${finding.device ?? ''} ${subject ?? ''}`;
      if (this.standing.has(key)) continue;
      const alarm = { ...finding, since: before.get(key)?.since ?? wall };
      this.standing.set(key, alarm);
      if (!before.delete(key)) changes.push({ state: 'raised', alarm });
    }
    for (const alarm of before.values()) changes.push({ state: 'cleared', alarm });
    return changes;
  }
}

/** `left` is what remains of each constraint after all that cannot be controlled. */
export function findAlarms(situation: Situation, left: readonly number[]): Finding[] {
  const findings: Finding[] = [];
  situation.network.constraints.forEach((constraint, index) => {
    if ((left[index] ?? 0) > -1e-6) return;
    // Rule 5. The phases of one fuse or limit share an alarm.
    const subject = [
      constraint.kind,
      constraint.kind === 'limit' && constraint.direction,
      circuitOf(constraint),
    ].join();
    const { name, bound } = describeConstraint(index, situation);
    const text = `What cannot be controlled may exceed ${name} by itself, so the rest is paused. Check the other load and the devices that are not under control.`;
    findings.push({ code: 'over-limit', subject, text, bound });
  });
  for (const device of situation.devices) {
    if (device.fixed || device.account.refusedRaises > 0) findings.push(...deviceAlarms(device, situation));
  }
  return [...findings, ...unappliedLimits(situation)];
}

/** Such a limit is kept, since the name may come back with the next configuration. */
function unappliedLimits({ limits, devices, network }: Situation): Finding[] {
  const names = new Set(limits.devices.size > 0 ? devices.map(({ name }) => name) : []);
  return [
    ...[...limits.devices.keys()].filter((name) => !names.has(name)).map((name) => `device "${name}"`),
    ...[...limits.circuits.keys()].filter((name) => !network.hasCircuit(name)).map((name) => `circuit "${name}"`),
  ].map((subject) => {
    const text = `A limit is set for the ${subject}, which is not configured, so it bounds nothing. Correct or clear it.`;
    return { code: 'limit-unapplied', subject, text };
  });
}

function deviceAlarms(device: Device, situation: Situation): Finding[] {
  const { name, account, link } = device;
  const findings: Finding[] = [];
  const add = (code: Alarm['code'], text: string): number => findings.push({ code, device: name, text });
  if (account.failure) {
    add(
      'control-lost',
      `${name} ${FAILURES[account.failure.cause]}. Others make room while it is asked again; check the device.`,
    );
  } else if (device.isSilent) {
    add('control-lost', `${name} does not answer, and counts at no less than its fallback current. Check its network.`);
  } else if (account.refusedRaises > 0 && !situation.moment.reached(account.noRaiseUntil + TIMING.longestRetry)) {
    add('raise-refused', `${name} refused a higher setpoint. Check that its configured range is right.`);
  }
  if (device.ignoring) {
    add('setpoint-ignored', `${name} draws more than its setpoint, and counts at its maximum until it obeys again.`);
  }
  if (link === 'unlimitable') {
    add(
      'no-control',
      `${name} offers no way to limit its car, and counts at its maximum. Check its load management settings.`,
    );
  }
  const own = ownLimitOf(device, situation.limits);
  if (own && device.fixed && device.counted * device.amperesPerUnit > own.amperes + 1e-6) {
    const text = `${name} is not under control and may exceed ${describeOwnLimit(device, situation)}.`;
    findings.push({ code: 'over-limit', device: name, text, bound: ownBound(device, situation) });
  }
  return findings;
}
