import type { PeerStatus } from '../../ship';
import type { Peer } from '../../spine';
import { LPC, LPP, USE_CASES } from '../../usecases/catalog';
import { useCasesOf } from '../../usecases/resolve';
import { kebabCase, notice } from '../site/codes';
import type { Notice } from '../site/codes';
import { ChargerLink } from './charger-link';
import type { PairedDevice, Role } from './context';
import type { Connection } from './manager';
import type { Quirks } from './quirks';
import { shownProblems } from './shown';
import type { ShownPeerState } from './shown';

export interface UseCaseStatus {
  readonly name: string;
  /** `announced`: the device has it, and there is nothing to do for now, as without a car. */
  readonly state: 'announced' | 'preparing' | 'ready' | 'incomplete';
  readonly problem?: string;
}

/** A paired device, as far as EEBus knows it. */
export interface PairedStatus {
  readonly name: string;
  readonly role: Role;
  readonly ski: string;
  readonly state: ShownPeerState;
  readonly shipId?: string;
  readonly addresses?: readonly string[];
  readonly brand?: string;
  readonly model?: string;
  /** What we and the device have in common for its role. */
  readonly useCases: readonly UseCaseStatus[];
  /** What its role needs and it does not announce. Empty until it has said what it has. */
  readonly missingUseCases: readonly string[];
  readonly quirks?: Quirks;
  readonly problems: readonly Notice[];
}

interface Wanted {
  readonly needed: readonly string[];
  /** Many chargers announce these only while a car is there. */
  readonly neededWithCar?: readonly string[];
  readonly welcome?: readonly string[];
}

const WANTED: Record<Role, Wanted> = {
  guard: { needed: ['LPC'], welcome: ['LPP'] },
  meter: { needed: ['MGCP'] },
  charger: {
    needed: ['EVSECC', 'EVCS'],
    neededWithCar: ['EVCC', 'EVCEM', 'OPEV'],
    welcome: ['OSCEV', 'EVSOC', 'CEVC'],
  },
  load: { needed: ['LPC'], welcome: ['MPC'] },
  inverter: { needed: ['LPP'], welcome: ['MPC'] },
};

export function statusOf(
  device: PairedDevice,
  ship: PeerStatus | undefined,
  connection: Connection | undefined,
): PairedStatus {
  const { name, role, ski } = device;
  const { link, peer } = connection ?? {};
  const announced = peer ? announcedBy(peer, role) : [];
  const { needed, neededWithCar = [], welcome = [] } = WANTED[role];
  const hasCar = link instanceof ChargerLink && link.car !== undefined;
  const missing = peer?.useCases
    ? [...needed, ...(hasCar ? neededWithCar : [])].filter((short) => !announced.includes(short))
    : [];
  const partners = [...(connection?.partners ?? [])];
  const useCases = [...needed, ...neededWithCar, ...welcome]
    .filter((short) => announced.includes(short))
    .map((short): UseCaseStatus => {
      const partner = partners.find(([, useCase]) => useCase === short)?.[0];
      return { name: short, ...(partner?.status ?? { state: 'announced' }) };
    });
  const problems = [
    ...shownProblems(ship?.problem),
    ...(peer?.useCases ? adviceOn(role, announced, useCases.length) : []),
    ...(link?.problems ?? []),
  ];
  return {
    name,
    role,
    ski,
    state: peer ? 'connected' : kebabCase(ship?.state ?? 'unreachable'),
    shipId: ship?.shipId,
    addresses: ship?.addresses,
    brand: ship?.brand,
    model: ship?.model,
    useCases,
    missingUseCases: missing,
    quirks: link instanceof ChargerLink ? link.quirks : undefined,
    problems,
  };
}

/** The use cases in which the device has the side that its role calls for. */
function announcedBy(peer: Peer, role: Role): string[] {
  const resolved = useCasesOf(peer);
  const side = role === 'guard' ? 'client' : 'server';
  return USE_CASES.filter(({ name }) => resolved.some((each) => each.name === name && each.side === side)).map(
    ({ short }) => short,
  );
}

function adviceOn(role: Role, announced: readonly string[], inCommon: number): Notice[] {
  if (role === 'charger' && announced.includes(LPC.short) && !announced.includes('OPEV')) {
    return [
      notice(
        'role-doubtful',
        'It takes power limits (LPC). If it shows no car while one charges, pair it with the role load instead.',
      ),
    ];
  }
  if (inCommon > 0) return [];
  const other = announced.includes(LPC.short) ? 'load' : announced.includes(LPP.short) ? 'inverter' : undefined;
  const advice = other
    ? `Pair it with the role ${other} instead.`
    : 'Check its role, and its EEBus settings and firmware.';
  return [notice('role-wrong', `It announces no use case that the role ${role} can use. ${advice}`)];
}
