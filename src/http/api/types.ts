import type { z } from 'zod';
import type { ROUTES, RouteKey, failure } from './routes';

export type { RouteKey };

type Frozen<T> = T extends object ? { readonly [Key in keyof T]: Frozen<T[Key]> } : T;
type Part<Key extends RouteKey, Name extends string> =
  (typeof ROUTES)[Key] extends Record<Name, infer Schema extends z.ZodType> ? Schema : z.ZodUndefined;

export type Body<Key extends RouteKey> = Frozen<z.output<Part<Key, 'body'>>>;
export type Query<Key extends RouteKey> = Frozen<z.output<Part<Key, 'query'>>>;
export type Answer<Key extends RouteKey> = Frozen<z.output<Part<Key, 'response'>>>;

export type Failure = Frozen<z.output<typeof failure>>['error'];
export type Site = Answer<'GET /site'>;
export type Device = Site['devices'][number];
export type Control = NonNullable<Device['control']>;
export type Bound = NonNullable<Control['reason']['bound']>;
export type Alarm = Site['alarms'][number];
export type Notice = Site['problems'][number];
export type LimitStep = Site['limits'][number];
export type Demo = NonNullable<Site['demo']>;
export type History = Answer<'GET /history'>;
export type Session = Answer<'GET /sessions'>[number];
export type LoggedLimit = Answer<'GET /limit-log'>[number];
export type Pairing = Answer<'GET /pairing'>;
export type Settings = Answer<'GET /settings'>;
