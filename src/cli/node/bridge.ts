import { deepEqual } from '../../../spine/data/filters';
import { EebusDevice } from '../../../stack';
import type { Supervision } from '../../../usecases';
import { OfferedCharger, limitIdOf } from '../../eebus/bridge/offered-charger';
import { libraryLog, shownPeer } from '../../eebus/shown';
import type { ShownPeer } from '../../eebus/shown';
import { kebabCase } from '../../site/codes';
import type { KebabCase } from '../../site/codes';
import type { ChargerSettings } from '../../site/settings';
import { CommandError } from '../command-error';
import { listenAddress } from '../config';
import type { ChargerConfig, Config } from '../config';
import { amperes, inWords } from '../format';
import type { AdapterFactory, AdapterHost, RunningAdapter } from './adapter';
import { offeredChargers, offeredIdentity } from './data-folder';

interface Offer {
  /** All that cannot change while it runs. */
  readonly basis: unknown;
  readonly device: EebusDevice;
  readonly charger: OfferedCharger;
  readonly port: number;
  managerSki?: string;
  isStarted?: boolean;
}

interface OfferStatus {
  readonly charger: string;
  readonly ski: string;
  readonly manager: ShownPeer | undefined;
  readonly waiting: readonly string[];
  readonly supervision: KebabCase<Supervision> | undefined;
  readonly amperes: number | undefined;
}

/** The chargers that have `cem` in the configuration. */
class Bridge implements RunningAdapter {
  private readonly offers = new Map<string, Offer>();
  private isStarted = false;

  constructor(private readonly host: AdapterHost) {}

  async configure(config: Config): Promise<void> {
    const wanted = offeredChargers(config);
    for (const [name, offer] of this.offers) {
      const charger = wanted.find((each) => each.name === name);
      if (charger && deepEqual(offer.basis, this.basisOf(charger))) continue;
      await this.withdraw(name, offer);
      if (!charger) this.host.site.handle({ type: 'limitCleared', id: limitIdOf(name) });
    }
    for (const charger of wanted) {
      const offer = this.offers.get(charger.name) ?? this.create(charger, config);
      const { ski, address, pin } = charger.cem ?? {};
      if (offer.managerSki !== undefined && offer.managerSki !== ski) offer.device.ship.distrust(offer.managerSki);
      offer.managerSki = ski;
      if (ski !== undefined) offer.device.trust({ ski, address, pin });
    }
    if (this.isStarted) await this.start();
  }

  async start(): Promise<void> {
    this.isStarted = true;
    for (const [name, offer] of this.offers) {
      if (offer.isStarted) continue;
      await offer.device.start().catch((error: unknown) => {
        if ((error as { code?: string }).code !== 'portInUse') throw error;
        const advice = 'Stop the program that holds it, or choose another port with cem.listen in keel.yaml.';
        throw new CommandError(
          'port-in-use',
          `Port ${offer.port}, on which ${name} is offered, is already in use. ${advice}`,
        );
      });
      offer.isStarted = true;
    }
  }

  ownSkis(): string[] {
    return [...this.offers.values()].map(({ device }) => device.ski);
  }

  status(): OfferStatus[] {
    return [...this.offers].map(([name, { device, charger, managerSki }]) => {
      const peers = device.ship.peers().map(shownPeer);
      return {
        charger: name,
        ski: device.ski,
        manager: peers.find(({ ski }) => ski === managerSki),
        waiting: peers.filter(({ state }) => state === 'awaiting-our-approval').map(({ ski }) => ski),
        supervision: charger.supervision && kebabCase(charger.supervision),
        amperes: charger.amperes,
      };
    });
  }

  describe(): string[] {
    return this.status().flatMap(({ charger, ski, manager, waiting, supervision, amperes: limit }) => [
      `${charger} is offered with the SKI ${ski}; its manager is ${manager ? inWords(manager.state) : 'not set'}`,
      ...(manager?.problems.map(({ text }) => `  ${text}`) ?? []),
      ...(supervision ? [`  ${limit === undefined ? 'Not limited' : amperes(limit)} (${inWords(supervision)})`] : []),
      ...waiting.map((other) => `  ${other} asks to pair. To trust it, set it as cem.ski`),
    ]);
  }

  async stop(): Promise<void> {
    await Promise.all([...this.offers].map(([name, offer]) => this.withdraw(name, offer)));
  }

  private settingsOf(name: string): ChargerSettings {
    const settings = this.host.site.settings.chargers.find((each) => each.name === name);
    if (!settings) throw new Error(`The site has no charger ${name}.`);
    return settings;
  }

  private basisOf({ ski, ocppId, cem, minCurrent, maxCurrent, fallbackCurrent, phases }: ChargerConfig): unknown {
    return [ski, ocppId, cem?.listen, minCurrent, maxCurrent, fallbackCurrent, phases.length];
  }

  private create(config: ChargerConfig, { eebus }: Config): Offer {
    const { dataDir, site, store, clock, log } = this.host;
    const { name, cem } = config;
    const listen = cem?.listen === undefined ? { ...listenAddress(eebus.listen), port: 0 } : listenAddress(cem.listen);
    const identity = offeredIdentity(dataDir, config);
    const { onFrame } = this.host;
    const device = new EebusDevice({
      identity,
      kind: 'wallbox',
      brand: 'Keel',
      model: name,
      listen,
      mdns: eebus.mdns,
      clock,
      log: libraryLog(log),
      onFrame: (frame) => onFrame?.({ ...frame, local: name }),
    });
    const charger = new OfferedCharger(device.spine, this.settingsOf(name), site);
    charger.summary$.subscribe(({ energyWh, cost, currency, grid, selfProduced }) => {
      try {
        site.storeSessions();
        store.attachManagerSummary(name, { energyWh, cost, currency, grid, selfProduced });
        log.info({ device: name, energyWh, cost, currency }, 'Charging summary received');
      } catch (error) {
        log.error({ device: name, energyWh, cost, currency, err: error }, 'A charging summary cannot be stored');
      }
    });
    const offer = { basis: this.basisOf(config), device, charger, port: listen.port };
    this.offers.set(name, offer);
    return offer;
  }

  private withdraw(name: string, { charger, device }: Offer): Promise<void> {
    this.offers.delete(name);
    charger.stop();
    return device.stop();
  }
}

export const createBridge: AdapterFactory = async (host, config) => {
  const bridge = new Bridge(host);
  await bridge.configure(config);
  return bridge;
};
