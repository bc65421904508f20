import { SpineError } from '../../../spine';
import type { Change, DeviceTree, EntityNode } from '../../../spine';
import { isWithin } from '../../../spine/message/address';
import { decodeDatagram } from '../../../spine/message/datagram';
import { applyDiscovery } from '../../../spine/remote/device-tree';

export const DISCOVERY = 'nodeManagementDetailedDiscoveryData';
export const USE_CASE_LIST = 'nodeManagementUseCaseData';

export class ShapeError extends Error {
  override readonly name = 'ShapeError';
  readonly code = 'recording-unfit';
}

interface Described {
  readonly description?: {
    readonly entityAddress?: { readonly entity?: readonly number[] };
    readonly featureAddress?: { readonly entity?: readonly number[] };
  };
}

interface DiscoveryContent {
  readonly entityInformation?: readonly Described[];
  readonly featureInformation?: readonly Described[];
}

/** The device with a car, or without one. Commands are in plain form and otherwise as recorded. */
export interface View {
  readonly tree: DeviceTree;
  /** The answer to a discovery read. */
  readonly reply: object;
  /** What it tells subscribers when it comes into this state. */
  readonly notification: object;
}

export interface Shape {
  readonly address: string;
  readonly specificationVersion: string | undefined;
  readonly useCaseList: object;
  readonly empty: View;
  readonly withCar: View;
}

interface Recorded {
  readonly isNotification: boolean;
  readonly command: Record<string, unknown>;
  readonly tree: DeviceTree;
}

export const entityOfType = (tree: DeviceTree, wanted: string): EntityNode | undefined =>
  tree.find(({ type }) => type === wanted);

/** Takes `{ datagram }` payloads in plain form. What they do not show of the plug cycle is derived from the rest. */
export function readShape(payloads: readonly unknown[]): Shape {
  const discoveries: Recorded[] = [];
  const useCaseLists = new Map<string | undefined, object>();
  let address: string | undefined;
  let specificationVersion: string | undefined;
  for (const payload of payloads) {
    const { header, command } = decodeDatagram(payload);
    if (command instanceof SpineError || command.deletes) continue;
    if (header.cmdClassifier !== 'reply' && header.cmdClassifier !== 'notify') continue;
    const raw = commandIn(payload);
    const sender = header.addressSource?.device;
    if (command.name === USE_CASE_LIST && servesCar(command as Change<typeof USE_CASE_LIST>))
      useCaseLists.set(sender, raw);
    // A trace may hold several wallboxes, of which the first is taken.
    if (command.name !== DISCOVERY || (address ?? sender) !== sender) continue;
    const before = command.partial ? discoveries.at(-1) : undefined;
    const tree = treeAfter(before?.tree ?? [], command as Change<typeof DISCOVERY>);
    if (command.partial) {
      // Of the changes in a trace, only the arrival of a car adds to the shape.
      if (before && !entityOfType(before.tree, 'EV') && entityOfType(tree, 'EV'))
        discoveries.push({ isNotification: false, command: joined(before.command, raw), tree });
      continue;
    }
    if (!entityOfType(tree, 'EVSE')) continue;
    address = sender;
    specificationVersion ??= header.specificationVersion;
    discoveries.push({ isNotification: header.cmdClassifier === 'notify', command: raw, tree });
  }

  const useCaseList = useCaseLists.get(address) ?? [...useCaseLists.values()][0];
  const withCar = discoveries.filter(({ tree }) => entityOfType(tree, 'EV'));
  const car = withCar[0] && entityOfType(withCar[0].tree, 'EV');
  if (!address)
    throw new ShapeError('The recording has no discovery reply with an EVSE entity. Add that of a wallbox.');
  if (!withCar[0] || !car) throw new ShapeError('The recording shows no car. Add a discovery reply with an EV entity.');
  if (!useCaseList)
    throw new ShapeError('The recording has no use-case list with the actor EV. Add the one of the wallbox.');

  const content = withCar[0].command[DISCOVERY] as DiscoveryContent;
  const isOfCar = ({ description }: Described): boolean =>
    isWithin((description?.entityAddress ?? description?.featureAddress)?.entity ?? [], car.path);
  const only = (keep: (part: Described) => boolean): DiscoveryContent => ({
    ...content,
    entityInformation: content.entityInformation?.filter(keep),
    featureInformation: content.featureInformation?.filter(keep),
  });
  const derivedEmpty: Recorded = {
    isNotification: false,
    command: { [DISCOVERY]: only((part) => !isOfCar(part)) },
    tree: withCar[0].tree.filter(({ path }) => !isWithin(path, car.path)),
  };
  const empty = discoveries.filter((each) => !withCar.includes(each));
  return {
    address,
    specificationVersion,
    useCaseList,
    withCar: viewOf(withCar[0], withCar, partialNotification(only(isOfCar), 'added')),
    empty: viewOf(empty[0] ?? derivedEmpty, empty, partialNotification(only(isOfCar), 'removed')),
  };
}

export function commandIn(payload: unknown): Record<string, unknown> {
  const { cmd } = (payload as { datagram: { payload: { cmd: unknown } } }).datagram.payload;
  return [cmd].flat()[0] as Record<string, unknown>;
}

function treeAfter(tree: DeviceTree, change: Change<typeof DISCOVERY>): DeviceTree {
  try {
    return applyDiscovery(tree, change);
  } catch (error) {
    throw error instanceof SpineError ? new ShapeError(`${error.message} Record a smaller one.`) : error;
  }
}

function joined(reply: Recorded['command'], arrival: Recorded['command']): Recorded['command'] {
  const [old, added] = [reply[DISCOVERY] as DiscoveryContent, arrival[DISCOVERY] as DiscoveryContent];
  const entityInformation = [old.entityInformation ?? [], added.entityInformation ?? []].flat();
  const featureInformation = [old.featureInformation ?? [], added.featureInformation ?? []].flat();
  return { [DISCOVERY]: { ...old, entityInformation, featureInformation } };
}

function servesCar({ data }: Change<typeof USE_CASE_LIST>): boolean {
  return data.useCaseInformation?.some(({ actor }) => actor === 'EV') ?? false;
}

function viewOf({ tree, command }: Recorded, all: readonly Recorded[], derived: object): View {
  return { tree, reply: command, notification: all.find((each) => each.isNotification)?.command ?? derived };
}

function partialNotification(car: DiscoveryContent, lastStateChange: 'added' | 'removed'): object {
  const entityInformation = car.entityInformation?.map(({ description }) => {
    const { entityAddress, entityType } = description as Record<string, unknown>;
    return { description: { entityAddress, entityType, lastStateChange } };
  });
  const featureInformation = lastStateChange === 'added' ? car.featureInformation : undefined;
  return {
    function: DISCOVERY,
    filter: [{ cmdControl: { partial: {} } }],
    [DISCOVERY]: { ...car, entityInformation, featureInformation },
  };
}
