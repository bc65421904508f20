export { LocalController } from './local-controller';
export type { ControllerStatus } from './local-controller';
export type { ControllerEnvironment, ControllerSettings, StationSettings } from './settings';
export type { StationStatus } from './station';
