import type { JSX } from 'preact';
import type { Body, Demo, Site } from '../../http/api/types';
import { call } from '../api';
import { usePage } from '../context';
import type { Sample } from '../live-site';
import { Icon } from '../parts/icon';
import type { IconName } from '../parts/icon';
import { Refused, useAction } from '../parts/requests';
import { Chart } from './chart';
import { DeviceCard } from './device-card';
import { Flow, Phases } from './flow';
import { Limits } from './limits';

export function SiteView({ site, trail }: { readonly site: Site; readonly trail: readonly Sample[] }): JSX.Element {
  const { words } = usePage();
  const devices = [...site.devices].sort((a, b) => Number(b.role === 'charger') - Number(a.role === 'charger'));
  return (
    <>
      {site.demo && <DemoButtons demo={site.demo} />}
      {!devices.some(({ role }) => role === 'charger') && (
        <p class="card invitation">
          {words.noDevices}
          <a class="button primary" href="#pairing">
            {words.pairOne}
          </a>
        </p>
      )}
      <div class="overview">
        <Flow site={site} />
        <Phases fuses={site.fuses} />
        <Limits site={site} />
      </div>
      <div class="devices">
        {devices.map(
          (device) =>
            device.control && <DeviceCard key={device.name} device={device} control={device.control} site={site} />,
        )}
      </div>
      <Chart site={site} trail={trail} />
    </>
  );
}

function DemoButtons({ demo: { cars, curtailed, sunny } }: { readonly demo: Demo }): JSX.Element {
  const { words } = usePage();
  const { failure, run } = useAction();
  const toggle = (icon: IconName, label: string, isOn: boolean, body: Body<'PATCH /demo'>): JSX.Element => (
    <button key={label} type="button" aria-pressed={isOn} onClick={() => run(() => call('PATCH /demo', { body }))}>
      <Icon name={icon} /> {label}
    </button>
  );
  return (
    <div class="demo" role="group" aria-label={words.demo}>
      <b>{words.demo}</b>
      {Object.entries(cars).map(([name, isThere]) =>
        toggle('charger', words.carAt(name), isThere, { cars: { [name]: !isThere } }),
      )}
      {toggle('grid', words.curtail, curtailed, { curtailed: !curtailed })}
      {toggle('sun', words.sun, sunny, { sunny: !sunny })}
      <Refused failure={failure} />
    </div>
  );
}
