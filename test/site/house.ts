import type { SiteSettings } from '../../src/site/settings';
import { charger, Rig, SECOND } from './rig';

interface Habits {
  /** Seconds between two readings of a charger; 0 for none. */
  readonly chargerEvery?: number;
  /** Seconds by which a reading is behind. */
  readonly chargerLag?: number;
  readonly meterLag?: number;
  /** Seconds that a car takes to follow a setpoint. */
  readonly reaction?: number;
  readonly unsigned?: boolean;
}

/** A metered site with three-phase cars that follow their setpoints, played second by second. */
export class House {
  readonly rig: Rig;
  /** Amperes on each phase; negative for generation. */
  other = 4;
  readonly hunger = new Map<string, number>();
  /** The true current at the meter in each second so far. */
  readonly currents: number[] = [];
  private readonly told: Map<string, number>[] = [];
  private readonly drawn: Map<string, number>[] = [];

  constructor(
    settings: Partial<SiteSettings> = {},
    private readonly habits: Habits = {},
  ) {
    this.rig = new Rig({ fuse: 20, hasMeter: true, chargers: [charger('a')], ...settings });
  }

  /** Plugs the cars in once the meter is known, and lets them settle. */
  start(...names: string[]): this {
    this.play(10);
    for (const name of names) this.rig.plug(name);
    this.play(120);
    return this;
  }

  play(seconds: number, each?: (second: number) => void): string[] {
    let second = 0;
    return this.rig.run(seconds * SECOND, () => {
      each?.(second++);
      this.tick();
    });
  }

  private tick(): void {
    const { rig, told, drawn, currents } = this;
    const { chargerEvery = 1, chargerLag = 0, meterLag = 0, reaction = 2, unsigned = false } = this.habits;
    const names = rig.settings.chargers.map(({ name }) => name);
    const levelOf = (name: string) => {
      const last = rig.last(name);
      return last?.type === 'chargerSetpoint' ? (last.recommendedAmperes ?? last.amperes) : 0;
    };
    told.push(new Map(names.map((name) => [name, levelOf(name)])));
    const draws = names.map((name) => Math.min(this.hunger.get(name) ?? Infinity, told.at(-reaction)?.get(name) ?? 0));
    drawn.push(new Map(names.map((name, index) => [name, draws[index]!])));
    currents.push(draws.reduce((sum, each) => sum + each, this.other));

    const current = currents.at(-1 - meterLag) ?? this.other;
    const shown = unsigned ? Math.abs(current) : current;
    rig.meter({ amperes: [shown, shown, shown], watts: 690 * current });
    if (chargerEvery === 0 || currents.length % chargerEvery !== 0) return;
    for (const name of names) rig.read(name, drawn.at(-1 - chargerLag)?.get(name) ?? 0);
  }
}
