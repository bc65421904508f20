import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Body, Settings } from '../../http/api/types';
import { call } from '../api';
import { usePage } from '../context';
import { Check, Field, Form, numberIn } from '../parts/form';
import type { Values } from '../parts/form';
import { Banner, Card, Facts } from '../parts/layout';
import { Refused, useAction, useLoaded } from '../parts/requests';
import { NewPassword, newPasswordIn } from './entrance';

type Changes = Body<'PATCH /settings'>;
type PriceWindow = Extract<Settings['tariff']['grid'], readonly unknown[]>[number];

interface SectionProps {
  readonly settings: Settings;
  readonly save: (changes: Changes) => Promise<void>;
}

export function SettingsView({ preferences }: { readonly preferences: readonly JSX.Element[] }): JSX.Element {
  const { words, problem } = usePage();
  const { value, failure } = useLoaded(() => call('GET /settings'), []);
  const [saved, setSaved] = useState<Settings>();
  const logout = useAction();
  const settings = saved ?? value;
  if (!settings) return <Refused failure={failure} />;
  const save = async (changes: Changes): Promise<void> =>
    setSaved(await call('PATCH /settings', { body: changedFrom(settings, changes) ?? {} }));
  const changePassword = async (values: Values): Promise<void> =>
    call('PUT /password', { body: { current: values('current') ?? '', password: newPasswordIn(values) } });
  return (
    <>
      <div class="banners">
        {settings.warnings.map(({ code, key = 'keel.yaml', text }, index) => (
          <Banner key={index} tone="warn" {...problem({ code, text: `${key}: ${text}` })} />
        ))}
      </div>
      <div class="columns">
        <div>
          <Connection settings={settings} save={save} />
          <Tariff settings={settings} save={save} />
        </div>
        <div>
          <Csms settings={settings} save={save} />
          <Card title={words.changePassword}>
            <Form submit={words.setPassword} done={words.saved} resets onSubmit={changePassword}>
              <Field label={words.currentPassword} name="current" kind="current-password" required whole />
              <NewPassword />
            </Form>
          </Card>
          <Card title={words.appearance}>
            <Facts
              facts={[
                [words.language, preferences[0]],
                [words.theme, preferences[1]],
              ]}
            />
            <div class="actions">
              <button type="button" onClick={() => logout.run(() => call('POST /logout'))}>
                {words.logOut}
              </button>
            </div>
            <Refused failure={logout.failure} />
          </Card>
        </div>
      </div>
    </>
  );
}

const isGroup = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** Only what differs is sent, so that the rest of `keel.yaml` stays as its owner wrote it. */
function changedFrom(old: unknown, wanted: unknown): unknown {
  if (!isGroup(old) || !isGroup(wanted))
    return JSON.stringify(old ?? null) === JSON.stringify(wanted) ? undefined : wanted;
  const changes = Object.entries(wanted).map(([key, value]) => [key, changedFrom(old[key], value)] as const);
  const isChanged = changes.some(([, value]) => value !== undefined);
  return isChanged ? Object.fromEntries(changes) : undefined;
}

function Connection({ settings: { site }, save }: SectionProps): JSX.Element {
  const { words } = usePage();
  // The node reads the text, so that "4.200" in a field of watts gets its answer and not a guess.
  const submit = (values: Values): Promise<void> => {
    const [fuse, voltage, baseLoad, power] = ['fuse', 'voltage', 'baseLoad', 'power'].map(values).map(wholeOrText);
    const failsafe = { power, duration: values('duration') };
    const addGeneration = values('addGeneration') !== undefined;
    return save({ site: { fuse, voltage, baseLoad, timeZone: values('timeZone'), addGeneration, failsafe } });
  };
  return (
    <Card title={words.connection}>
      <Form submit={words.save} done={words.saved} onSubmit={submit}>
        <Field label={words.fuse} name="fuse" kind="decimal" value={site.fuse} required />
        <Field label={words.voltage} name="voltage" kind="decimal" value={site.voltage} required />
        <Field
          label={words.baseLoad}
          name="baseLoad"
          kind="decimal"
          value={site.baseLoad}
          hint={words.baseLoadHint}
          required
        />
        <Field label={words.timeZone} name="timeZone" value={site.timeZone} required />
        <Field
          label={words.failsafePower}
          name="power"
          kind="decimal"
          value={site.failsafe.power}
          hint={words.failsafeHint}
          required
        />
        <Field label={words.failsafeDuration} name="duration" value={site.failsafe.duration} required />
        <Check label={words.addGeneration} name="addGeneration" value={site.addGeneration} />
      </Form>
    </Card>
  );
}

