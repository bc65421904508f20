import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Failure } from '../../http/api/types';
import { failureOf } from '../api';
import { usePage } from '../context';
import { Banner } from './layout';

export interface Action {
  readonly state: 'ready' | 'busy' | 'done';
  readonly failure?: Failure;
  /** Makes a change, and then shows the site as it is after it. */
  readonly run: (change: () => Promise<unknown>) => void;
}

export function useAction(): Action {
  const { refresh } = usePage();
  const [outcome, setOutcome] = useState<Omit<Action, 'run'>>({ state: 'ready' });
  const run = (change: () => Promise<unknown>): void => {
    setOutcome({ state: 'busy' });
    change()
      .then(refresh)
      .then(
        () => setOutcome({ state: 'done' }),
        (error: unknown) => setOutcome({ state: 'ready', failure: failureOf(error) }),
      );
  };
  return { ...outcome, run };
}

/** Loads again when one of `inputs` changes. A late answer to an earlier question is dropped. */
export function useLoaded<T>(load: () => Promise<T>, inputs: readonly unknown[]): { value?: T; failure?: Failure } {
  const [loaded, setLoaded] = useState<{ value?: T; failure?: Failure }>({});
  useEffect(() => {
    let isCurrent = true;
    load().then(
      (value) => isCurrent && setLoaded({ value }),
      (error: unknown) => isCurrent && setLoaded({ failure: failureOf(error) }),
    );
    return () => (isCurrent = false);
  }, inputs);
  return loaded;
}

export function Refused({ failure }: { readonly failure: Failure | undefined }): JSX.Element | null {
  const page = usePage();
  return failure ? (
    <div role="alert" class="whole">
      <Banner tone="bad" {...page.failure(failure)} />
    </div>
  ) : null;
}
