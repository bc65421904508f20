import type { ControllerEnvironment } from './settings';
import { Stored } from './stored';

/** The numbers by which the node names its stations to the CSMS. A station keeps its own, and none is given twice. */
export class EvseIds {
  /** Identities, in the order in which they were first configured. */
  private readonly known: Stored<readonly string[]>;
  private numbers = new Map<string, number>();

  constructor(environment: ControllerEnvironment) {
    this.known = new Stored<readonly string[]>(environment, 'ocpp/evse-ids', []);
  }

  /** Of the stations that are configured now. */
  get byName(): ReadonlyMap<string, number> {
    return this.numbers;
  }

  configure(stations: readonly { readonly name: string; readonly identity: string }[]): void {
    const known = [...new Set([...this.known.value, ...stations.map(({ identity }) => identity)])];
    this.numbers = new Map(stations.map(({ name, identity }) => [name, known.indexOf(identity) + 1]));
    this.known.note(known);
  }
}
