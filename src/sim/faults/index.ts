export type { FaultInfo } from './fault';
export { createFaultyDevice } from './faulty-device';
export type { FaultyDevice, FaultyDeviceOptions } from './faulty-device';
export { FAULTS, FaultError } from './registry';
