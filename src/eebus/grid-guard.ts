import { setImmediate as nextTurn } from 'node:timers/promises';
import type { LocalDevice, LocalEntity } from '../../spine';
import { LpcControllableSystem, LppControllableSystem } from '../../usecases';
import type { ControllableSystem, ControllableSystemState, GuardMemory, PowerAllowance } from '../../usecases';
import { restoreMemory } from '../../usecases/shared/power-limit/guard-memory';
import { kebabCase } from '../site/codes';
import type { KebabCase } from '../site/codes';
import { EARLIEST_REAL_TIME } from '../site/ledger/ledger-time';
import type { Direction } from '../site/limit';
import { shape } from '../site/stored-state';
import { WriteGate } from '../site/write-gate';
import type { Context, EebusSettings, GridSettings } from './context';
import type { StateStore } from '../site/port';

/** Where the node stands towards the control box, in one direction. */
export interface GuardStatus {
  readonly direction: Direction;
  readonly state: KebabCase<ControllableSystemState>;
  readonly watts?: number;
  readonly until?: number;
  readonly failsafeWatts: number;
  readonly failsafeDurationMs: number;
}

interface Stored {
  readonly ski: string;
  readonly memory: GuardMemory;
}

const isMemory = shape.fields({ limit: shape.optional(shape.fields({})), failsafe: shape.optional(shape.fields({})) });
const isRestorable = shape.takenBy((memory: GuardMemory) => restoreMemory(memory, 0));
const isStored = shape.fields({ ski: shape.text, memory: (memory) => isMemory(memory) && isRestorable(memory) });

const DIRECTIONS = ['consume', 'produce'] as const;
const idOf = (direction: Direction): string => `guard-${direction}`;

function gridSettings(settings: EebusSettings, direction: Direction): GridSettings | undefined {
  return direction === 'consume' ? settings.consumption : settings.production;
}

/** The node as the control box's Controllable System. It exists only while a guard is paired (rules 7 and 8). */
export class GridGuard {
  private entity: LocalEntity | undefined;
  private ski: string | undefined;
  private readonly systems = new Map<Direction, ControllableSystem>();
  /** What the guard before this one left, which the disk may not have yet. */
  private readonly left = new Map<Direction, Stored>();
  private readonly gate: WriteGate;
  private saving: Promise<void> | undefined;

  constructor(
    private readonly device: LocalDevice,
    private readonly store: StateStore,
    private readonly context: Context,
  ) {
    this.gate = new WriteGate(device.clock);
  }

  configure(settings: EebusSettings): void {
    const ski = settings.devices.find(({ role }) => role === 'guard')?.ski;
    if (ski !== this.ski) {
      for (const direction of DIRECTIONS) {
        const present = this.present(direction);
        if (present) this.left.set(direction, present);
      }
      this.entity?.remove();
      this.entity = ski === undefined ? undefined : this.device.addEntity('CEM');
      this.systems.clear();
      this.ski = ski;
    }
    for (const direction of DIRECTIONS) {
      const grid = gridSettings(settings, direction);
      const system = this.systems.get(direction);
      // It stays when the last inverter goes: a new entity would start anew in both directions, and so lift limits.
      system?.setNominalWatts(grid?.nominalWatts ?? 0);
      if (system && !grid) continue;
      const { entity } = this;
      if (!grid || !entity || ski === undefined) {
        this.context.emit({ type: 'limitCleared', id: idOf(direction) });
        continue;
      }
      const failsafe = { watts: grid.failsafeWatts, durationMs: settings.failsafeDurationMs };
      system?.setDefaultFailsafe(failsafe);
      if (system) continue;
      const System = direction === 'consume' ? LpcControllableSystem : LppControllableSystem;
      const created = new System(entity, {
        failsafe,
        nominalWatts: grid.nominalWatts,
        accept: (peer) => peer.id === ski,
        restored: this.restore(direction, ski),
        store: (memory) => (this.saving = this.save(direction, entity, { ski, memory })),
      });
      this.systems.set(direction, created);
      created.allowance$.subscribe((allowance) => this.apply(direction, allowance));
    }
  }

  /** Lets the writes that wait for their turn go now. */
  async stop(): Promise<void> {
    this.gate.open();
    let awaited: Promise<void> | undefined;
    while (awaited !== this.saving) {
      awaited = this.saving;
      await Promise.allSettled([awaited]);
      // A newer limit is handed over only when the one before it has been stored.
      await nextTurn();
    }
  }

  get status(): GuardStatus[] {
    return [...this.systems].map(([direction, { allowance, failsafe }]) => ({
      direction,
      state: kebabCase(allowance.state),
      watts: allowance.watts,
      until: allowance.until,
      failsafeWatts: failsafe.watts,
      failsafeDurationMs: failsafe.durationMs,
    }));
  }

  private apply(direction: Direction, { state, watts, source = 'guard', until }: PowerAllowance): void {
    const id = idOf(direction);
    if (watts === undefined) {
      this.context.emit({ type: 'limitCleared', id });
    } else {
      const steps = [{ start: this.device.clock.now(), watts }];
      this.context.emit({
        type: 'limitSet',
        limit: { id, source, direction, steps, timing: 'elapsed', expectedEnd: until },
      });
    }
    const isAlone = state === 'failsafe' || state === 'unlimitedAutonomous';
    const fields = {
      direction,
      state: kebabCase(state),
      watts,
      until: until === undefined ? undefined : new Date(until).toISOString(),
    };
    this.context.log[isAlone ? 'warn' : 'info'](fields, isAlone ? 'The guard is not heard' : 'Grid limit');
  }

  private present(direction: Direction): Stored | undefined {
    const memory = this.systems.get(direction)?.remembered;
    return memory && this.ski !== undefined ? { ski: this.ski, memory } : undefined;
  }

  /** Without one that can be read, the failsafe limit applies. */
  private restore(direction: Direction, ski: string): GuardMemory | undefined {
    const stored = this.left.get(direction) ?? (this.store.getState(idOf(direction), isStored) as Stored | undefined);
    if (!stored) return undefined;
    const { limit, failsafe } = stored.memory;
    // An end that was worked out before the clock was set says nothing. `init` ends the limit soon enough.
    const isUndated = limit?.until !== undefined && limit.until < EARLIEST_REAL_TIME;
    const dated = { limit: isUndated ? { watts: limit.watts } : limit, failsafe };
    const memory = restoreMemory(dated, this.device.clock.now());
    // Another guard's failsafe values are not this one's, but its limit holds until this one has spoken.
    return stored.ski === ski ? memory : { limit: memory.limit };
  }

  /** After this turn of the event loop, in which the reductions reach the sockets (rule 4). */
  private async save(direction: Direction, entity: LocalEntity, stored: Stored): Promise<void> {
    await this.gate.pass();
    await nextTurn();
    // The late write of a guard that has been replaced must not land on its successor's.
    const newer = entity === this.entity ? undefined : (this.present(direction) ?? this.left.get(direction));
    this.store.putState(idOf(direction), newer ?? stored);
  }
}
