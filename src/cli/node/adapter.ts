import type { FrameRecord } from '../../../ship';
import type { Clock, Logger } from '../../../spine';
import type { EebusDevice } from '../../../stack';
import type { TraceSwitch } from '../../lab/trace';
import type { SitePort } from '../../site/port';
import type { Store } from '../../store/store';
import type { Config, ConfigFile } from '../config';
import type { ManualLimits } from './manual-limits';
import type { ProblemTopic } from './node-problems';
import type { NodeDevice, NodeStatus } from './node-status';

/** The node itself, for the adapters through which its owner runs it. Not for use before `start`. */
export interface NodeControls {
  status(): NodeStatus;
  /** Takes up `keel.yaml` again. Not to be awaited from within `configure` or `stop`. */
  reload(): Promise<void>;
  readonly configFile: ConfigFile;
  readonly manualLimits: ManualLimits;
  readonly device: EebusDevice;
  adapter(name: string): RunningAdapter | undefined;
}

/** What the node gives each adapter's wiring. */
export interface AdapterHost {
  readonly dataDir: string;
  readonly node: NodeControls;
  readonly site: SitePort;
  readonly store: Store;
  readonly clock: Clock;
  readonly log: Logger;
  /** Set for a node among many, as in tests and the demo: the web server then takes a free port on loopback. */
  readonly usesFreePorts: boolean;
  /** Sees every SHIP frame of the devices that an adapter makes. In a trace, `local` tells them apart. */
  readonly onFrame?: (frame: FrameRecord & { readonly local?: string }) => void;
  readonly trace: TraceSwitch;
  /** Shows a problem in the status and the log until it is called again for the topic with none. */
  readonly note: (topic: ProblemTopic, problem: string | undefined) => void;
}

/** An adapter as the node runs it. Creating one restores its stored limits, and opens nothing. */
export interface RunningAdapter {
  /** Listens and dials. It is called when every adapter has been created, so that all stored limits stand (rule 7). */
  start(): Promise<void>;
  /** Called after the site has taken the same configuration. */
  configure(config: Config): void | Promise<void>;
  /** The devices that it connects, for the node's list. The node adds `control`, and decides on `in-control`. */
  devices?(): readonly NodeDevice[];
  /** The SHIP identities under which it announces itself. The node hears them by mDNS, and they are no devices. */
  ownSkis?(): readonly string[];
  /** Plain JSON, shown under the adapter's name. */
  status?(): unknown;
  /** The same in a few plain lines. */
  describe?(): readonly string[];
  /** Lifts no limit and leaves nothing running. */
  stop(): Promise<void>;
}

export type AdapterFactory = (host: AdapterHost, config: Config) => RunningAdapter | Promise<RunningAdapter>;