function wholeOrText(text: string | undefined): number | string | undefined {
  return text !== undefined && /^\s*\d+\s*$/.test(text) ? Number(text) : text;
}

function Tariff({ settings: { tariff }, save }: SectionProps): JSX.Element {
  const { words } = usePage();
  const { grid } = tariff;
  const file = typeof grid === 'object' && 'file' in grid ? grid.file : undefined;
  const [windows, setWindows] = useState<readonly (Partial<PriceWindow> & { readonly id: number })[]>(() =>
    typeof grid === 'object' && !('file' in grid) ? grid.map((each, id) => ({ ...each, id })) : [],
  );
  // A list is replaced as a whole, with its comments, so one that nobody touched is left alone.
  const [areWindowsEdited, setWindowsEdited] = useState(false);
  const editWindows = (next: typeof windows): void => {
    setWindows(next);
    setWindowsEdited(true);
  };
  const isFixed = file === undefined && windows.length === 0;
  const submit = (values: Values): Promise<void> => {
    const price = numberIn(values('price'));
    const written = windows.map(({ id }) => ({
      from: values(`from-${id}`),
      to: values(`to-${id}`),
      days: values(`days-${id}`),
      price: numberIn(values(`price-${id}`)) ?? '',
    }));
    const list = file === undefined && areWindowsEdited ? written : undefined;
    const prices = isFixed ? { grid: price } : { fallback: price, grid: list };
    return save({ tariff: { currency: values('currency'), selfProduced: numberIn(values('own')), ...prices } });
  };
  const addWindow = file === undefined && (
    <button type="button" onClick={() => editWindows([...windows, { id: (windows.at(-1)?.id ?? 0) + 1 }])}>
      {words.addWindow}
    </button>
  );
  return (
    <Card title={words.tariff}>
      <Form submit={words.save} done={words.saved} buttons={addWindow} onSubmit={submit}>
        <Field label={words.currency} name="currency" value={tariff.currency} required />
        <Field label={words.ownPrice} name="own" kind="decimal" value={tariff.selfProduced} required />
        {!isFixed && <p class="muted whole">{file === undefined ? words.windowsHint : words.priceFile(file)}</p>}
        {windows.map(({ id, from, to, days = [], price }, index) => (
          <fieldset key={id} class="whole" onInput={() => setWindowsEdited(true)}>
            <legend>{words.window(index + 1)}</legend>
            <Field label={words.firstDay} name={`from-${id}`} kind="time" value={from} />
            <Field label={words.lastDay} name={`to-${id}`} kind="time" value={to?.replace('24:00', '00:00')} />
            <Field
              label={words.days}
              name={`days-${id}`}
              value={days.length < 7 ? days.join(', ') : ''}
              placeholder={words.everyDay}
            />
            <Field label={words.gridPrice} name={`price-${id}`} kind="decimal" value={price} required />
            <button type="button" class="quiet" onClick={() => editWindows(windows.filter((each) => each.id !== id))}>
              {words.remove}
            </button>
          </fieldset>
        ))}
        <Field
          key="price"
          label={isFixed ? words.gridPrice : words.otherTimesPrice}
          name="price"
          kind="decimal"
          value={typeof grid === 'number' ? grid : tariff.fallback}
          required
        />
      </Form>
    </Card>
  );
}

function Csms({ settings: { ocpp }, save }: SectionProps): JSX.Element {
  const { words } = usePage();
  const [isOn, setOn] = useState(ocpp !== null);
  const submit = (values: Values): Promise<void> => {
    const [csms = null, id = null, csmsPassword = null] = ['csms', 'id', 'csmsPassword'].map(values);
    return save({ ocpp: isOn ? { listen: wholeOrText(values('listen')), csms, id, csmsPassword } : null });
  };
  return (
    <Card title={words.csms}>
      <Form submit={words.save} done={words.saved} onSubmit={submit}>
        <Check label={words.ocppOn} value={isOn} onChange={setOn} />
        {isOn && (
          <>
            <Field
              label={words.csmsUrl}
              name="csms"
              value={ocpp?.csms}
              placeholder="wss://csms.example/ocpp"
              hint={words.csmsHint}
              whole
            />
            <Field label={words.csmsId} name="id" value={ocpp?.id} />
            <Field label={words.csmsPassword} name="csmsPassword" kind="new-password" value={ocpp?.csmsPassword} />
            <Field label={words.ocppPort} name="listen" value={ocpp?.listen ?? 8887} required />
          </>
        )}
      </Form>
    </Card>
  );
}
