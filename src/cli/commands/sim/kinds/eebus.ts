import { existsSync } from 'node:fs';
import { EebusDevice } from '../../../../../stack';
import type { DeviceKind, EebusDeviceOptions } from '../../../../../stack';
import { createFaultyDevice } from '../../../../sim/faults';
import type { FaultyDevice } from '../../../../sim/faults';
import { kebabCase } from '../../../../site/codes';
import { CommandError } from '../../../command-error';
import { listenAddress, parseAddress } from '../../../config/addresses';
import { parseInterfaceName, parseSki, readBoolean } from '../../../config/words';
import { identityIn, identityPath } from '../../../node/data-folder';
import { action, reading, required } from '../kind';
import type { Action, Reading, Simulator, Surroundings } from '../kind';
import { COUNT, SWITCH, optionValue } from '../values';
import type { ValueType } from '../values';

type Device = Pick<FaultyDevice, 'ski' | 'ship' | 'spine' | 'trust' | 'start' | 'stop'>;

const SKI: ValueType<string> = { shape: 'SKI', parse: parseSki };

export function portInUse(port: number): CommandError {
  return new CommandError(
    'port-in-use',
    `Port ${port} is already in use. Choose another with --port, or 0 for a free one.`,
  );
}

/** A simulated device on the network, with the options that all EEBus kinds share. */
export class EebusSimulator<Model> implements Simulator {
  readonly device: Device;
  readonly model: Model;
  private readonly port: number;
  private readonly trustsAny: boolean;
  private readonly waiting = new Set<string>();

  constructor(
    private readonly surroundings: Surroundings,
    { kind, port }: { readonly kind: DeviceKind; readonly port: number },
    build: (device: Device['spine']) => Model,
  ) {
    const { options, name, clock, log, onShipFrame: onFrame } = surroundings;
    const listen = optionValue('port', options.port, listenAddress) ?? { port };
    const mdns = optionValue(
      'mdns',
      options.mdns,
      (text) => readBoolean(text) ?? text.split(',').map(parseInterfaceName),
    );
    const address = optionValue('address', options.address, parseAddress);
    const words = (options.trust ?? []).flatMap((each) => each.split(','));
    const skis = words.filter((word) => word.toLowerCase() !== 'any').map((word) => this.skiOf(word));
    if (address !== undefined && skis.length !== 1)
      throw new CommandError(
        'bad-option',
        '--address needs exactly one --trust with the SKI of the device that is there.',
        2,
      );
    this.port = listen.port;
    this.trustsAny = skis.length < words.length;
    const identity = surroundings.identity();
    this.device = this.createDevice({
      identity,
      kind,
      brand: 'Keel',
      model: `Simulated ${name}`,
      listen,
      mdns,
      clock,
      log,
      onFrame,
    });
    try {
      this.model = build(this.device.spine);
      for (const ski of skis) this.device.trust({ ski, address });
    } catch (error) {
      void this.device.stop();
      throw error;
    }
  }

  async start(): Promise<Record<string, string | number>> {
    const { device } = this;
    device.ship.peers$.subscribe((peers) => {
      for (const { ski, state } of peers) if (state === 'awaitingOurApproval') this.onWaiting(ski);
    });
    const { port } = await device.start().catch((error: unknown) => {
      throw ['portInUse', 'EADDRINUSE'].includes((error as { code?: string }).code ?? '')
        ? portInUse(this.port)
        : error;
    });
    if (!this.surroundings.options.trust)
      this.surroundings.say('Nobody is trusted yet. Type "trust SKI", or start with --trust.');
    return { ski: device.ski, port };
  }

  stop(): Promise<void> {
    return this.device.stop();
  }

  private createDevice(options: EebusDeviceOptions): Device {
    const faults = this.surroundings.options.fault ?? [];
    if (faults.length === 0) return new EebusDevice(options);
    const device = createFaultyDevice({ ...options, faults, onWaiting: (ski) => this.onWaiting(ski) });
    if (device.acceptsOnly) this.surroundings.say('With this fault it dials nobody. Its partner must dial in.');
    return device;
  }

  private onWaiting(ski: string): void {
    if (this.waiting.has(ski)) return;
    if (this.waiting.size >= MAX_ANNOUNCED) this.waiting.clear();
    this.waiting.add(ski);
    if (this.trustsAny) queueMicrotask(() => this.device.trust({ ski, dial: false }));
    else this.surroundings.say(`A device waits for approval. To give it, type: trust ${ski}`);
  }

  private skiOf(word: string): string {
    const { dataDir } = this.surroundings;
    if (word.toLowerCase() !== 'node') return optionValue('trust', word, parseSki) ?? '';
    if (existsSync(identityPath(dataDir))) return identityIn(dataDir).ski;
    throw new CommandError(
      'no-node',
      `--trust node: ${dataDir} holds no node. Run "keel identity", or give an SKI.`,
      2,
    );
  }
}

const MAX_ANNOUNCED = 1000;

type Any = EebusSimulator<unknown>;

export const EEBUS_ACTIONS: Record<string, Action<Any>> = {
  trust: action(
    'trust a device, and dial it',
    { ski: required(SKI), address: { shape: 'HOST:PORT', parse: parseAddress } },
    ({ device }: Any, peer) => device.trust(peer),
  ),
  distrust: action('take trust back, and disconnect', { ski: required(SKI) }, ({ device }: Any, { ski }) => {
    device.ship.distrust(ski);
    device.spine.peers.find(({ id }) => id === ski)?.close('No longer trusted.');
  }),
  disconnect: action('close every connection; either side may dial again', {}, ({ device }: Any) => {
    for (const peer of device.spine.peers) peer.close('Closed by hand.');
  }),
  peers: action(
    'list the devices that are trusted or have been seen',
    {},
    ({ device }: Any) =>
      device.ship
        .peers()
        .map(({ ski, state, trusted, brand, model, addresses }) =>
          [ski, kebabCase(state), trusted ? 'trusted' : 'not trusted', brand, model, ...addresses]
            .filter(Boolean)
            .join('  '),
        )
        .join('\n') || 'None.',
  ),
};

export const EEBUS_READINGS: Record<string, Reading<Any>> = {
  connected: reading(
    'whether a trusted device is connected',
    SWITCH,
    ({ device }: Any) => device.spine.peers.length > 0,
  ),
  peers: { ...reading('how many are', COUNT, ({ device }: Any) => device.spine.peers.length), isQuiet: true },
};
