import type { LocalDevice, LocalEntity, Peer, RemoteEntity } from '../../spine';
import {
  CevcCem,
  EvccCem,
  EvcemCem,
  EvcsBroker,
  EvseccCem,
  EvsocMonitor,
  LpcEnergyGuard,
  LppEnergyGuard,
  MgcpMonitor,
  MpcMonitor,
  OpevCem,
  OscevCem,
} from '../../usecases';
import type { BillForm, ChargeTotals, ClientActor, ClientOptions, Partner } from '../../usecases';
import type { SiteCommand } from '../site/events';
import { ApplianceLink } from './appliance-link';
import type { CarLink } from './car-link';
import { ChargerLink } from './charger-link';
import type { Context, PairedDevice, Role } from './context';
import { MeterLink } from './meter-link';

/** A connected device, under the name and in the role that it had when it connected. */
export interface Connection {
  readonly peer: Peer;
  device: PairedDevice;
  readonly link: ChargerLink | ApplianceLink | MeterLink | undefined;
  /** Its partners in our use cases, by their short names. */
  readonly partners: Map<Partner, string>;
}

/** The node's side of every use case in which it is the client, each limited to the roles that it is for. */
export class Manager {
  private readonly byPeer = new Map<Peer, Connection>();
  private readonly byName = new Map<string, Connection>();
  /** Admitted by the Pairing Service, and not yet in the configuration. */
  private readonly unknown = new Set<Peer>();
  private readonly entity: LocalEntity;
  private paired = new Map<string, PairedDevice>();

  constructor(
    device: LocalDevice,
    private readonly context: Context,
  ) {
    const entity = (this.entity = device.addEntity('CEM'));
    // First, so that a connection is known before any use case looks at its peer.
    device.peers$.subscribe((peer) => this.connect(peer));
    const only = (...roles: Role[]): { accept: (peer: Peer) => boolean } => ({
      accept: (peer) => roles.some((role) => role === this.byPeer.get(peer)?.device.role),
    });
    const chargers: ClientOptions = { ...only('charger'), inTurn: (peer, begin) => this.afterFirstLimit(peer, begin) };

    // OPEV first, so that its head start has begun when the others find the car.
    this.join('OPEV', new OpevCem(entity, only('charger')), ChargerLink, (link, car) => link.useOpev(car));
    this.joinCar('EVCC', new EvccCem(entity, chargers), (car, partner) => car.useEvcc(partner));
    this.joinCar('EVCEM', new EvcemCem(entity, chargers), (car, partner) => car.useEvcem(partner));
    this.joinCar('OSCEV', new OscevCem(entity, chargers), (car, partner) => car.useOscev(partner));
    this.joinCar('EVSOC', new EvsocMonitor(entity, chargers), (car, partner) => car.useEvsoc(partner));
    this.joinCar('CEVC', new CevcCem(entity, chargers), (car, partner) => car.useCevc(partner));
    this.join('EVSECC', new EvseccCem(entity, chargers), ChargerLink, (link, evse) => link.useEvsecc(evse));
    const broker = new EvcsBroker(entity, {
      ...chargers,
      totalsFor: (evse) => this.totalsFor(evse),
      formFor: (evse) => this.billFormFor(evse),
    });
    this.join('EVCS', broker, ChargerLink, (link, evse) => link.useEvcs(evse));

    this.join('MGCP', new MgcpMonitor(entity, only('meter')), MeterLink, (link, meter) => link.useMgcp(meter));
    const lpc = new LpcEnergyGuard(entity, { ...only('load'), manual: true });
    const lpp = new LppEnergyGuard(entity, { ...only('inverter'), manual: true });
    const mpc = new MpcMonitor(entity, only('load', 'inverter'));
    this.join('LPC', lpc, ApplianceLink, (link, system) => link.useLimits(system));
    this.join('LPP', lpp, ApplianceLink, (link, system) => link.useLimits(system));
    this.join('MPC', mpc, ApplianceLink, (link, unit) => link.useMeasurements(unit));
  }

