import type { Clock } from '../../../spine';
import type { ChargingSummary } from '../../../usecases';
import type { KeelNode } from '../../node';
import { amperes, kilowattHours, money, watts } from '../format';
import type { DemoSite } from './demo-site';

export type Happening = { readonly time: number } & (
  | { readonly type: 'scene'; readonly text: string }
  | {
      readonly type: 'setpoint';
      readonly device: string;
      readonly amperes?: number;
      readonly watts?: number;
      /** Where `amperes` is a recommendation: the most that the car may draw. */
      readonly bindingAmperes?: number;
      readonly reason: string;
    }
  | { readonly type: 'summary'; readonly device: string; readonly summary: ChargingSummary }
);

/** Reports each setpoint that the node sends, and each summary as the wallbox has received it. */
export function narrate(site: DemoSite, node: KeelNode, clock: Clock, tell: (happening: Happening) => void): void {
  node.site.commands$.subscribe((command) => {
    if (command.type === 'planOffer') return;
    const { device, watts: power, reason } = command;
    const current =
      command.type === 'chargerSetpoint'
        ? Math.min(command.amperes, command.recommendedAmperes ?? Infinity)
        : undefined;
    const scaled = command.type === 'chargerSetpoint' && current ? (command.watts * current) / command.amperes : power;
    const bindingAmperes =
      command.type === 'chargerSetpoint' && current !== command.amperes ? command.amperes : undefined;
    tell({
      time: clock.now(),
      type: 'setpoint',
      device,
      amperes: current,
      watts: scaled,
      bindingAmperes,
      reason: reason.text,
    });
  });
  for (const [device, { wallbox }] of Object.entries(site.wallboxes)) {
    wallbox.summary$.subscribe((summary) => tell({ time: clock.now(), type: 'summary', device, summary }));
  }
}

export function describe(happening: Happening): string {
  if (happening.type === 'scene') return happening.text;
  const device = `  ${happening.device.padEnd(10)}`;
  if (happening.type === 'setpoint') {
    const current = happening.amperes === undefined ? '' : amperes(happening.amperes);
    const power = happening.watts === undefined ? 'no limit' : watts(happening.watts);
    const { bindingAmperes: binding } = happening;
    const advice = binding === undefined ? '' : ` (recommended; ${amperes(binding)} are allowed)`;
    return `${device}${current.padStart(8)}${power.padStart(10)}  ${happening.reason}${advice}`;
  }
  const { energyWh, cost, currency, selfProduced } = happening.summary;
  return `${device}got its summary: ${kilowattHours(energyWh)} for ${money(cost, currency)}, ${selfProduced?.energyPercent ?? 0} % self-produced`;
}
