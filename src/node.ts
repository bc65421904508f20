import { resolve } from 'node:path';
import type { Identity } from '../certs';
import type { FrameRecord } from '../ship';
import type { Clock, Logger } from '../spine';
import { deepEqual } from '../spine/data/filters';
import { messageOf } from '../spine/message-of';
import { EebusDevice } from '../stack';
import { CommandError } from './cli/command-error';
import {
  ConfigFile,
  formatFault,
  listenAddress,
  maskedCredential,
  toSiteSettings,
  toTariffSettings,
  watchPriceFile,
} from './cli/config';
import type { Config, LoadedConfig, LoadedPrices, PriceWatcher } from './cli/config';
import type { AdapterHost, NodeControls, RunningAdapter } from './cli/node/adapter';
import { AdapterSet } from './cli/node/adapter-set';
import { recordControlUnit } from './cli/node/control-units';
import { NODE_DESCRIPTION, databasePath, identityIn, pairingSecretIn, refuseOwnSki } from './cli/node/data-folder';
import { toEebusSettings } from './cli/node/eebus-settings';
import { ManualLimits } from './cli/node/manual-limits';
import { tryTlsFiles } from './cli/node/named-files';
import { NodeProblems } from './cli/node/node-problems';
import { joinDevices } from './cli/node/node-status';
import type { NodeStatus } from './cli/node/node-status';
import { renameInLimits } from './cli/node/renaming';
import { logSite } from './cli/node/site-log';
import { closeStorage, followStorage, pairingStorageIn } from './cli/node/storage';
import { EebusAdapter } from './eebus/adapter';
import { libraryLog } from './eebus/shown';
import { TraceSwitch } from './lab/trace';
import { devicesOf, renamedBetween } from './site/settings';
import type { Planner } from './site/site';
import { SiteModel } from './site/site-model';
import { createTariff } from './site/tariff/create-tariff';
import type { Tariff } from './site/tariff/tariff';
import { NodeStore } from './store/node-store';

export interface NodeOptions {
  readonly dataDir: string;
  /** One that parses in a thread. By default it is done on this one. */
  readonly configFile?: ConfigFile;
  readonly clock: Clock;
  readonly log: Logger;
  /** In place of the configured SHIP port. With 0 the system chooses, and for the web server too. */
  readonly port?: number;
  /** Absent under a virtual clock, which would not wait for it. */
  readonly planner?: Planner;
  readonly onFrame?: (frame: FrameRecord) => void;
}

interface Parts {
  readonly identity: Identity;
  readonly pairingSecret: string | undefined;
  readonly store: NodeStore;
  readonly site: SiteModel;
  readonly manualLimits: ManualLimits;
  readonly configFile: ConfigFile;
  /** As it was at the start. */
  readonly config: Config;
}

/** The energy manager: the one place where the site, the adapters and the store are wired together. */
export class KeelNode implements NodeControls {
  readonly site: SiteModel;
  readonly configFile: ConfigFile;
  readonly manualLimits: ManualLimits;
  readonly device: EebusDevice;
  port = 0;
  private readonly eebus: EebusAdapter;
  private readonly adapters: AdapterSet;
  private readonly trace: TraceSwitch;
  private readonly problems: NodeProblems;
  private config: Config;
  private prices: LoadedPrices | undefined;
  private priceWatcher: PriceWatcher | undefined;
  /** The settings that it reads by. After a reload that failed halfway they are not those of `config`. */
  private priceSettings: unknown;
  /** Changes of the configuration, one after the other. */
  private queue: Promise<unknown> = Promise.resolve();
  private stopping: Promise<void> | undefined;

  /** Nothing listens before the stored limits, the failsafe limit and the pairings stand. */
  static async start(options: NodeOptions): Promise<KeelNode> {
    const { dataDir, log, configFile = new ConfigFile(dataDir) } = options;
    const config = usable(configFile.readAtOnce(), log);
    const identity = identityIn(dataDir);
    refuseOwnSki(dataDir, config, identity.ski);
    const pairingSecret = config.eebus.pairingService ? await pairingSecretIn(dataDir) : undefined;
    const node = KeelNode.assemble(options, { identity, pairingSecret, configFile, config });
    try {
      await node.inTurn(async () => {
        await node.configureTrace();
        await node.watchPrices();
        await node.adapters.configure(config);
        await node.listen();
        await node.adapters.start();
      });
      return node;
    } catch (error) {
      await node.stop();
      throw error;
    }
  }

