/** Which logical nodes and data sets a site has. */
import type { ChargerSettings } from '../site/settings';
import * as types from './model/logical-nodes';
import { BLOCKS_PER_DATA_SET, MAX_BLOCKS } from './model/report-blocks';
import type { Constraint, DataSet, DataSetMember, LogicalNode, Model, NodeType } from './model/schema';
import type { Numbering } from './numbering';
import type { CableSettings, ModelSettings } from './settings';

const INSTANCE = 'EVSE';
/** FSCH1 is the Local Limit Profile. The others let the operator lay schedules over it, by priority. */
export const LIMIT_SCHEDULES = [1, 3, 4, 5] as const;
const RESERVATION = 2;
/** So many instance numbers share a data set, whose list of members must fit into one PDU. */
const CHARGERS_PER_DATA_SET = 10;

export interface ChargerNodes {
  readonly charger: ChargerSettings;
  /** The instance number of its nodes. */
  readonly number: number;
  readonly equipment: LogicalNode;
  readonly outlet: LogicalNode;
  readonly vehicle: LogicalNode;
  readonly meter: LogicalNode;
  readonly plan: LogicalNode;
}

export interface Layout {
  readonly model: Model;
  readonly device: LogicalNode;
  readonly physical: LogicalNode;
  readonly grid: LogicalNode;
  readonly limits: readonly LogicalNode[];
  readonly reservation: LogicalNode;
  readonly chargers: readonly ChargerNodes[];
  readonly cables: readonly { readonly cable: CableSettings; readonly node: LogicalNode }[];
}

function node(type: NodeType, instance: number | undefined, description: string, prefix = ''): LogicalNode {
  return { name: `${prefix}${type.lnClass}${instance ?? ''}`, prefix, instance, type, description };
}

function members(node: LogicalNode, constraint: Constraint, ...objects: string[]): DataSetMember[] {
  return objects.filter((object) => object in node.type.objects).map((object) => ({ node, object, constraint }));
}

function chargerNodes(charger: ChargerSettings, number: number): ChargerNodes {
  const { name, kind } = charger;
  return {
    charger,
    number,
    equipment: node(types.DESE, number, name),
    outlet: node(kind === 'ac' ? types.DEAO : types.DEDO, number, name),
    vehicle: node(types.DEEV, number, name),
    meter: node(types.MMXU, number, name, 'Cha'),
    plan: node(types.CAR_FSCH, number, name, 'EV'),
  };
}

/** They share the report blocks that the other data sets leave. */
function chargerSets(chargers: readonly ChargerNodes[], others: readonly DataSet[]): DataSet[] {
  const sets = new Map<string, DataSetMember[]>();
  for (const { number, equipment, outlet, vehicle, meter } of chargers) {
    const name = `Chargers${Math.ceil(number / CHARGERS_PER_DATA_SET)}`;
    sets.set(name, [
      ...(sets.get(name) ?? []),
      ...members(outlet, 'ST', 'ConnSt', 'PlgStAC', 'ConnStA', 'ConnStC', 'PlgStDC'),
      ...members(equipment, 'ST', 'Health', 'IsoTestFlt', 'DigCommLos', 'WldDet'),
      ...members(equipment, 'MX', 'ChaV', 'ChaA'),
      ...members(equipment, 'SP', 'ChaPwrTgt', 'ChaPwrLim'),
      ...members(meter, 'MX', 'TotW'),
      ...members(vehicle, 'ST', 'ConnTypSel'),
      ...members(vehicle, 'MX', 'Soc'),
      ...members(vehicle, 'SP', 'DptTm', 'EnAmnt'),
    ]);
  }
  const left = others.reduce((count, { blocks }) => count - blocks, MAX_BLOCKS);
  const blocks = Math.max(1, Math.min(BLOCKS_PER_DATA_SET, Math.floor(left / sets.size)));
  return [...sets].map(([name, list]) => ({ name, members: list, blocks }));
}

export function namesToNumber(site: readonly ChargerSettings[], { chargers, cables }: ModelSettings): Numbering {
  const identities = new Map(chargers.map(({ name, identity }) => [name, identity]));
  return {
    chargers: site.map(({ name }) => ({ name, identity: identities.get(name) ?? '' })),
    cables: cables.map(({ circuit }) => circuit),
  };
}

export function layOut(site: readonly ChargerSettings[], settings: ModelSettings, numbering: Numbering): Layout {
  const numbered = <T, Result>(
    names: readonly string[],
    items: Map<string, T>,
    build: (item: T, number: number) => Result,
  ): Result[] =>
    names.flatMap((name, index) => {
      const item = items.get(name);
      return item ? [build(item, index + 1)] : [];
    });
  const chargers = numbered(
    numbering.chargers.map(({ name }) => name),
    new Map(site.map((each) => [each.name, each])),
    chargerNodes,
  );
  const cables = numbered(
    numbering.cables,
    new Map(settings.cables.map((each) => [each.circuit, each])),
    (cable, number) => ({
      cable,
      node: node(types.ZCAB, number, cable.circuit),
    }),
  );
  const device = node(types.LLN0, undefined, 'Charging site');
  const physical = node(types.LPHD, 1, 'Energy manager');
  const grid = node(types.MMXU, 1, 'Grid connection');
  const limits = LIMIT_SCHEDULES.map((number) =>
    node(types.LIMIT_FSCH, number, number === 1 ? 'Local Limit Profile' : 'Further limit schedule'),
  );
  const reservation = node(types.RESERVATION_FSCH, RESERVATION, 'Local Reservation Profile');

  const entries = Array.from({ length: types.SCHEDULE_ENTRIES }, (_, index) => types.entryName(index));
  const running = (schedule: LogicalNode): DataSetMember[] => [
    ...members(schedule, 'ST', 'SchdSt', 'SchdEntr'),
    ...members(schedule, 'MX', 'ValMV'),
  ];
  const siteSets = [
    { name: 'Site', members: [...members(grid, 'MX', 'TotW', 'A'), ...[...limits, reservation].flatMap(running)] },
    { name: 'Reservation', members: members(reservation, 'SP', 'NumEntr', 'SchdIntv', 'StrTm', ...entries) },
  ].map((dataSet) => ({ ...dataSet, blocks: BLOCKS_PER_DATA_SET }));
  const model: Model = {
    iedName: settings.iedName,
    instance: INSTANCE,
    domain: settings.iedName + INSTANCE,
    identity: { vendor: 'Keel', model: 'Energy manager', revision: settings.version },
    nodes: [
      ...[device, physical, grid, ...limits, reservation],
      ...cables.map((each) => each.node),
      ...chargers.flatMap(({ equipment, outlet, vehicle, meter, plan }) => [equipment, outlet, vehicle, meter, plan]),
    ],
    dataSets: [...siteSets, ...chargerSets(chargers, siteSets)],
  };
  return { model, device, physical, grid, limits, reservation, chargers, cables };
}
