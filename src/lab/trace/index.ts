export { TraceRecorder } from './recorder';
export type { RecorderOptions } from './recorder';
export type { TraceSettings } from './trace-file';
export { TraceSwitch } from './trace-switch';
