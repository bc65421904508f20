import type { JSX } from 'preact';
import { useId, useState } from 'preact/hooks';
import type { Device, Pairing, Site } from '../../http/api/types';
import { call, urlOf } from '../api';
import { usePage } from '../context';
import { Check, Field, Form, numberIn } from '../parts/form';
import type { Values } from '../parts/form';
import { Banner, Card, Facts } from '../parts/layout';
import { Refused, useAction, useLoaded } from '../parts/requests';

const Ski = ({ ski }: { readonly ski: string }): JSX.Element => <code>{ski.replace(/(.{4})(?!$)/g, '$1 ')}</code>;

export function PairingView({ site }: { readonly site: Site }): JSX.Element {
  const { words, problem } = usePage();
  const { value: pairing, failure } = useLoaded(() => call('GET /pairing'), [site.devices.length]);
  const isStuck = !site.devices.some(({ state }) => state === 'connected' || state === 'in-control');
  return (
    <div class="columns">
      <div>
        <Card title={words.found}>
          <p class="muted">{site.unpaired.length > 0 ? words.compareSki : words.noneFound}</p>
          <ul class="rows">
            {site.unpaired.map((peer) => (
              <Found key={peer.ski} peer={peer} />
            ))}
          </ul>
          {site.refusedStations.map((station, index) => {
            const { text, original } = problem(station);
            return (
              <Banner
                key={index}
                tone="warn"
                text={`OCPP ${station.identity} (${station.address}): ${text}`}
                original={original}
              />
            );
          })}
          {pairing && (
            <details open={isStuck && site.unpaired.length === 0}>
              <summary>{words.nothingConnects}</summary>
              <ul class="advice">
                {[...(pairing.mdns ? [] : [words.mdnsOff]), ...words.checks(pairing.port)].map((check) => (
                  <li key={check}>{check}</li>
                ))}
              </ul>
            </details>
          )}
        </Card>
        <Card title={words.paired}>
          {site.devices.length === 0 && <p class="muted">{words.nonePaired}</p>}
          <ul class="rows">
            {site.devices.map((device) => (
              <Paired key={device.name} device={device} pairing={pairing} />
            ))}
          </ul>
        </Card>
      </div>
      <div>
        <Refused failure={failure} />
        {pairing && <Identity pairing={pairing} />}
        <Card title={words.addEebus}>
          <Form submit={words.pair} done={words.added} resets onSubmit={(values) => pair(values('ski') ?? '', values)}>
            <Field label={words.skiOrQr} name="ski" required whole />
            <RoleFields needsAddress />
          </Form>
        </Card>
        <Card title={words.addOcpp}>
          <p class="muted">{pairing?.ocpp ? words.ocppUrl : words.ocppOff}</p>
          {pairing?.ocpp && <code class="block">{stationUrl(pairing.ocpp) + words.identity.toUpperCase()}</code>}
          <Form submit={words.add} done={words.added} resets onSubmit={addStation}>
            <Field label={words.identity} name="ocppId" required />
            <Field label={words.stationPassword} name="password" kind="new-password" required />
            <Field label={words.name} name="name" placeholder={words.optional} />
            <Field label={words.maxCurrent} name="maxCurrent" kind="decimal" value={16} />
          </Form>
        </Card>
      </div>
    </div>
  );
}

function stationUrl({ secure, port }: NonNullable<Pairing['ocpp']>): string {
  return `${secure ? 'wss' : 'ws'}://${location.hostname}:${port}/`;
}

function pair(ski: string, values: Values): Promise<unknown> {
  const [name, address, pin] = ['name', 'address', 'pin'].map(values);
  const role = values('role') as Device['role'];
  return call('POST /devices', { body: { ski, role, name, address, pin, maxCurrent: numberIn(values('maxCurrent')) } });
}

function addStation(values: Values): Promise<unknown> {
  const [ocppId, password, name] = ['ocppId', 'password', 'name'].map(values);
  return call('POST /devices', { body: { ocppId, password, name, maxCurrent: numberIn(values('maxCurrent')) } });
}

