import type { Reading } from '../events';
import { toMilliwattHours } from './sums';

/** Silent values are read again every 10 to 30 s, so one this old has stopped coming. */
export const DEVICE_HOLD_MS = 120_000;

export interface GaugeRules {
  readonly voltage: number;
  /** How long a figure stands after it arrived. */
  readonly holdMs: number;
  /** How many phases' currents must be known for them to stand in for the power. */
  readonly phasesNeeded: number;
  /** A power beyond this, either way, is a fault and counts as unknown. */
  readonly maxWatts: number;
}

interface Held {
  value: number;
  until: number;
}

/** A device's power from its latest figures: watts, else amperes times the nominal voltage. Times are elapsed time. */
export class PowerGauge {
  private readonly power: Held = { value: 0, until: -Infinity };
  private readonly phases: readonly Held[] = [0, 1, 2].map(() => ({ ...this.power }));

  read({ watts, amperes }: Reading, now: number, rules: GaugeRules): void {
    const hold = (held: Held, value: number): void => {
      held.value = value;
      held.until = Math.abs(value) <= rules.maxWatts ? now + rules.holdMs : -Infinity;
    };
    if (watts !== undefined) hold(this.power, watts);
    if (!amperes) return;
    this.phases.forEach((phase, at) => {
      const current = amperes[at];
      if (current !== undefined) hold(phase, current * rules.voltage);
    });
  }

  clear(): void {
    for (const held of [this.power, ...this.phases]) held.until = -Infinity;
  }

  wattsAt(time: number, rules: GaugeRules): number | undefined {
    return this.heldAt(time, rules)?.value;
  }

  /** The energy, signed, and how much of the time it covers. No reading may have arrived after `from`. */
  integrate(from: number, to: number, rules: GaugeRules): { mwh: number; knownMs: number } {
    let mwh = 0;
    let time = from;
    while (time < to) {
      const held = this.heldAt(time, rules);
      if (!held) break;
      const end = Math.min(to, held.until);
      mwh += toMilliwattHours(held.value, end - time);
      time = end;
    }
    return { mwh, knownMs: time - from };
  }

  private heldAt(time: number, { phasesNeeded }: GaugeRules): Held | undefined {
    if (time < this.power.until) return this.power;
    const fresh = this.phases.filter((phase) => time < phase.until);
    if (fresh.length < phasesNeeded) return undefined;
    return {
      value: fresh.reduce((sum, phase) => sum + phase.value, 0),
      until: Math.min(...fresh.map((phase) => phase.until)),
    };
  }
}
