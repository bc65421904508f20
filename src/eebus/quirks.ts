interface Quirk {
  /** What switching it on does. */
  readonly description: string;
  /** Where the behaviour was seen. */
  readonly evidence: string;
}

/** Behaviour that must differ by device. A device's `quirks` in the configuration overrides what is detected. */
export const QUIRKS = {
  absoluteBillTimes: {
    description: 'Send the period of a charging summary as dates and times instead of durations.',
    evidence: 'WARP chargers read it as absolute: Tinkerforge/esp32-firmware, modules/eebus/usecases/evcs.cpp',
  },
  singleBillValues: {
    description:
      "Send a summary's value and cost as single elements instead of lists. Unless set, this is tried when a write gets no answer.",
    evidence: 'spine-go v0.8.0 declares them as single elements and drops a list unanswered: model/bill.go',
  },
  noRecommendations: {
    description: 'Never send a self-consumption recommendation (OSCEV); use the binding limit for solar charging.',
    evidence: 'Elli Gen 1 turns a recommendation into a hard limit: github.com/enbility/devices',
  },
  unreliablePhaseCurrents: {
    description: 'Do not take the currents that the charger reports as measured.',
    evidence: 'Elli Connect has no meter and reports assumed currents: github.com/evcc-io/evcc/issues/15526',
  },
} as const satisfies Record<string, Quirk>;

export type QuirkName = keyof typeof QUIRKS;
export type Quirks = Partial<Record<QuirkName, boolean>>;
