import type { Entry, LocalEntity, LocalFeature } from '../../spine';
import { OwnedList } from './owned-list';
import type { Owner } from './owned-list';

export const LIMITS = 'loadControlLimitListData';
export const LIMIT_DESCRIPTIONS = 'loadControlLimitDescriptionListData';
export type LimitEntry = Entry<typeof LIMITS>;

/** An entity's LoadControl feature, which its limiting use cases share. */
export class LimitServer {
  readonly feature: LocalFeature;
  private readonly list: OwnedList<typeof LIMITS>;

  constructor(entity: LocalEntity) {
    this.feature = entity.server('LoadControl');
    this.list = new OwnedList(this.feature, LIMITS, (entry) => entry.limitId);
    this.feature.provide(LIMIT_DESCRIPTIONS);
    this.feature.provide(LIMITS, { onWrite: (request) => this.list.takeWrite(request) });
  }

  /** Adds an inactive limit and returns its id. */
  add(description: Entry<typeof LIMIT_DESCRIPTIONS>, value: LimitEntry['value'], owner: Owner<typeof LIMITS>): number {
    const limitId = this.list.claim(owner);
    this.feature.merge(LIMIT_DESCRIPTIONS, [{ ...description, limitId }]);
    this.feature.merge(LIMITS, [{ limitId, isLimitChangeable: true, isLimitActive: false, value }]);
    return limitId;
  }

  get(id: number): LimitEntry {
    return this.feature.entries(LIMITS).find(({ limitId }) => limitId === id) ?? { limitId: id };
  }

  replace(entries: readonly LimitEntry[]): void {
    this.list.replace(entries);
  }
}
