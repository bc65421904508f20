import type { FeatureAddress } from '../model/common';

export type EntityPath = readonly number[];

export const NODE_MANAGEMENT_ADDRESS = { entity: [0], feature: 0 } as const;

/** Identifies an entity within its device. */
export function entityKey(path: EntityPath | undefined): string {
  return path?.join('.') ?? '';
}

/** Identifies a feature within its device. */
export function featureKey(address: FeatureAddress | undefined): string {
  return `${entityKey(address?.entity)}/${address?.feature ?? ''}`;
}

/** Whether `path` is `ancestor` itself or lies below it. */
export function isWithin(path: EntityPath, ancestor: EntityPath): boolean {
  return ancestor.every((number, index) => path[index] === number);
}

/** Whether an address matches a pattern, in which what is left out matches any. The device is not compared. */
export function fits(address: FeatureAddress, pattern: FeatureAddress | undefined): boolean {
  return (
    (pattern?.entity === undefined || entityKey(pattern.entity) === entityKey(address.entity)) &&
    (pattern?.feature === undefined || pattern.feature === address.feature)
  );
}

/** An address without a device, or with an empty one, means the device that the connection implies. */
export function namesOtherDevice(address: FeatureAddress | undefined, device: string | undefined): boolean {
  return Boolean(address?.device) && device !== undefined && address?.device !== device;
}
