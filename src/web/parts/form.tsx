import type { ComponentChildren, JSX } from 'preact';
import { useId, useState } from 'preact/hooks';
import { usePage } from '../context';
import { Refused, useAction } from './requests';

/** The text of a field as it was typed, or undefined if it is empty. */
export type Values = (name: string) => string | undefined;

interface FormProps {
  readonly submit: string;
  readonly onSubmit: (values: Values) => Promise<unknown>;
  /** Shown after success. */
  readonly done?: string;
  /** Empties the fields after success. */
  readonly resets?: boolean;
  readonly buttons?: ComponentChildren;
  readonly children: ComponentChildren;
}

/** Its fields keep what is typed by themselves, so that a live update never overwrites it. */
export function Form({ submit, onSubmit, done, resets, buttons, children }: FormProps): JSX.Element {
  const { state, failure, run } = useAction();
  const [isEdited, setEdited] = useState(false);
  const send = (form: HTMLFormElement): void => {
    const data = new FormData(form);
    setEdited(false);
    run(async () => {
      await onSubmit((name) => (data.get(name) as string | null) || undefined);
      if (resets) form.reset();
    });
  };
  return (
    <form
      onInput={() => setEdited(true)}
      onSubmit={(event) => {
        event.preventDefault();
        if (state !== 'busy') send(event.currentTarget);
      }}
    >
      {children}
      <Refused failure={failure} />
      <div class="actions whole">
        <button class="primary" aria-disabled={state === 'busy'}>
          {submit}
        </button>
        {buttons}
        <span role="status">{state === 'done' && !isEdited && done}</span>
      </div>
    </form>
  );
}

interface FieldProps {
  readonly label: string;
  readonly name: string;
  readonly value?: string | number;
  readonly hint?: string;
  readonly placeholder?: string;
  readonly kind?: 'text' | 'decimal' | 'integer' | 'time' | 'current-password' | 'new-password';
  readonly required?: boolean;
  readonly minLength?: number;
  readonly whole?: boolean;
}

const PATTERNS: Partial<Record<string, string>> = { decimal: ' *-?[0-9]*[.,]?[0-9]+ *', integer: ' *-?[0-9]+ *' };

export function Field({ label, value, hint, kind = 'text', whole, ...rest }: FieldProps): JSX.Element {
  const id = useId();
  const isPassword = kind === 'current-password' || kind === 'new-password';
  const common = {
    ...rest,
    id,
    defaultValue: useShown(value),
    pattern: PATTERNS[kind],
    spellcheck: false,
    autocomplete: isPassword ? kind : 'off',
    'aria-describedby': hint && `${id}-hint`,
  };
  return (
    <div class={whole ? 'field whole' : 'field'}>
      <label for={id}>{label}</label>
      {isPassword && <input type="password" {...common} />}
      {kind === 'time' && <input type="time" {...common} />}
      {!isPassword && kind !== 'time' && (
        <input type="text" autocapitalize="off" inputMode={kind === 'decimal' ? kind : undefined} {...common} />
      )}
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}

/** With the reader's decimal mark, and no separator of thousands, which would be ambiguous. */
function useShown(value: string | number | undefined): string {
  const { tag } = usePage();
  return typeof value === 'number' && tag === 'de' ? String(value).replace('.', ',') : String(value ?? '');
}

/** The number in a field of the kind `decimal` or `integer`. */
export function numberIn(text: string | undefined): number | undefined {
  return text === undefined ? undefined : Number(text.replace(',', '.'));
}

interface CheckProps {
  readonly label: string;
  readonly name?: string;
  readonly value: boolean;
  readonly onChange?: (value: boolean) => void;
}

export function Check({ label, name, value, onChange }: CheckProps): JSX.Element {
  return (
    <label class="check whole">
      <input
        type="checkbox"
        name={name}
        defaultChecked={value}
        onChange={(event) => onChange?.(event.currentTarget.checked)}
      />
      {label}
    </label>
  );
}
