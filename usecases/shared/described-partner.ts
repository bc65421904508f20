import type { Observable } from 'rxjs';
import type { Data } from '../../spine';
import { Partner } from './client-actor';
import type { Need } from './partnership';

export type Manufacturer = Data<'deviceClassificationManufacturerData'>;

export interface Condition {
  /** `normalOperation`, `standby`, `finished`, `failure`, or another state that the device names. */
  readonly state: string;
  readonly lastErrorCode?: string;
}

/** @internal */
export const DESCRIPTION_NEEDS: readonly Need[] = [
  { type: 'DeviceClassification', optional: ['deviceClassificationManufacturerData'] },
  { type: 'DeviceDiagnosis', optional: ['deviceDiagnosisStateData'] },
];

/** A charger or a car, with what it says about its make and its condition. Undefined is unknown. */
export class DescribedPartner extends Partner {
  readonly manufacturer$: Observable<Manufacturer | undefined> = this.link.watch(
    ['deviceClassificationManufacturerData'],
    () => this.manufacturer,
  );
  readonly condition$: Observable<Condition | undefined> = this.link.watch(
    ['deviceDiagnosisStateData'],
    () => this.condition,
  );

  get manufacturer(): Manufacturer | undefined {
    const [manufacturer = {}] = this.link.entries('deviceClassificationManufacturerData');
    return Object.keys(manufacturer).length > 0 ? manufacturer : undefined;
  }

  get condition(): Condition | undefined {
    const { operatingState, lastErrorCode } = this.link.entries('deviceDiagnosisStateData')[0] ?? {};
    return operatingState === undefined ? undefined : { state: operatingState, lastErrorCode };
  }
}