  /** A connected device whose name or role has changed connects again, so that nothing of the old one is left. */
  configure(devices: readonly PairedDevice[]): void {
    this.paired = new Map(devices.map((device) => [device.ski, device]));
    for (const connection of [...this.byPeer.values()]) {
      const device = this.paired.get(connection.peer.id);
      if (device?.name !== connection.device.name || device.role !== connection.device.role) {
        connection.peer.close('Its pairing has changed.');
        continue;
      }
      connection.device = device;
      if (connection.link instanceof ApplianceLink) connection.link.alignFailsafe();
      if (connection.link instanceof ChargerLink) connection.link.alignRollCall();
    }
    for (const peer of this.unknown) if (this.paired.has(peer.id)) peer.close('It has been given a role.');
  }

  connectionOf(name: string): Connection | undefined {
    return this.byName.get(name);
  }

  /** A command for a device that is out of reach is dropped: the site has been told, and sends another later. */
  execute(command: SiteCommand): void {
    const link = this.byName.get(command.device)?.link;
    if (command.type === 'powerSetpoint') {
      if (link instanceof ApplianceLink) link.set(command);
    } else if (link instanceof ChargerLink) {
      if (command.type === 'chargerSetpoint') link.set(command);
      else link.car?.offer(command);
    }
  }

  private connect(peer: Peer): void {
    const device = this.paired.get(peer.id);
    if (!device) {
      this.unknown.add(peer);
      peer.closed$.subscribe(() => this.unknown.delete(peer));
      return;
    }
    const current = (): PairedDevice => this.byPeer.get(peer)?.device ?? device;
    const connection: Connection = { peer, device, link: this.linkFor(current, peer), partners: new Map() };
    this.byPeer.set(peer, connection);
    this.byName.set(device.name, connection);
    peer.closed$.subscribe(() => {
      this.byPeer.delete(peer);
      if (this.byName.get(device.name) === connection) this.byName.delete(device.name);
    });
  }

  private linkFor(device: () => PairedDevice, peer: Peer): Connection['link'] {
    switch (device().role) {
      case 'charger':
        return new ChargerLink(device, peer, this.entity, this.context);
      case 'meter':
        return new MeterLink(this.context);
      case 'load':
      case 'inverter':
        return new ApplianceLink(device, this.context);
      case 'guard':
        return undefined;
    }
  }

  private join<P extends Partner, Link>(
    short: string,
    actor: ClientActor<P>,
    Kind: abstract new (...args: never[]) => Link,
    use: (link: Link, partner: P) => void,
  ): void {
    actor.partners$.subscribe((partner) => {
      const connection = this.byPeer.get(partner.entity.peer);
      if (!(connection?.link instanceof Kind)) return;
      connection.partners.set(partner, short);
      partner.gone$.subscribe(() => connection.partners.delete(partner));
      use(connection.link, partner);
    });
  }

  private joinCar<P extends Partner>(
    short: string,
    actor: ClientActor<P>,
    use: (car: CarLink, partner: P) => void,
  ): void {
    this.join(short, actor, ChargerLink, (link, partner) => link.withCar(partner, use));
  }

  private afterFirstLimit(peer: Peer, begin: () => void): void {
    const link = this.byPeer.get(peer)?.link;
    if (link instanceof ChargerLink) link.headStart.after(begin);
  }

  private totalsFor({ peer }: RemoteEntity): ChargeTotals | undefined {
    const name = this.byPeer.get(peer)?.device.name;
    const session = name === undefined ? undefined : this.context.sessionAt(name);
    // From the duration, which a step of the wall clock does not change.
    return session && { ...session, start: (session.end ?? this.context.clock.now()) - session.durationMs };
  }

  private billFormFor({ peer }: RemoteEntity): BillForm {
    const link = this.byPeer.get(peer)?.link;
    const quirks = link instanceof ChargerLink ? link.quirks : {};
    return { absoluteTimes: quirks.absoluteBillTimes, singleValues: quirks.singleBillValues };
  }
}