  /** A failure leaves nothing running, or the process would neither work nor end. */
  private static assemble(options: NodeOptions, given: Omit<Parts, 'store' | 'site' | 'manualLimits'>): KeelNode {
    const { dataDir, clock, planner } = options;
    const { config } = given;
    const store = new NodeStore(databasePath(dataDir), clock);
    let site: SiteModel | undefined;
    let manualLimits: ManualLimits | undefined;
    try {
      site = new SiteModel(toSiteSettings(config), createTariff(toTariffSettings(config)), clock, store, planner);
      manualLimits = new ManualLimits(site, store, clock);
      return new KeelNode(options, { ...given, store, site, manualLimits });
    } catch (error) {
      manualLimits?.abandon();
      site?.control.stop();
      site?.ledger.stop();
      store.close();
      throw error;
    }
  }

  private constructor(
    private readonly options: NodeOptions,
    private readonly parts: Parts,
  ) {
    const { dataDir, clock, log } = options;
    this.problems = new NodeProblems(log);
    const trace = new TraceSwitch({
      source: 'node',
      clock,
      onProblem: (problem) => this.problems.note('trace', problem),
    });
    this.trace = trace;
    const onFrame = (frame: FrameRecord): void => {
      options.onFrame?.(frame);
      trace.ship(frame);
    };
    const { identity, pairingSecret, store, site, config } = parts;
    this.config = config;
    this.configFile = parts.configFile;
    this.site = site;
    this.manualLimits = parts.manualLimits;
    const storage = pairingStorageIn(store);
    const listen = listenAddress(config.eebus.listen);
    this.device = new EebusDevice({
      ...NODE_DESCRIPTION,
      identity,
      listen: { ...listen, port: options.port ?? listen.port },
      mdns: config.eebus.mdns,
      pin: config.eebus.pin,
      pairingService: pairingSecret === undefined ? undefined : { secret: pairingSecret, storage },
      clock,
      log: libraryLog(log),
      onFrame,
    });
    this.eebus = new EebusAdapter({
      device: this.device,
      settings: toEebusSettings(config),
      store,
      emit: (event) => site.handle(event),
      sessionAt: (charger) => site.summary(charger),
      log,
    });
    const note: AdapterHost['note'] = (topic, problem) => this.problems.note(topic, problem);
    const usesFreePorts = options.port === 0;
    this.adapters = new AdapterSet({
      dataDir,
      node: this,
      site,
      store,
      clock,
      log,
      usesFreePorts,
      onFrame,
      trace,
      note,
    });
    site.commands$.subscribe((command) => this.eebus.execute(command));
    logSite(site.control, log);
    followStorage(store, site, log);
    this.followControlUnits();
  }

  status(): NodeStatus {
    const { ski, shipId } = this.parts.identity;
    const site = this.site.status();
    const eebus = this.eebus.status();
    const { alarm } = this.parts.store;
    const ownSkis = this.adapters.ownSkis();
    return {
      ski,
      shipId,
      port: this.port,
      timeZone: this.config.site.timeZone,
      ...site,
      alarms: [...site.alarms, ...(alarm ? [alarm] : [])],
      guard: eebus.guard,
      devices: joinDevices(site, eebus, this.adapters.devices()),
      unpaired: eebus.unpaired.filter((peer) => !ownSkis.has(peer.ski)),
      adapters: this.adapters.status(),
      problems: this.problems.all,
    };
  }

  adapter(name: string): RunningAdapter | undefined {
    return this.adapters.get(name);
  }

