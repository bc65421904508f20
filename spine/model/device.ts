import { duration, labels, scaledNumber, time, unit } from './common';
import { listFunction, plainFunction } from './function-definition';
import { choice, count, flag, struct, text, wide } from './schema';
import type { Infer } from './schema';

const keyValue = struct({
  boolean: flag,
  date: text,
  dateTime: text,
  duration,
  string: text,
  time: text,
  scaledNumber,
  integer: wide,
});
export type KeyValue = Infer<typeof keyValue>;

/** What a device says about itself: DeviceClassification, DeviceDiagnosis, DeviceConfiguration and Identification. */
export const DEVICE = {
  deviceClassificationManufacturerData: plainFunction({
    deviceName: text,
    deviceCode: text,
    serialNumber: text,
    softwareRevision: text,
    hardwareRevision: text,
    vendorName: text,
    vendorCode: text,
    brandName: text,
    powerSource: text,
    manufacturerNodeIdentification: text,
    manufacturerLabel: text,
    manufacturerDescription: text,
  }),
  deviceDiagnosisStateData: plainFunction({
    timestamp: time,
    operatingState: choice<'normalOperation' | 'standby' | 'failure' | 'finished'>(),
    vendorStateCode: text,
    lastErrorCode: text,
    upTime: duration,
    totalUpTime: duration,
    powerSupplyCondition: text,
  }),
  deviceDiagnosisHeartbeatData: plainFunction({ timestamp: time, heartbeatCounter: wide, heartbeatTimeout: duration }),
  deviceConfigurationKeyValueDescriptionListData: listFunction(
    'deviceConfigurationKeyValueDescriptionData',
    {
      keyId: count,
      keyName: text,
      valueType: choice<'boolean' | 'duration' | 'string' | 'scaledNumber' | 'integer'>(),
      unit,
      ...labels,
    },
    { keys: ['keyId'], select: ['keyName'] },
  ),
  deviceConfigurationKeyValueListData: listFunction(
    'deviceConfigurationKeyValueData',
    { keyId: count, value: keyValue, isValueChangeable: flag },
    { keys: ['keyId'], changeableFlag: 'isValueChangeable' },
  ),
  identificationListData: listFunction(
    'identificationData',
    {
      identificationId: count,
      identificationType: choice<'eui48' | 'eui64' | 'userRfidTag'>(),
      identificationValue: text,
      authorized: flag,
    },
    { keys: ['identificationId'], select: ['identificationType'] },
  ),
};
