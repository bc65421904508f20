/** The capability of a charging cable (IEC TR 61850-90-8, tables 6 to 8), from the weakest up. */

const AC_CABLES = [
  { capability: '13A', ohms: 1500, amperes: 13 },
  { capability: '20A', ohms: 680, amperes: 20 },
  { capability: '32A', ohms: 220, amperes: 32 },
  { capability: '63/70A', ohms: 100, amperes: 63 },
] as const;

const DC_CABLES = [
  { capability: '13A', amperes: 13 },
  { capability: '16-20A', amperes: 16 },
  { capability: '30-32A', amperes: 30 },
  { capability: '60-63A', amperes: 60 },
  { capability: '70A', amperes: 70 },
  { capability: '80A', amperes: 80 },
  { capability: '125A', amperes: 125 },
  { capability: '200A', amperes: 200 },
  { capability: '250A', amperes: 250 },
  { capability: '400A', amperes: 400 },
] as const;

const RESISTOR_TOLERANCE = 0.03;

export type AcCable = (typeof AC_CABLES)[number]['capability'];
export type DcCable = (typeof DC_CABLES)[number]['capability'];

/** By the resistor on its Plug Present pin. Undefined for one that codes no cable. */
export function acCableCodedBy(ohms: number): AcCable | undefined {
  return AC_CABLES.find((cable) => Math.abs(ohms - cable.ohms) <= cable.ohms * RESISTOR_TOLERANCE)?.capability;
}

export function acCableAmperes(capability: AcCable, phases: number): number {
  if (capability === '63/70A' && phases === 1) return 70;
  return AC_CABLES.find((cable) => cable.capability === capability)?.amperes ?? 0;
}

/** The highest class that a cable of this rating reaches. */
export function acCableRated(amperes: number): AcCable | undefined {
  return AC_CABLES.findLast((cable) => cable.amperes <= amperes)?.capability;
}

export function dcCableRated(amperes: number): DcCable | undefined {
  return DC_CABLES.findLast((cable) => cable.amperes <= amperes)?.capability;
}
