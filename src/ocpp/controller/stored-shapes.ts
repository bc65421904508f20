import type { StateCheck } from '../../site/port';
import { shape } from '../../site/stored-state';
import { isInstalledProfile } from '../profiles';

const { amount, count, fields, flag, list, number, oneOf, optional, text, tuple } = shape;

const maybeNumber = optional(number);
const isPromised: StateCheck = (value) =>
  isInstalledProfile(value) && fields({ until: number, notFor: list(text) })(value);

/** What the Local Controller stores, by the last part of its key. */
const SHAPES: Readonly<Record<string, StateCheck>> = {
  answered: list(tuple(text, (id) => id === null || number(id))),
  boot: fields({ owed: optional(text), wasRejected: optional(flag) }),
  connectors: fields({
    count,
    transactions: list(
      fields({ connector: count, id: text, startedAt: number, priority: maybeNumber, tokenPriority: maybeNumber }),
    ),
  }),
  control: fields({
    way: optional(fields({ layer: oneOf(['station', 'transaction', 'default']), stackLevel: number, unit: text })),
    hold: optional(fields({ amperes: amount, forMs: maybeNumber })),
  }),
  'evse-ids': list(text),
  'group-profiles': list(isInstalledProfile),
  'group-time': number,
  ids: fields({ issued: count, pairs: list(tuple(number, number)) }),
  limits: list(fields({ source: text, evseId: maybeNumber })),
  profiles: fields({ profiles: list(isInstalledProfile), promised: list(isPromised), evictions: list(number) }),
  tokens: list(fields({ digest: text, expires: maybeNumber, priority: maybeNumber })),
};

export const shapeOf = (key: string): StateCheck | undefined => SHAPES[key.slice(key.lastIndexOf('/') + 1)];

export const isStoredCall: StateCheck = fields({ text, issuedId: maybeNumber });
