import type { DeviceTree, FeatureAddress, LocalDevice, LocalFeature } from '../../../spine';
import { featureKey } from '../../../spine/message/address';
import type { FeatureDescription } from '../../../spine/model/node-management';
import { entityOfType } from './shape';

/** No device has a feature here, so whatever is sent to it is refused. */
export const NOWHERE: FeatureAddress = { entity: [0], feature: 0xffff_ffff };

/** Pairs the features of our own wallbox with those of the recorded one, by entity type, feature type and role. */
export class AddressMap {
  constructor(
    private readonly device: LocalDevice,
    private readonly recordedAddress: string,
    private readonly tree: DeviceTree,
  ) {}

  recordedAt(address: FeatureAddress | undefined): FeatureDescription | undefined {
    return this.tree
      .flatMap(({ features }) => features)
      .find(({ featureAddress }) => featureKey(featureAddress) === featureKey(address));
  }

  /** Addresses on other devices stay as they are. */
  inward(address: FeatureAddress): FeatureAddress {
    if (address.device && address.device !== this.recordedAddress) return address;
    const recorded = this.recordedAt(address);
    const own = recorded && this.device.features.find((feature) => this.counterpartOf(feature) === recorded);
    return own?.address ?? NOWHERE;
  }

  /** Undefined for a feature of ours that the recorded device does not have. */
  outward(address: FeatureAddress): FeatureAddress | undefined {
    if (address.device !== this.device.address) return address;
    const own = this.device.feature(address);
    const { entity, feature } = (own && this.counterpartOf(own)?.featureAddress) ?? {};
    return entity && { device: this.recordedAddress, entity, feature };
  }

  private counterpartOf({ entity, type, role }: LocalFeature): FeatureDescription | undefined {
    const features = entityOfType(this.tree, entity.type)?.features ?? [];
    if (role !== 'client') return features.find((each) => each.featureType === type && each.role === role);
    // The car only ever reads the manager's heartbeat and state. Some wallboxes do that for it.
    return [...features, ...(entityOfType(this.tree, 'EVSE')?.features ?? [])].find(
      (each) => each.role === 'client' && (each.featureType === 'DeviceDiagnosis' || each.featureType === 'Generic'),
    );
  }
}
