import { Subscription, type Observer } from 'rxjs';
import { createActor, type Actor } from 'xstate';
import type { Clock, Logger } from '../environment';
import { TIMES } from '../limits';
import type { FoundService, ServiceDiscovery } from '../mdns/service-discovery';
import type { Admission } from '../peers/peer';
import type { PeerTable } from '../peers/peer-table';
import { printable } from '../text';
import { loadState, saveState, type PairingState, type PairingStorage } from './pairing-state';
import { PAIRING_SERVICE, readRequest, type PairingRequest, type Party } from './request';
import { seatTimer } from './timers';

/**
 * `admitted` comes once the unit's SKI is known, before its first link, and again at each start.
 * `replaced` and `removed` name the unit that has lost its admission.
 */
export interface ControlUnitEvent {
  readonly change: 'admitted' | 'replaced' | 'removed';
  readonly ski: string;
  readonly shipId: string;
}

export interface PairingEnvironment {
  readonly us: Party;
  readonly peers: PeerTable;
  readonly discovery: ServiceDiscovery;
  readonly clock: Clock;
  readonly log: Logger;
}

/** The Pairing Service on a home device (devA): trusts the one control unit that proves it knows our secret. */
export class PairingListener {
  private state: PairingState = { usedDigests: [] };
  private services: readonly FoundService[] = [];
  /** Whether a request from a new control unit is looked at. */
  private vacant = true;
  private loggedFaults = new Set<string>();
  private retry: unknown;
  private readonly absence: Actor<typeof seatTimer>;
  private readonly subscriptions = new Subscription();

  constructor(
    private readonly secret: Buffer,
    private readonly storage: PairingStorage,
    private readonly events: Observer<ControlUnitEvent>,
    private readonly environment: PairingEnvironment,
  ) {
    const vacate = (): void => {
      this.vacant = true;
      this.consider();
    };
    this.absence = createActor(seatTimer, { clock: environment.clock, input: { vacate } });
  }

  /** Apart from `start`, so that damaged storage stops the node before it listens. */
  load(): void {
    this.state = loadState(this.storage);
  }

  start(): void {
    const { peers, discovery } = this.environment;
    this.absence.start();
    this.subscriptions.add(peers.recognised$.subscribe((ski) => this.learn(ski)));
    this.subscriptions.add(
      peers.linkChanges$.subscribe(({ ski, linked }) => {
        if (ski === this.state.controlUnit?.ski) this.watchAbsence(linked);
      }),
    );
    this.tell('admitted', this.state.controlUnit);
    if (this.state.controlUnit) this.seat(this.state.controlUnit);
    this.subscriptions.add(
      discovery.browse(PAIRING_SERVICE).subscribe((services) => {
        this.services = services;
        this.consider();
      }),
    );
  }

  stop(): void {
    this.subscriptions.unsubscribe();
    this.absence.stop();
    this.services = [];
    this.cancelRetry();
  }

  /** Its request stays used, so the same announcement does not bring it back. */
  remove(ski: string): void {
    // The stored state is at hand before the start too.
    const state = this.environment.peers.isRunning ? this.state : loadState(this.storage);
    if (state.controlUnit?.ski !== ski) return;
    this.state = saveState(this.storage, { usedDigests: state.usedDigests });
    this.absence.send({ type: 'removed' });
    this.vacant = true;
    this.environment.peers.admit(undefined);
    this.tell('removed', state.controlUnit);
    this.consider();
  }

  private consider(): void {
    const { us, log } = this.environment;
    const faults = new Set<string>();
    this.cancelRetry();
    for (const { txt } of this.services) {
      const request = readRequest(txt, us, this.secret);
      if (request === undefined) continue;
      if ('fault' in request) faults.add(request.fault);
      else if (!this.state.usedDigests.includes(request.digest)) this.follow(request);
    }
    for (const fault of faults) {
      if (this.loggedFaults.has(fault)) continue;
      log.warn(
        { fault },
        `A pairing request was ignored: ${fault}. Give the control unit this node's present QR code.`,
      );
    }
    this.loggedFaults = new Set([...this.loggedFaults, ...faults]);
  }

  private follow({ shipId, fingerprint, digest }: PairingRequest): void {
    const old = this.state.controlUnit;
    // A request from the present unit is used up too, or it could be replayed after that unit has been replaced.
    const isPresentUnit = old?.fingerprint === fingerprint;
    if (!isPresentUnit && !this.vacant) return;
    const controlUnit = { ...(isPresentUnit && old), shipId, fingerprint };
    if (!this.trySave({ controlUnit, usedDigests: [...this.state.usedDigests, digest] })) {
      this.retry ??= this.environment.clock.setTimeout(() => this.consider(), TIMES.pairingRetry);
      return;
    }
    if (!isPresentUnit) {
      this.environment.log.info({ shipId: printable(shipId) }, 'A control unit was paired by the Pairing Service');
      this.tell('replaced', old);
    }
    this.seat(controlUnit);
  }

  private seat(controlUnit: Admission): void {
    const { peers } = this.environment;
    peers.admit(controlUnit);
    // By now its SKI may be known, or a subscriber may have removed it.
    const seated = this.state.controlUnit;
    if (seated) this.watchAbsence(seated.ski !== undefined && peers.hasLink(seated.ski));
  }

  private watchAbsence(linked: boolean): void {
    this.vacant = false;
    this.absence.send({ type: linked ? 'linked' : 'unlinked' });
  }

  private learn(ski: string): void {
    if (!this.state.controlUnit) return;
    this.state = { ...this.state, controlUnit: { ...this.state.controlUnit, ski } };
    // If this fails, the stored fingerprint still brings the same SKI after a restart.
    this.trySave(this.state);
    this.tell('admitted', this.state.controlUnit);
  }

  private trySave(state: PairingState): boolean {
    try {
      this.state = saveState(this.storage, state);
      return true;
    } catch (error) {
      this.environment.log.error({ err: error }, (error as Error).message);
      return false;
    }
  }

  private tell(change: ControlUnitEvent['change'], unit: Admission | undefined): void {
    if (unit?.ski !== undefined) this.events.next({ change, ski: unit.ski, shipId: printable(unit.shipId, 255) });
  }

  private cancelRetry(): void {
    if (this.retry !== undefined) this.environment.clock.clearTimeout(this.retry);
    this.retry = undefined;
  }
}
