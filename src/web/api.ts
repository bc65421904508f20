import type { Answer, Body, Failure, Query, RouteKey } from '../http/api/types';

export class Refusal extends Error {
  constructor(readonly failure: Failure) {
    super(failure.message);
  }
}

export function failureOf(error: unknown): Failure {
  return error instanceof Refusal ? error.failure : { code: 'offline', message: '', nextStep: '' };
}

interface Request<Key extends RouteKey> {
  /** What stands for the braces in the path. */
  readonly parameter?: string;
  readonly query?: Query<Key>;
  readonly body?: Body<Key>;
}

export function urlOf<Key extends RouteKey>(key: Key, { parameter = '', query }: Request<Key> = {}): string {
  const path = key.slice(key.indexOf('/')).replace(/\{\w+\}/, () => encodeURIComponent(parameter));
  const given = Object.entries((query ?? {}) as Record<string, string | number | undefined>);
  const search = new URLSearchParams(given.flatMap(([name, value]) => (value ? [[name, String(value)]] : [])));
  return `api/v1${path}${search.toString() && '?'}${search.toString()}`;
}

export async function call<Key extends RouteKey>(key: Key, request: Request<Key> = {}): Promise<Answer<Key>> {
  const response = await fetch(urlOf(key, request), {
    method: key.slice(0, key.indexOf(' ')),
    headers: { 'Content-Type': 'application/json' },
    body: JSON.stringify(request.body),
  });
  const answer: unknown = response.status === 204 ? undefined : await response.json();
  if (!response.ok) throw new Refusal((answer as { error: Failure }).error);
  return answer as Answer<Key>;
}
