import { ask } from '../control/client';
import { inWords, table } from '../format';
import { print } from '../invocation';
import type { Invocation } from '../invocation';

const NOTHING_FOUND = [
  'No device was found. Check that EEBus is switched on at the device, and that it is on the same network.',
  'In a container, use host networking: mDNS does not cross a bridge. A device can also be paired by SKI and --address.',
];

export async function discover(invocation: Invocation): Promise<void> {
  const { devices, unpaired } = await ask(invocation.dataDir, 'status');
  const paired = devices.flatMap(({ ski, name, role, state, brand, model, shipId, addresses = [] }) =>
    ski === undefined || state === 'unreachable' ? [] : { ski, shipId, brand, model, addresses, state, name, role },
  );
  const found = [
    ...unpaired.map(({ ski, shipId, brand, model, addresses, state }) => ({
      ski,
      shipId,
      brand,
      model,
      addresses,
      state,
      name: undefined,
      role: undefined,
    })),
    ...paired,
  ];
  print(invocation, found, () => {
    if (found.length === 0) return NOTHING_FOUND;
    const rows = found.map(({ ski, brand = '', model = '', addresses, state, name, role }) => [
      ski,
      `${brand} ${model}`.trim(),
      addresses[0] ?? '',
      inWords(state),
      name === undefined ? '' : `${name} (${role})`,
    ]);
    const hint =
      unpaired.length > 0 ? ['', 'Compare the SKI with the one on the device, then: keel pair SKI --role ROLE'] : [];
    return [...table([['SKI', 'Device', 'Address', 'State', 'Paired as'], ...rows]), ...hint];
  });
}
