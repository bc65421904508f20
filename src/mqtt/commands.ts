import type { ChargerSettings, LoadSettings } from '../site/settings';
import { Pacer } from '../site/pacer';
import { departureOf } from './entities';
import { readPayload } from './payload';
import { readLimit, readWish, RefusedCommand } from './requests';
import type { Wish } from './requests';
import { LIMIT_SOURCE } from './settings';
import type { DeviceEdit, LimitRequest, MqttEnvironment, NamedDevice } from './settings';

/** Each is a write to the disk, which on a small board is a memory card. */
const LIMITS = { burst: 20, everyMs: 200 };
const EDITS = { burst: 20, everyMs: 10_000 };

/** Called once for a topic's latest command, with what went wrong if anything did. */
export type Answer = (topic: string, error?: unknown) => void;

interface Waiting {
  readonly wish: Wish;
  readonly topics: ReadonlySet<string>;
}

const lower = (one: number | undefined, other: number | undefined): number | undefined =>
  one === undefined ? other : Math.min(one, other ?? one);

/** Carries out commands at a bounded rate. What has to wait is merged, so at most one entry waits for each device. */
export class Commands {
  private limit: { readonly topic: string; readonly request: LimitRequest | undefined } | undefined;
  private readonly waiting = new Map<string, Waiting>();
  private readonly limitPacer: Pacer;
  private readonly editPacer: Pacer;
  private isEditing = false;

  constructor(
    private readonly environment: Pick<MqttEnvironment, 'site' | 'node' | 'clock'>,
    private readonly answer: Answer,
  ) {
    this.limitPacer = new Pacer(environment.clock, LIMITS, () => this.applyLimit());
    this.editPacer = new Pacer(environment.clock, EDITS, () => this.applyEdit());
  }

  /** Like `forDevice`, it throws a `RefusedCommand` for what cannot be read. */
  forSite(topic: string, command: string, payload: Buffer): void {
    if (command !== 'limit') throw new RefusedCommand('unknown-command', 'The site has no such command. It has limit.');
    this.limit = { topic, request: readLimit(readPayload(payload)) };
    this.limitPacer.request();
    this.lowerMeanwhile();
  }

  forDevice(topic: string, device: NamedDevice, command: string, payload: Buffer): void {
    const wish = readWish(device, command, readPayload(payload));
    const before = this.waiting.get(device.name);
    const merged = { ...before?.wish, ...wish };
    const topics = new Set(before?.topics).add(topic);
    // While an edit is under way, the site's settings are not yet those that this wish will meet.
    if (!this.isEditing && !this.editFor(device.name, merged)) {
      this.waiting.delete(device.name);
      for (const each of topics) this.answer(each);
      return;
    }
    this.waiting.set(device.name, { wish: merged, topics });
    if (!this.isEditing) this.editPacer.request();
  }

  /** Drops what waits. */
  stop(): void {
    this.limitPacer.cancel();
    this.editPacer.cancel();
    this.limit = undefined;
    this.waiting.clear();
  }

  /** Rule 4: where a command has to wait for its turn at the disk, what it lowers does not. */
  private lowerMeanwhile(): void {
    const { site, clock } = this.environment;
    const request = this.limit?.request;
    if (!request) return;
    const now = clock.now();
    const steps = site.limits().find(({ id }) => id === LIMIT_SOURCE)?.steps;
    const held = steps?.findLast(({ start }) => start <= now);
    const [watts, amperes] = [lower(request.watts, held?.watts), lower(request.amperes, held?.amperes)];
    if (watts === held?.watts && amperes === held?.amperes) return;
    this.environment.node.holdLimit({ ...request, watts, amperes });
  }

  private applyLimit(): void {
    if (!this.limit) return;
    const { topic, request } = this.limit;
    this.limit = undefined;
    this.environment.node.setLimit(request).then(
      () => this.answer(topic),
      (error: unknown) => this.answer(topic, error),
    );
  }

  private applyEdit(): void {
    const [next] = this.waiting;
    if (!next) return;
    const [name, { wish, topics }] = next;
    this.waiting.delete(name);
    this.isEditing = true;
    const finish = (error?: unknown): void => {
      this.isEditing = false;
      for (const topic of topics) this.answer(topic, error);
      if (this.waiting.size > 0) this.editPacer.request();
    };
    const edit = async (): Promise<void> => {
      const changes = this.editFor(name, wish);
      if (changes) await this.environment.node.editDevice(name, changes);
    };
    edit().then(() => finish(), finish);
  }

  /** Undefined if the device is set that way already: an automation that repeats itself writes nothing. */
  private editFor(name: string, { mode, priority, energyKwh, departure }: Wish): DeviceEdit | undefined {
    const { chargers, loads } = this.environment.site.settings;
    const now: Partial<ChargerSettings & LoadSettings> | undefined = [...chargers, ...loads].find(
      (device) => device.name === name,
    );
    if (!now) throw new RefusedCommand('unknown-device', 'The device is no longer configured. Check keel.yaml.');
    const old = { energyKwh: (now.target?.energyWh ?? 0) / 1000, departure: departureOf(now.target) };
    const target = { energyKwh: energyKwh ?? old.energyKwh, departure: departure ?? old.departure };
    if (departure !== undefined && energyKwh === undefined && !now.target) {
      throw new RefusedCommand('no-target', 'A departure needs an energy to charge. Set the target first.');
    }
    const isSameTarget =
      target.energyKwh === old.energyKwh && (target.energyKwh === 0 || target.departure === old.departure);
    const edit = {
      ...(mode !== undefined && mode !== now.mode && { mode }),
      ...(priority !== undefined && priority !== now.priority && { priority }),
      ...(!isSameTarget && { target: target.energyKwh === 0 ? null : target }),
    };
    return Object.keys(edit).length > 0 ? edit : undefined;
  }
}
