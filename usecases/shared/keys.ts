import type { Entry, LocalEntity, LocalFeature } from '../../spine';
import type { KeyValue } from '../../spine/model/device';
import { OwnedList } from './owned-list';
import type { Owner } from './owned-list';
import type { Partnership } from './partnership';

export const KEYS = 'deviceConfigurationKeyValueListData';
export const KEY_DESCRIPTIONS = 'deviceConfigurationKeyValueDescriptionListData';

/** An entity's DeviceConfiguration feature, which its use cases share. */
export class KeyServer {
  readonly feature: LocalFeature;
  private readonly list: OwnedList<typeof KEYS>;

  constructor(entity: LocalEntity) {
    this.feature = entity.server('DeviceConfiguration');
    this.list = new OwnedList(this.feature, KEYS, (entry) => entry.keyId);
    this.feature.provide(KEY_DESCRIPTIONS);
    this.feature.provide(KEYS);
  }

  /** Adds a key and returns its id. Only a key with an owner can be written. */
  add(description: Entry<typeof KEY_DESCRIPTIONS>, value: KeyValue | undefined, owner?: Owner<typeof KEYS>): number {
    const keyId = this.list.claim(owner);
    if (owner) this.feature.allowWrites(KEYS, (request) => this.list.takeWrite(request));
    this.feature.merge(KEY_DESCRIPTIONS, [{ ...description, keyId }]);
    this.feature.merge(KEYS, [{ keyId, value, isValueChangeable: owner !== undefined }]);
    return keyId;
  }

  set(id: number, value: KeyValue | undefined): void {
    this.list.replace([{ ...this.feature.entries(KEYS).find(({ keyId }) => keyId === id), value }]);
  }
}

/** A partner's key, by any of its spellings. */
export function keyOf(link: Partnership, ...names: string[]): Entry<typeof KEYS> | undefined {
  const keyId = link.entries(KEY_DESCRIPTIONS).find(({ keyName = '' }) => names.includes(keyName))?.keyId;
  return keyId === undefined ? undefined : (link.entries(KEYS).find((entry) => entry.keyId === keyId) ?? { keyId });
}
