import { addingDevice, applyEdit, removingDevice, updatingDevice } from './edit';
import type { DeviceChanges, Edit, NewDevice } from './edit';
import { changingSettings, type SettingsChanges } from './edit-settings';
import { type ParsedText, parseConfig } from './load';

export type ConfigChange =
  | { readonly kind: 'add'; readonly device: NewDevice }
  | { readonly kind: 'remove'; readonly nameOrSki: string }
  | { readonly kind: 'update'; readonly nameOrSki: string; readonly changes: DeviceChanges }
  | { readonly kind: 'settings'; readonly changes: SettingsChanges; readonly device: object | undefined };

/** All the parsing that a reading or a change of `keel.yaml` takes. Plain data, so that a thread can do it. */
export interface ConfigJob {
  /** Only for naming it in errors. */
  readonly file: string;
  readonly text: string;
  readonly change?: ConfigChange;
}

/** Throws a `ConfigError` with every fault. */
export function runConfigJob({ file, text, change }: ConfigJob): ParsedText {
  return change ? applyEdit(file, text, editFor(file, change)) : { text, loaded: parseConfig(text, file) };
}

function editFor(file: string, change: ConfigChange): Edit {
  switch (change.kind) {
    case 'add':
      return addingDevice(change.device);
    case 'remove':
      return removingDevice(file, change.nameOrSki);
    case 'update':
      return updatingDevice(file, change.nameOrSki, change.changes);
    case 'settings':
      return changingSettings(change.changes, change.device);
  }
}
