import type { JSX } from 'preact';
import type { Body, Control, Device, Site } from '../../http/api/types';
import { call } from '../api';
import { usePage } from '../context';
import { Field, Form, numberIn } from '../parts/form';
import type { Values } from '../parts/form';
import { Card, Choice, Facts } from '../parts/layout';
import { Refused, useAction } from '../parts/requests';

const TONES = {
  'out-of-reach': 'bad',
  uncontrolled: 'bad',
  paused: 'warn',
  active: 'good',
  idle: '',
  starting: '',
  'no-car': '',
};

interface DeviceProps {
  readonly device: Device;
  readonly control: Control;
  readonly site: Site;
}

export function DeviceCard({ device, control, site }: DeviceProps): JSX.Element {
  const { words, format, reason } = usePage();
  const { failure, run } = useAction();
  const { name, mode, priority, session } = device;
  const { kind, state, setpoint, measuredWatts, car, target } = control;
  const change = (body: Body<'PATCH /devices/{name}'>): Promise<unknown> =>
    call('PATCH /devices/{name}', { parameter: name, body });
  const submit = (values: Values): Promise<unknown> => {
    const energy = numberIn(values('energy'));
    const wanted = energy === undefined ? null : { energy, departure: values('departure') ?? '' };
    return change({ priority: numberIn(values('priority')), target: mode && wanted });
  };
  const level = (): string => {
    if (!setpoint || setpoint.unlimited) return words.unlimited;
    if (kind !== 'charger') return format.power(setpoint.watts);
    return format.amperes(Math.min(setpoint.amperes, setpoint.recommendedAmperes ?? Infinity));
  };
  const label = state === 'active' && kind === 'charger' ? words.charging : words.controlStates[state];
  const { text, original } = reason(control, site, format);
  const departure = target?.departure === undefined ? '' : ` ${words.by(format.moment(target.departure, site.time))}`;
  return (
    <Card title={name} class="device" aside={<span class={`badge ${TONES[state]}`}>{label}</span>}>
      <p class="figure">{format.power(state === 'no-car' ? 0 : measuredWatts && Math.abs(measuredWatts))}</p>
      {state !== 'no-car' && (
        <p class="reason">
          {text} {original && <span lang="en">{original}</span>}
        </p>
      )}
      <Facts
        facts={[
          setpoint && [words.setpoint, level()],
          car?.stateOfCharge !== undefined && [words.battery, `${format.number(car.stateOfCharge, 0)} %`],
          session && [
            words.charged,
            `${format.energy(session.energyWh)} · ${format.money(session.cost, site.currency)}`,
          ],
          target && [words.toCharge, format.energy(target.remainingWh) + departure],
        ]}
      />
      {mode && (
        <Choice
          label={words.mode}
          options={words.modes}
          value={mode}
          onChoose={(chosen) => run(() => change({ mode: chosen }))}
        />
      )}
      <Refused failure={failure} />
      {priority !== undefined && (
        <details>
          <summary>{mode ? words.priorityAndTarget : words.priority}</summary>
          <Form submit={words.save} done={words.saved} onSubmit={submit}>
            <Field
              label={words.priority}
              name="priority"
              kind="integer"
              value={priority}
              hint={words.priorityHint}
              required
              whole
            />
            {mode && (
              <Field
                label={words.targetEnergy}
                name="energy"
                kind="decimal"
                value={device.target?.energy}
                hint={words.targetHint}
              />
            )}
            {mode && (
              <Field
                label={words.departure}
                name="departure"
                kind="time"
                value={device.target?.departure ?? '07:00'}
                required
              />
            )}
          </Form>
        </details>
      )}
    </Card>
  );
}
