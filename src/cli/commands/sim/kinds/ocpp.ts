import { Schemas } from '../../../../ocpp/rpc';
import type { OcppVersion, RpcEnvironment } from '../../../../ocpp/rpc';
import { parseChoice } from '../../../config/words';
import type { Surroundings } from '../kind';
import { COUNT, optionValue, textUpTo, within } from '../values';

/** The longest that 1.6 allows. */
export const TOKEN = textUpTo(20, 'TOKEN');
export const DEFAULT_TOKEN = 'KEEL-SIM';
export const CONNECTOR = within(COUNT, 1, 32);

export function versionIn({ options }: Surroundings): OcppVersion | undefined {
  const version = optionValue('ocpp', options.ocpp, (text) =>
    parseChoice(text.replace(/^ocpp|j$/gi, ''), ['1.6', '2.0.1'] as const),
  );
  return version && `ocpp${version}`;
}

export function environmentOf({ clock, log, onOcppFrame: onFrame }: Surroundings): RpcEnvironment {
  // The OCPP layer's advice names the keys of the node.
  const warn = (fields: object, message: string): void =>
    log.warn(
      fields,
      message.replaceAll('ocpp.csmsCa', '--ca').replaceAll('ocpp.csms', '--address').replace('The node', 'It'),
    );
  const { debug, info, error } = log;
  return { clock, log: { debug, info, warn, error }, schemas: new Schemas(), onFrame };
}
