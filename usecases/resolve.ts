import type { DeviceTree, EntityNode, EntityPath, EntityType, Peer, UseCaseInformation } from '../spine';
import { entityKey, isWithin } from '../spine/message/address';
import { USE_CASES } from './catalog';
import type { Side, UseCase } from './catalog';

/** A use case that a device announces, with the mistakes that devices make put right. */
export interface ResolvedUseCase {
  readonly name: string;
  readonly actor: string;
  /** Undefined while there is no such entity, as for a car that is not plugged in. */
  readonly entity: EntityPath | undefined;
  readonly version: string | undefined;
  readonly scenarios: readonly number[];
  /** Which side the actor is, if this stack knows the use case. */
  readonly side: Side | undefined;
}

/** One entry for each use case, actor and entity. */
export function resolveUseCases(tree: DeviceTree, announced: readonly UseCaseInformation[]): ResolvedUseCase[] {
  const resolved = new Map<string, ResolvedUseCase>();
  const named = new Set(announced.map(({ address }) => entityKey(address?.entity)));
  for (const { address, actor: announcedActor = '', useCaseSupport = [] } of announced) {
    for (const { useCaseName: name, useCaseVersion: version, scenarioSupport = [] } of useCaseSupport) {
      if (name === undefined) continue;
      const useCase = USE_CASES.find((known) => known.name === name);
      const actor = useCase?.server.mistakenNames?.includes(announcedActor) ? useCase.server.names[0] : announcedActor;
      const side = (['server', 'client'] as const).find((each) => useCase?.[each].names.includes(actor));
      const types = useCase && side ? useCase[side].entityTypes : [actor];
      const entities = entitiesFor(tree, address?.entity, types, named).map(({ path }) => path);
      for (const entity of entities.length > 0 ? entities : [undefined]) {
        const key = JSON.stringify([name, actor, entityKey(entity)]);
        const next = { name, actor, entity, version, scenarios: scenarioSupport, side };
        resolved.set(key, preferred(resolved.get(key), next, useCase));
      }
    }
  }
  return [...resolved.values()];
}

type Described = Pick<Peer, 'tree' | 'useCases'>;
const resolvedFor = new WeakMap<Described, Described & { readonly resolved: readonly ResolvedUseCase[] }>();

/** @internal A peer's use cases as they are now. Every actor asks after each change, so they share the answer. */
export function useCasesOf(peer: Described): readonly ResolvedUseCase[] {
  const { tree, useCases } = peer;
  const known = resolvedFor.get(peer);
  if (known?.tree === tree && known.useCases === useCases) return known.resolved;
  const resolved = resolveUseCases(tree, useCases ?? []);
  resolvedFor.set(peer, { tree, useCases, resolved });
  return resolved;
}

/** The address is missing on some devices, and on others names the parent or the child of the entity that is meant. */
function entitiesFor(
  tree: DeviceTree,
  address: EntityPath | undefined,
  types: readonly EntityType[],
  named: ReadonlySet<string>,
): EntityNode[] {
  const fitting = tree.filter(({ type }) => types.includes(type));
  const addressed = tree.find(({ path }) => entityKey(path) === entityKey(address));
  if (!address?.length || address[0] === 0) return fitting;
  if (!addressed) {
    // The entity may just have left. What it could do must not pass to one that has a list of its own.
    return fitting.filter(({ path }) => !named.has(entityKey(path)) || (types.length === 1 && isWithin(address, path)));
  }
  if (fitting.includes(addressed)) return [addressed];
  const relatives = fitting.filter(({ path }) => isWithin(path, addressed.path) || isWithin(addressed.path, path));
  if (relatives.length > 0) return relatives;
  // A charger never stands in for its car; other actors may live on an entity of a type that we did not expect.
  return types[0] === 'EV' ? [] : [addressed];
}

/** Our own major version first, then the highest (EVCS 3.1.2). Duplicates pool their scenarios. */
function preferred(
  old: ResolvedUseCase | undefined,
  next: ResolvedUseCase,
  ours: UseCase | undefined,
): ResolvedUseCase {
  if (!old) return next;
  const rank = ({ version }: ResolvedUseCase): number[] => {
    const numbers = versionNumbers(version);
    return [Number(numbers[0] === versionNumbers(ours?.version)[0]), ...numbers];
  };
  const oldRank = rank(old);
  const order = rank(next)
    .map((number, index) => number - (oldRank[index] ?? 0))
    .find((difference) => difference !== 0);
  if (order !== undefined) return order > 0 ? next : old;
  return { ...old, scenarios: [...new Set([...old.scenarios, ...next.scenarios])] };
}

/** Also reads `1.0.1b` and `1.0.0 draft3`. */
function versionNumbers(version: string | undefined): number[] {
  const match = /(\d+)(?:\.(\d+))?(?:\.(\d+))?/.exec(version ?? '');
  return [1, 2, 3].map((group) => Number(match?.[group] ?? 0));
}