function Identity({ pairing: { ski, shipId, hasSecrets } }: { readonly pairing: Pairing }): JSX.Element {
  const { words } = usePage();
  const [secrets, setSecrets] = useState(false);
  return (
    <Card title={words.thisNode}>
      <div class="identity">
        <img
          src={urlOf('GET /pairing/qr.svg', { query: { secrets: secrets ? 'true' : undefined } })}
          alt={words.qrCode}
        />
        <div>
          <p class="muted">{words.thisNodeHint}</p>
          <Facts
            facts={[
              ['SKI', <Ski ski={ski} />],
              ['SHIP ID', <code>{shipId}</code>],
            ]}
          />
        </div>
      </div>
      {hasSecrets && <Check label={words.withSecrets} value={secrets} onChange={setSecrets} />}
    </Card>
  );
}

/** No role is chosen beforehand: trust has a role, and what a device says of itself proves nothing. */
function RoleFields({ needsAddress }: { readonly needsAddress?: boolean }): JSX.Element {
  const { words } = usePage();
  const [role, setRole] = useState('');
  const id = useId();
  return (
    <>
      <div class="field">
        <label for={id}>{words.role}</label>
        <select id={id} name="role" required onChange={(event) => setRole(event.currentTarget.value)}>
          <option value="">{words.chooseRole}</option>
          {Object.entries(words.roles).map(([value, label]) => (
            <option key={value} value={value}>
              {label}
            </option>
          ))}
        </select>
      </div>
      <Field label={words.name} name="name" placeholder={words.optional} />
      {role === 'charger' && <Field label={words.maxCurrent} name="maxCurrent" kind="decimal" value={16} />}
      {needsAddress && (
        <Field label={words.address} name="address" placeholder={words.optional} hint={words.addressHint} />
      )}
      {needsAddress && <Field label="PIN" name="pin" placeholder={words.optional} />}
    </>
  );
}

function Found({ peer: { ski, brand, model, state } }: { readonly peer: Site['unpaired'][number] }): JSX.Element {
  const { words } = usePage();
  const { failure, run } = useAction();
  const reject = state === 'awaiting-our-approval' && (
    <button type="button" onClick={() => run(() => call('DELETE /pairing/requests/{ski}', { parameter: ski }))}>
      {words.reject}
    </button>
  );
  return (
    <li>
      <div class="row">
        <h3>{[brand, model].join(' ').trim() || words.unnamed}</h3>
        <span class={`badge ${reject ? 'warn' : ''}`}>{words.peerStates[state]}</span>
      </div>
      <Ski ski={ski} />
      <Form submit={words.approve} buttons={reject} onSubmit={(values) => pair(ski, values)}>
        <RoleFields />
      </Form>
      <Refused failure={failure} />
    </li>
  );
}

function Paired({ device, pairing }: { readonly device: Device; readonly pairing: Pairing | undefined }): JSX.Element {
  const { words, problem } = usePage();
  const { failure, run } = useAction();
  const { name, role, state, ski, ocppId, brand, model, problems, missingUseCases } = device;
  const unpair = (): void => {
    const question = role === 'guard' ? words.confirmUnpairGuard : words.confirmUnpair;
    if (confirm(question(name))) run(() => call('DELETE /devices/{name}', { parameter: name }));
  };
  const needsPin =
    state === 'awaiting-our-pin' || problems.some(({ code }) => code === 'pin-needed' || code === 'pin-wrong');
  return (
    <li>
      <div class="row">
        <h3>{name}</h3>
        <span class={`badge ${state === 'in-control' || state === 'connected' ? 'good' : 'warn'}`}>
          {words.peerStates[state]}
        </span>
        <button type="button" class="quiet" aria-label={`${words.unpair}: ${name}`} onClick={unpair}>
          {words.unpair}
        </button>
      </div>
      <p class="muted">{[words.roles[role], [brand, model].join(' ').trim()].filter(Boolean).join(' · ')}</p>
      {ski && <Ski ski={ski} />}
      {ocppId && pairing?.ocpp && <code>{stationUrl(pairing.ocpp) + encodeURIComponent(ocppId)}</code>}
      {problems.map((each) => (
        <Banner key={each.text} tone="warn" {...problem(each)} />
      ))}
      {missingUseCases.length > 0 && <Banner tone="warn" text={words.missingUseCases(missingUseCases.join(', '))} />}
      {needsPin && (
        <Form submit={words.save} onSubmit={(values) => call('POST /devices', { body: { ski, pin: values('pin') } })}>
          <Field label="PIN" name="pin" required />
        </Form>
      )}
      <Refused failure={failure} />
    </li>
  );
}
