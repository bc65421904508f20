import type { ComponentChildren, JSX } from 'preact';
import { useId } from 'preact/hooks';
import type { Worded } from '../text/language';
import { Icon } from './icon';

interface CardProps {
  readonly title: string;
  /** Beside the title. */
  readonly aside?: ComponentChildren;
  readonly class?: string;
  readonly children: ComponentChildren;
}

export function Card({ title, aside, class: extra = '', children }: CardProps): JSX.Element {
  const id = useId();
  return (
    <section class={`card ${extra}`} aria-labelledby={id}>
      <div class="card-head">
        <h2 id={id}>{title}</h2>
        {aside}
      </div>
      {children}
    </section>
  );
}

export function Banner({ tone, text, original }: Worded & { readonly tone: 'bad' | 'warn' }): JSX.Element {
  return (
    <p class={`banner ${tone}`}>
      <Icon name="warning" />
      <span>
        {text} {original && <small lang="en">{original}</small>}
      </span>
    </p>
  );
}

type Fact = readonly [label: string, value: ComponentChildren];

export function Facts({
  facts,
  class: extra = '',
}: {
  facts: readonly (Fact | false | undefined)[];
  class?: string;
}): JSX.Element {
  return (
    <dl class={`facts ${extra}`}>
      {facts.map(
        (fact) =>
          fact && (
            <div key={fact[0]}>
              <dt>{fact[0]}</dt>
              <dd>{fact[1]}</dd>
            </div>
          ),
      )}
    </dl>
  );
}

interface ChoiceProps<T extends string> {
  readonly label: string;
  readonly options: Readonly<Record<T, string>>;
  readonly value: T;
  readonly onChoose: (value: T) => void;
}

/** Buttons, not radios: an arrow key must not switch a charger through every mode on the way. */
export function Choice<T extends string>({ label, options, value, onChoose }: ChoiceProps<T>): JSX.Element {
  return (
    <div class="choice" role="group" aria-label={label}>
      {(Object.keys(options) as T[]).map((key) => (
        <button key={key} type="button" aria-pressed={key === value} onClick={() => onChoose(key)}>
          {options[key]}
        </button>
      ))}
    </div>
  );
}