  /** Reads `keel.yaml` again. A wrong file changes nothing. Connections stay, unless their device's pairing changed. */
  reload(): Promise<void> {
    return this.inTurn(async () => {
      const config = usable(await this.configFile.read(), this.options.log);
      refuseOwnSki(this.options.dataDir, config, this.device.ski);
      // Once they are running, MQTT and IEC 61850 report a bad certificate themselves, and let the rest apply.
      await tryTlsFiles(this.options.dataDir, {
        ...config,
        mqtt: this.adapter('mqtt') ? undefined : config.mqtt,
        iec61850: this.adapter('iec61850') ? undefined : config.iec61850,
      });
      this.config = config;
      const settings = toSiteSettings(config);
      const renamed = renamedBetween(devicesOf(this.site.settings), devicesOf(settings));
      await this.site.control.withoutRaises(async () => {
        this.site.configure(settings, this.tariff(), renamed);
        const storeLimits = renameInLimits(this.site, this.parts.store, this.options.clock, renamed);
        this.eebus.configure(toEebusSettings(config));
        storeLimits();
        await this.adapters.configure(config);
      });
      const needsRestart = !deepEqual(config.eebus, this.parts.config.eebus);
      this.problems.note(
        'restart',
        needsRestart ? 'The settings under "eebus" have changed. Restart the node to apply them.' : undefined,
      );
      await this.watchPrices();
      await this.configureTrace();
      await this.adapters.start();
    });
  }

  /** Closes every connection in good order, and stores what is in memory. */
  stop(): Promise<void> {
    this.stopping ??= this.queue.then(async () => {
      this.priceWatcher?.stop();
      // First, or closing one device would make the site shift power among the rest.
      this.site.control.stop();
      const saving = [this.manualLimits.stop(), this.eebus.flushLimits()];
      const results = await Promise.allSettled([...saving, this.device.stop(), ...this.adapters.stop()]);
      this.eebus.stop();
      closeStorage(this.parts.store, this.site, this.options.log);
      await this.trace.configure(undefined);
      for (const result of results) if (result.status === 'rejected') throw result.reason;
    });
    return this.stopping;
  }

  private async listen(): Promise<void> {
    try {
      this.port = (await this.device.start()).port;
    } catch (error) {
      if ((error as { code?: string }).code !== 'portInUse') throw error;
      const { port } = listenAddress(this.config.eebus.listen);
      const advice = 'Stop the program that holds it, or choose another port with eebus.listen in keel.yaml.';
      throw new CommandError(
        'port-in-use',
        `Port ${port}, on which EEBus devices dial in, is already in use. ${advice}`,
      );
    }
  }

  private configureTrace(): Promise<void> {
    const { trace } = this.config;
    return this.trace.configure(
      trace && { file: resolve(this.options.dataDir, trace.file), maxBytes: trace.megabytes * 1e6, files: trace.files },
    );
  }

  private tariff(): Tariff {
    return createTariff(toTariffSettings(this.config, this.prices?.spans));
  }

  /** A fault in the price file never stops control: the last good prices stay, or else the fallback applies. */
  private async watchPrices(): Promise<void> {
    const { dataDir, clock, log } = this.options;
    const settings = [this.config.tariff, this.config.site.timeZone];
    if (deepEqual(settings, this.priceSettings)) return;
    this.priceSettings = settings;
    this.priceWatcher?.stop();
    this.problems.note('prices', undefined);
    this.priceWatcher = await watchPriceFile({
      dataDir,
      config: this.config,
      clock,
      onPrices: (prices) => {
        this.prices = prices;
        this.problems.note('prices', undefined);
        this.site.configure(toSiteSettings(this.config), this.tariff());
        log.info({ file: prices.file, prices: prices.spans.length }, 'Prices read');
        for (const warning of prices.warnings) log.warn({}, formatFault(warning, prices.file));
      },
      onFault: (error) => this.problems.note('prices', error.message),
    });
  }

  private followControlUnits(): void {
    const replaced = new Set<string>();
    this.device.ship.controlUnits$.subscribe((event) => {
      if (event.change === 'replaced') replaced.add(event.ski);
      if (event.change !== 'admitted') return;
      this.inTurn(() => recordControlUnit(this.configFile, event.ski, replaced))
        .then(() => this.reload())
        .then(
          () => this.problems.note('pairing', undefined),
          (error: unknown) => this.problems.note('pairing', messageOf(error)),
        );
    });
  }

  private inTurn(change: () => Promise<void>): Promise<void> {
    const done = this.queue.then(() => (this.stopping ? undefined : change()));
    this.queue = done.catch(() => undefined);
    return done;
  }
}

function usable({ config, warnings }: LoadedConfig, log: Logger): Config {
  const masked = maskedCredential(config);
  if (masked !== undefined) {
    const message = `${masked} in keel.yaml is masked, as "keel check" prints it. Put the real one back.`;
    throw new CommandError('masked-secret', message, 2);
  }
  for (const warning of warnings) log.warn({}, formatFault(warning));
  return config;
}
