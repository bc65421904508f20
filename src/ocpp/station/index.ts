export type { StationSettings } from './context';
export type { StationStatus } from './station';
export { StationSet } from './station-set';
