import { createHash } from 'node:crypto';
import type { MqttSettings } from './settings';

type Roots = Pick<MqttSettings, 'topic' | 'nodeId' | 'discoveryPrefix'>;

export const ONLINE = 'online';
export const OFFLINE = 'offline';

/**
 * A device in topics and ids. It depends on the name alone. A name that had to be simplified gets a digest after an
 * underscore, which no plain name has, so two names never meet.
 */
export function deviceId(name: string): string {
  const lower = name.toLowerCase();
  if (/^[a-z\d-]+$/.test(lower)) return lower;
  const words = lower
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .match(/[a-z\d]+/g) ?? ['device'];
  return `${words.join('-').slice(0, 64)}_${createHash('sha256').update(lower).digest('hex').slice(0, 10)}`;
}

export const availabilityTopic = ({ topic }: Roots): string => `${topic}/availability`;
export const resultTopic = ({ topic }: Roots): string => `${topic}/result`;
export const birthTopic = ({ discoveryPrefix }: Roots): string => `${discoveryPrefix}/status`;

/** Of a device, or without one of the site. */
export const stateTopic = ({ topic }: Roots, id?: string): string =>
  id === undefined ? `${topic}/site` : `${topic}/device/${id}`;

export const commandTopic = (roots: Roots, id: string | undefined, command: string): string =>
  `${stateTopic(roots, id)}/set/${command}`;

export const discoveryTopic = ({ discoveryPrefix, nodeId }: Roots, component: string, objectId: string): string =>
  `${discoveryPrefix}/${component}/keel_${nodeId}/${objectId}/config`;

/** The topics on which a device that has gone may have left something retained. */
export const leftoverFilters = (roots: Roots): string[] => [discoveryTopic(roots, '+', '+'), stateTopic(roots, '+')];

/** The levels of the topic that stand where the filter has `+`. Undefined if it does not match. */
export function matchTopic(filter: string, topic: string): string[] | undefined {
  const [wanted, levels] = [filter.split('/'), topic.split('/')];
  const matches = wanted.length === levels.length && wanted.every((each, at) => each === '+' || each === levels[at]);
  return matches ? levels.filter((_, at) => wanted[at] === '+') : undefined;
}
