import type { FoundService, ServiceDiscovery } from '../../../ship';
import { LabError, shorten } from './verdict';
import type { Waiter } from './waiter';

/** How the user has named the device. A name decides alone. Without one, the SKI or the address may fit. */
export interface Wanted {
  readonly name?: string;
  readonly ski?: string;
  /** Finds a record whose SKI is wrong. */
  readonly address?: { readonly host: string; readonly port: number };
}

const LOOK_MS = 8000;
/** After the first match, so that a second device of the same name is noticed. */
const SETTLE_MS = 1500;
const MOST_LISTED = 20;

function namesOf({ name, txt }: FoundService): string[] {
  const [brand = '', model = '', id = '', serial = ''] = ['brand', 'model', 'id', 'serial'].map((key) => txt.get(key));
  return [name, id, model, `${brand} ${model}`, serial].map((each) => each.trim().toLowerCase()).filter(Boolean);
}

function fits(service: FoundService, { name, ski, address }: Wanted): boolean {
  if (name !== undefined) return namesOf(service).includes(name.trim().toLowerCase());
  const isThere = service.port === address?.port && service.addresses.includes(address.host);
  return isThere || service.txt.get('ski')?.toLowerCase() === ski;
}

const describe = (services: readonly FoundService[]): string =>
  services
    .slice(0, MOST_LISTED)
    .map(
      ({ name, txt }) =>
        `${JSON.stringify(name)} (${txt.get('model') ?? 'no model'}, SKI ${shorten(txt.get('ski') ?? 'missing', 40)})`,
    )
    .join(', ');

/** Listens to mDNS, and contacts nobody. A name must fit one device exactly, so that no other gets its limits written. */
export async function lookUp(
  discovery: Pick<ServiceDiscovery, 'browse'>,
  wanted: Wanted,
  waiter: Waiter,
): Promise<FoundService> {
  let all: readonly FoundService[] = [];
  const matches = (): FoundService[] => all.filter((service) => fits(service, wanted));
  const browsing = discovery.browse('_ship._tcp').subscribe((services) => {
    all = services;
    waiter.wake();
  });
  try {
    if (await waiter.until(() => matches().length > 0, LOOK_MS)) await waiter.sleep(SETTLE_MS);
  } finally {
    browsing.unsubscribe();
  }
  const [first] = matches();
  if (!first) {
    const others = all.length > 0 ? `It found ${describe(all)}.` : 'It found no EEBus device at all.';
    throw new LabError(
      'not-found',
      `mDNS does not show that device. ${others} Without mDNS, give --address and --ski.`,
    );
  }
  if (matches().every(({ txt }) => txt.get('ski') === first.txt.get('ski'))) return first;
  throw new LabError('ambiguous-name', `That fits several devices: ${describe(matches())}. Name one by --ski.`);
}

/** The path goes into a request line, and must not be able to change it. */
export function pathOf(record: FoundService | undefined): string {
  const path = record?.txt.get('path') ?? '';
  return /^\/[\w./~%-]*$/.test(path) ? path : '/ship/';
}
