import { deepEqual } from '../../spine/data/filters';
import type { ControlledSystem, MeasuredPartner, PowerQuantity } from '../../usecases';
import type { SiteCommand } from '../site/events';
import type { Context, PairedDevice } from './context';
import { SetpointWriter } from './setpoint-writer';

/** One connection to a load or an inverter, towards which we are the Energy Guard. */
export class ApplianceLink {
  private system: ControlledSystem | undefined;
  private writer: SetpointWriter<number | undefined> | undefined;
  private monitored: MeasuredPartner<PowerQuantity> | undefined;
  private failsafeProblem: string | undefined;
  private triedFailsafe: unknown;
  private isWritingFailsafe = false;

  constructor(
    private readonly device: () => PairedDevice,
    private readonly context: Context,
  ) {}

  get problems(): string[] {
    const setpoint = this.writer?.problem && `The last limit failed. ${this.writer.problem}`;
    return [setpoint, this.failsafeProblem].flatMap((problem) => problem ?? []);
  }

  useLimits(system: ControlledSystem): void {
    if (this.system) return;
    const { name: device } = this.device();
    const lose = (): void => {
      if (!this.writer) return;
      this.writer.end();
      this.writer = undefined;
      this.context.emit({ type: 'deviceLost', device });
    };
    this.system = system;
    system.control$.subscribe({
      next: ({ takesLimits }) => {
        if (!takesLimits) return lose();
        if (this.writer) return;
        this.writer = new SetpointWriter(device, this.context);
        this.context.emit({ type: 'deviceReady', device, nominalWatts: system.nominalWatts });
      },
      complete: () => {
        this.system = undefined;
        lose();
      },
    });
    system.limit$.subscribe((limit) => {
      this.writer?.check((confirmed) => confirmed !== undefined && (limit?.watts ?? Infinity) > confirmed + 1);
    });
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
    if (!this.system || !this.writer) return;
    const write = this.system.writeLimit(watts === undefined ? undefined : { watts });
    this.writer.follow(id, watts, write);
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
      const own = held.watts === undefined ? 'unknown' : `${held.watts} W`;
      this.failsafeProblem =
        failure &&
        `It did not take its failsafe values; its own limit is ${own}. Set failsafePower to that. ${failure.message}`;
      if (failure) context.log.warn({ device, problem: this.failsafeProblem }, 'Failsafe values refused');
    });
  }
}
