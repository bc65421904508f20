import type { JSX } from 'preact';
import type { Site } from '../../http/api/types';
import { usePage } from '../context';
import { Icon } from '../parts/icon';
import type { IconName } from '../parts/icon';
import { Card } from '../parts/layout';
import { powerOf } from './power';

/** Less than this is the noise of readings that came at different moments. */
const STILL_WATTS = 30;

interface End {
  readonly icon: IconName;
  readonly label: string;
  readonly watts: number | undefined;
  readonly isReversed?: boolean;
}

export function Flow({ site }: { readonly site: Site }): JSX.Element {
  const { words, format } = usePage();
  const { grid, chargers, loads, generation, rest } = powerOf(site);
  const has = (role: string): boolean => site.devices.some((device) => device.role === role);
  const feedsIn = (grid ?? 0) < 0;
  // Behind the meter, an inverter that is not paired shows only in what it leaves over.
  const hasSurplus = (rest ?? 0) < -STILL_WATTS;
  const sources: End[] = [
    { icon: 'grid', label: feedsIn ? words.feedIn : words.grid, watts: grid && Math.abs(grid), isReversed: feedsIn },
  ];
  const sinks: End[] = [{ icon: 'charger', label: words.chargers, watts: chargers }];
  if (has('inverter')) sources.push({ icon: 'sun', label: words.generation, watts: generation });
  if (has('load')) sinks.push({ icon: 'load', label: words.loads, watts: loads });
  if (hasSurplus) sources.push({ icon: 'sun', label: words.surplus, watts: rest && -rest });
  else sinks.push({ icon: 'site', label: words.rest, watts: rest && Math.max(0, rest) });

  const column = (ends: readonly End[]): JSX.Element => (
    <ul>
      {ends.map(({ icon, label, watts }) => (
        <li key={label} class={`tint-${icon}`}>
          <Icon name={icon} />
          <span>
            <b>{format.power(watts)}</b> <small>{label}</small>
          </span>
        </li>
      ))}
    </ul>
  );
  const lines = (ends: readonly End[], path: (y: number) => string): JSX.Element[] =>
    ends.map(({ icon, label, watts = 0, isReversed }, index) => (
      <path
        key={label}
        class={watts > STILL_WATTS ? `tint-${icon} moving ${isReversed ? 'reversed' : ''}` : ''}
        d={path((100 * (index + 0.5)) / ends.length)}
      />
    ));
  return (
    <Card title={words.powerFlow}>
      <div class="flow">
        {column(sources)}
        <div class="wires">
          <svg viewBox="0 0 100 100" preserveAspectRatio="none" aria-hidden="true">
            {lines(sources, (y) => `M0 ${y}C30 ${y} 20 50 50 50`)}
            {lines(sinks, (y) => `M50 50C80 50 70 ${y} 100 ${y}`)}
          </svg>
          <Icon name="bolt" />
        </div>
        {column(sinks)}
      </div>
      {site.meter.state !== 'fresh' && <p class="muted">{words.meterStates[site.meter.state]}</p>}
    </Card>
  );
}

export function Phases({ fuses }: Pick<Site, 'fuses'>): JSX.Element {
  const { words, format } = usePage();
  return (
    <Card title={words.phases}>
      {fuses.map(({ circuit, fuse, other, total }) => {
        const name = circuit ?? words.mainFuse;
        const width = (amperes: number): { width: string } => ({
          width: `${Math.min(1, Math.max(0, amperes / fuse)) * 100}%`,
        });
        return (
          <div key={circuit} class="phases">
            <p class="muted">
              {name} · {format.amperes(fuse)}
            </p>
            {total.map((amperes, index) => {
              const rest = Math.max(0, other[index] ?? 0);
              return (
                <div key={index} class={Math.abs(amperes) > fuse ? 'phase over' : 'phase'}>
                  <span>L{index + 1}</span>
                  <span class="bar" aria-hidden="true">
                    <i class="tint-site" style={width(rest)} />
                    <i class="tint-charger" style={width(amperes - rest)} />
                  </span>
                  <b>{format.amperes(amperes)}</b>
                </div>
              );
            })}
          </div>
        );
      })}
      <p class="legend" aria-hidden="true">
        <span class="tint-site">{words.rest}</span>
        <span class="tint-charger">{words.allowed}</span>
      </p>
    </Card>
  );
}
