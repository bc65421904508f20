import type { Command } from 'commander';

const EEBUS_KINDS = ['wallbox', 'guard', 'meter', 'heat-pump', 'inverter', 'cem'] as const;
export const KIND_NAMES = [...EEBUS_KINDS, 'station', 'csms'] as const;
export type KindName = (typeof KIND_NAMES)[number];

interface SimOption {
  /** What stands for its value. It ends in `...` if the option may be repeated. */
  readonly value?: string;
  readonly description: string;
  /** Default: all. */
  readonly kinds?: readonly KindName[];
}

export const SIM_OPTIONS = {
  scenario: { value: 'file', description: 'play the steps of a YAML file and exit, with 1 if one fails' },
  trace: { value: 'file', description: 'record every frame' },
  name: { value: 'name', description: 'tells the identities of several simulators apart (default: the kind)' },
  identity: { description: 'print the identity, create it if needed, and exit', kinds: [...EEBUS_KINDS, 'station'] },
  port: {
    value: 'port',
    description: 'where to listen: a port or host:port; 0 takes a free one',
    kinds: [...EEBUS_KINDS, 'csms'],
  },
  mdns: { value: 'where', description: 'on (the default), off, or interface names with commas', kinds: EEBUS_KINDS },
  trust: {
    value: 'ski...',
    description: 'an SKI; "node" for the node of this data folder; "any" for whoever dials in',
    kinds: EEBUS_KINDS,
  },
  address: {
    value: 'address',
    description: 'host:port of the one trusted device; for a station, the URL of its CSMS',
    kinds: [...EEBUS_KINDS, 'station'],
  },
  fault: {
    value: 'name...',
    description: 'switch a device fault on; "list" names them',
    kinds: [...EEBUS_KINDS, 'station'],
  },
  recording: {
    value: 'file...',
    description: 'wallbox: take the shape of a recorded discovery reply and use-case list',
    kinds: ['wallbox'],
  },
  maxCurrent: {
    value: 'amperes',
    description: 'wallbox (default: 16) or AC station (default: 32)',
    kinds: ['wallbox', 'station'],
  },
  phases: {
    value: 'count',
    description: 'wallbox or AC station: 1, 2 or 3 (the default)',
    kinds: ['wallbox', 'station'],
  },
  power: {
    value: 'watts',
    description: 'the most of a heat pump (default: 6 kW), an inverter (10 kW) or a DC connector (50 kW)',
    kinds: ['heat-pump', 'inverter', 'station'],
  },
  ocpp: {
    value: 'version',
    description: '1.6 or 2.0.1 (default: a station 2.0.1, a CSMS both)',
    kinds: ['station', 'csms'],
  },
  id: { value: 'identity', description: "a station's identity (default: from its key)", kinds: ['station'] },
  password: {
    value: 'text',
    description: 'what a station gives, or a CSMS asks for (default: KEEL_SIM_PASSWORD)',
    kinds: ['station', 'csms'],
  },
  ca: { value: 'file', description: "station: the authority of the CSMS's certificate, in PEM", kinds: ['station'] },
  tls: { description: 'csms: serve wss://, under an authority that is kept in the data folder', kinds: ['csms'] },
  dc: { description: 'a DC station', kinds: ['station'] },
  dcSystem: {
    value: 'system',
    description: 'a DC station of system A (CHAdeMO, the default) or C (CCS)',
    kinds: ['station'],
  },
  connectors: { value: 'count', description: "a station's connectors (default: 1)", kinds: ['station'] },
} as const satisfies Record<string, SimOption>;

type Declared = typeof SIM_OPTIONS;

/** As they were typed. */
export type SimOptions = {
  readonly [Name in keyof Declared]?: Declared[Name] extends { value: `${string}...` }
    ? readonly string[]
    : Declared[Name] extends { value: string }
      ? string
      : boolean;
};

export const flagOf = (name: string): string => `--${name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)}`;

export function kindsTaking(name: string): readonly KindName[] {
  return (SIM_OPTIONS as Record<string, SimOption>)[name]?.kinds ?? KIND_NAMES;
}

export function withSimOptions(command: Command): Command {
  const collect = (value: string, earlier: readonly string[] = []): string[] => [...earlier, value];
  for (const [name, { value, description }] of Object.entries<SimOption>(SIM_OPTIONS)) {
    const flags = value ? `${flagOf(name)} <${value.replace('...', '')}>` : flagOf(name);
    if (value?.endsWith('...')) command.option(flags, `${description} (may be repeated)`, collect);
    else command.option(flags, description);
  }
  return command.addHelpText('after', `\nKinds: ${KIND_NAMES.join(', ')}. While one runs, "help" lists its commands.`);
}
