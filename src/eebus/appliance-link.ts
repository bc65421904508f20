import { SpineError } from '../../spine';
import { deepEqual } from '../../spine/data/filters';
import { rejection } from '../../spine/errors';
import type { ControlledSystem, MeasuredPartner, PowerLimit, PowerQuantity } from '../../usecases';
import { LIMITS } from '../../usecases/shared/limit-server';
import { notice } from '../site/codes';
import type { Notice } from '../site/codes';
import type { SiteCommand } from '../site/events';
import type { Context, PairedDevice } from './context';
import { SetpointWriter } from './setpoint-writer';

/** How long a device may take to show a limit that it has accepted. */
const REPORT_MS = 6000;

const isAbove = (limit: PowerLimit | undefined, watts: number | undefined): boolean =>
  watts !== undefined && (limit?.watts ?? Infinity) > watts + 1;

/** One connection to a load or an inverter, towards which we are the Energy Guard. */
export class ApplianceLink {
  /** Some devices show one appliance on several entities; the first that takes limits is followed. */
  private readonly takingLimits = new Set<ControlledSystem>();
  private system: ControlledSystem | undefined;
  private hasWritten = false;
  /** It has reported a limit since we first wrote one, so what it reports is what it holds. */
  private reportsLimits = false;
  /** For a device that accepts a failsafe power and does not show it. */
  private acceptedFailsafeWatts: number | undefined;
  private writer: SetpointWriter<number | undefined> | undefined;
  private monitored: MeasuredPartner<PowerQuantity> | undefined;
  private failsafeProblem: string | undefined;
  private triedFailsafe: unknown;
  private isWritingFailsafe = false;

  constructor(
    private readonly device: () => PairedDevice,
    private readonly context: Context,
  ) {}

  get problems(): Notice[] {
    return [
      this.writer?.problem && notice('limit-failed', `The last limit failed. ${this.writer.problem}`),
      this.failsafeProblem && notice('failsafe-failed', this.failsafeProblem),
    ].filter((problem) => typeof problem === 'object');
  }

  useLimits(system: ControlledSystem): void {
    const note = (takesLimits: boolean): void => {
      if (takesLimits) this.takingLimits.add(system);
      else this.takingLimits.delete(system);
      this.follow([...this.takingLimits][0]);
    };
    system.control$.subscribe({ next: ({ takesLimits }) => note(takesLimits), complete: () => note(false) });
    system.limit$.subscribe((limit) => {
      if (system !== this.system) return;
      this.reportsLimits = this.hasWritten;
      this.writer?.check((confirmed) => isAbove(limit, confirmed));
    });
    system.failsafe$.subscribe(() => system === this.system && this.tellFailsafe(system));
  }

  /** Some devices show one appliance on several entities; the first that delivers is followed. */
  useMeasurements(partner: MeasuredPartner<PowerQuantity>): void {
    const { name: device } = this.device();
    partner.measurements$.subscribe({
      next: ({ watts, amperes, consumedWh: energyWh }) => {
        this.monitored ??= partner;
        if (this.monitored === partner)
          this.context.emit({ type: 'deviceReading', device, reading: { watts, amperes, energyWh } });
      },
      complete: () => {
        if (this.monitored === partner) this.monitored = undefined;
      },
    });
  }

  set({ id, watts }: Extract<SiteCommand, { type: 'powerSetpoint' }>): void {
    const { system, writer } = this;
    if (!system || !writer) return;
    this.hasWritten = true;
    const write = system.writeLimit(watts === undefined ? undefined : { watts });
    const applied = write.then(() => (this.reportsLimits ? this.untilShown(system, watts) : undefined));
    writer.follow(id, watts, applied);
    // A device takes failsafe values only once it has accepted a limit.
    write.then(
      () => this.alignFailsafe(),
      () => undefined,
    );
  }

  /** Gives the device the failsafe values that the site counts on. */
  alignFailsafe(): void {
    const { system, context } = this;
    const { name: device, failsafePower: watts } = this.device();
    if (!system || !this.writer || this.isWritingFailsafe) return;
    const held = system.failsafe;
    const durationMs = context.settings().failsafeDurationMs;
    const steps = [
      ...(held.watts === watts ? [] : [{ watts }]),
      // Apart from the power, so that a refused duration does not take it along.
      ...(held.durationMs === durationMs || held.durationMs === undefined ? [] : [{ durationMs }]),
    ];
    if (steps.length === 0 || deepEqual(steps, this.triedFailsafe)) return;
    this.triedFailsafe = steps;
    this.isWritingFailsafe = true;
    void Promise.allSettled(steps.map((step) => system.writeFailsafe(step))).then((results) => {
      this.isWritingFailsafe = false;
      const failure = results.find((result) => result.status === 'rejected')?.reason as Error | undefined;
      if (system !== this.system) return;
      if (held.watts === undefined && results[0]?.status === 'fulfilled') this.acceptedFailsafeWatts = watts;
      this.tellFailsafe(system);
      // Only a refusal is final.
      if (failure instanceof SpineError && failure.code === 'unanswered') this.triedFailsafe = undefined;
      const own = held.watts === undefined ? 'unknown' : `${held.watts} W`;
      this.failsafeProblem =
        failure &&
        `It did not take its failsafe values. Out of reach it counts at no less than its own limit (${own}). ${failure.message}`;
      if (failure) context.log.warn({ device, problem: this.failsafeProblem }, 'Failsafe values refused');
    });
  }

  private follow(system: ControlledSystem | undefined): void {
    if (system === this.system) return;
    const { name: device } = this.device();
    const { writer } = this;
    writer?.end();
    this.system = system;
    this.writer = this.triedFailsafe = this.acceptedFailsafeWatts = undefined;
    this.hasWritten = this.reportsLimits = false;
    if (writer) this.context.emit({ type: 'deviceLost', device });
    if (!system) return;
    this.writer = new SetpointWriter(device, this.context);
    this.context.emit({ type: 'deviceReady', device, nominalWatts: system.nominalWatts });
    this.tellFailsafe(system);
  }

  private tellFailsafe(system: ControlledSystem): void {
    const { context } = this;
    const { name: device, ski } = this.device();
    const { watts = this.acceptedFailsafeWatts, durationMs = context.settings().failsafeDurationMs } = system.failsafe;
    const failsafe = { watts: watts && Math.abs(watts), durationMs, nominalWatts: system.nominalWatts };
    context.emit({ type: 'deviceFailsafe', device, failsafe });
    context.memories.note(ski, { failsafe });
  }

  /** A device may accept a limit and then hold a higher one, such as its own minimum. That is a refusal. */
  private untilShown(system: ControlledSystem, watts: number | undefined): Promise<void> {
    const { clock } = this.context;
    return new Promise((resolve, reject) => {
      if (!isAbove(system.limit, watts)) return resolve();
      const refuse = (): void => {
        const held = system.limit ? `${system.limit.watts} W` : 'none';
        reject(rejection(`It accepted a limit of ${watts} W, but holds ${held}.`));
      };
      const reports = system.limit$.subscribe({
        next: (limit) => {
          if (isAbove(limit, watts)) return;
          reports.unsubscribe();
          resolve();
        },
        complete: refuse,
      });
      const timer = clock.setTimeout(() => {
        reports.unsubscribe();
        refuse();
      }, REPORT_MS);
      reports.add(() => clock.clearTimeout(timer));
      // Not every device notifies the one who wrote.
      system.link.client(LIMITS)?.refresh(LIMITS);
    });
  }
}
