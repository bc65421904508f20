import type { JSX } from 'preact';
import type { LimitStep, LoggedLimit, Site } from '../../http/api/types';
import { call } from '../api';
import { usePage } from '../context';
import { Field, Form, numberIn } from '../parts/form';
import type { Values } from '../parts/form';
import { Card } from '../parts/layout';
import { Refused, useAction } from '../parts/requests';
import { lookUp } from '../text/language';

const MAX_COMING = 3;

type Worded = (limit: LimitStep | LoggedLimit) => string;

export function useLimitWords(): { figures: Worded; origin: Worded } {
  const { words, format } = usePage();
  const joined = (...parts: unknown[]): string => parts.filter(Boolean).join(' · ');
  return {
    figures: ({ watts, amperes }) =>
      joined(typeof watts === 'number' && format.power(watts), typeof amperes === 'number' && format.amperes(amperes)),
    origin: ({ source, direction, device, circuit }) =>
      joined(lookUp(words.sources, source) ?? source, direction === 'produce' && words.production, device ?? circuit),
  };
}

function setLimit(values: Values): Promise<unknown> {
  const hours = numberIn(values('hours'));
  const body = { watts: Math.round(1000 * (numberIn(values('kilowatts')) ?? NaN)), duration: hours && hours * 3600 };
  return call('PUT /limits/{id}', { parameter: 'page', body });
}

export function Limits({ site: { time, limits, comingLimits, guard } }: { readonly site: Site }): JSX.Element {
  const { words, format } = usePage();
  const { figures, origin } = useLimitWords();
  const { failure, run } = useAction();
  const shown = [...limits, ...comingLimits.slice(0, MAX_COMING)];
  return (
    <Card title={words.limitsInForce}>
      {shown.length === 0 && <p>{words.noLimits}</p>}
      <ul class="limits">
        {shown.map((limit, index) => (
          <li key={index} class={limit.start > time ? 'coming' : ''}>
            <b>{figures(limit)}</b>
            <span>
              {origin(limit)}{' '}
              <small>
                {limit.start > time && words.from(format.moment(limit.start, time))}{' '}
                {limit.end === undefined ? words.openEnded : words.until(format.moment(limit.end, time))}
              </small>
            </span>
            {limit.source === 'api' && (
              <button type="button" onClick={() => run(() => call('DELETE /limits/{id}', { parameter: limit.id }))}>
                {words.lift}
              </button>
            )}
          </li>
        ))}
      </ul>
      <Refused failure={failure} />
      {guard[0] && <p class="muted">{words.guardStates[guard[0].state]}</p>}
      <details>
        <summary>{words.ownLimit}</summary>
        <Form submit={words.setLimit} onSubmit={setLimit} resets>
          <Field label={words.limitPower} name="kilowatts" kind="decimal" required />
          <Field label={words.limitHours} name="hours" kind="decimal" placeholder={words.openEnded} />
        </Form>
      </details>
    </Card>
  );
}
