import type { Manufacturer } from '../../usecases';

/** What a device says about itself. */
export interface Fingerprint {
  /** Its SPINE device address. */
  readonly address: string | undefined;
  readonly manufacturer: Manufacturer | undefined;
}

interface Quirk {
  /** What switching it on does. */
  readonly description: string;
  /** Where the behaviour was seen. */
  readonly evidence: string;
  /** Switches it on for a device whose address, vendor, brand or model matches. */
  readonly matches?: RegExp;
}

/** Behaviour that must differ by device. A device's `quirks` in the configuration overrides what is detected. */
export const QUIRKS = {
  absoluteBillTimes: {
    description: 'Send the period of a charging summary as dates and times instead of durations.',
    evidence: 'WARP chargers read it as absolute: Tinkerforge/esp32-firmware, modules/eebus/usecases/evcs.cpp',
    matches: /tinkerforge|(^|[^a-z])warp([^a-z]|$)/i,
  },
  singleBillValues: {
    description:
      "Send a summary's value and cost as single elements instead of lists. Unless set, this is tried when a write gets no answer.",
    evidence: 'spine-go v0.8.0 declares them as single elements and drops a list unanswered: model/bill.go',
  },
  noRecommendations: {
    description: 'Never send a self-consumption recommendation (OSCEV); use the binding limit for solar charging.',
    evidence: 'Elli Gen 1 turns a recommendation into a hard limit: github.com/enbility/devices',
    matches: /^d:_i:47859_Elli-Wallbox-/,
  },
  unreliablePhaseCurrents: {
    description: 'Do not take the currents that the charger reports as measured.',
    evidence: 'Elli Connect has no meter and reports assumed currents: github.com/evcc-io/evcc/issues/15526',
  },
} as const satisfies Record<string, Quirk>;

export type QuirkName = keyof typeof QUIRKS;
export type Quirks = Partial<Record<QuirkName, boolean>>;

/** The quirks that are set, one way or the other. */
export function quirksOf({ address, manufacturer }: Fingerprint, configured: Quirks = {}): Quirks {
  const names = [address, manufacturer?.vendorName, manufacturer?.brandName, manufacturer?.deviceName];
  const quirks: Quirks = {};
  for (const [name, { matches }] of Object.entries(QUIRKS) as [QuirkName, Quirk][]) {
    const value = configured[name] ?? (names.some((text) => text && matches?.test(text)) || undefined);
    if (value !== undefined) quirks[name] = value;
  }
  return quirks;
}
