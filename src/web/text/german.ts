import type { Alarm, Bound, Control, Failure, Site } from '../../http/api/types';
import type { Format } from './format';
import { FAILURES, FAULTS, PROBLEMS, WITH_DETAILS } from './german-problems';
import { GERMAN_WORDS } from './german-words';
import { lookUp } from './language';
import type { Language, Worded } from './language';

const HELD = 'Die Steuerung läuft weiter; Änderungen werden gespeichert, sobald das wieder geht.';

/** Each is a feminine noun, so that it fits behind "die" and "der". */
function nameOf(bound: Bound | undefined, format: Format): string {
  if (!bound) return 'Begrenzung';
  const { kind, value, unit, source = '', circuit, phase, direction, plusGeneration } = bound;
  const figure = `von ${format.number(value)} ${unit}`;
  if (kind === 'unbalance') return `Schieflastgrenze ${figure}`;
  if (kind === 'fuse')
    return `${circuit === undefined ? 'Hauptsicherung' : `Sicherung ${circuit}`} ${figure}${phase ? ` auf ${phase}` : ''}`;
  const noun = kind === 'device-limit' ? 'Gerätegrenze' : direction === 'produce' ? 'Erzeugungsgrenze' : 'Grenze';
  const where = circuit === undefined ? '' : ` für ${circuit}`;
  const origin = lookUp(GERMAN_WORDS.sources, source) ?? source;
  return `${noun} ${figure}${where}${plusGeneration ? ' plus Eigenerzeugung' : ''} (${origin})`;
}

function reason({ kind, state, reason: { code, text, bound } }: Control, { meter }: Site, format: Format): Worded {
  const name = nameOf(bound, format);
  const isPaused = state === 'paused';
  const low = isPaused ? 'Pausiert' : 'Unter dem Minimum';
  const surplus = format.power(meter.surplusWatts);
  const need = kind === 'charger' ? 'Bedarf des Autos' : 'Bedarf zum Anlaufen';
  const sharing = `Teilt sich die ${name}`;
  const texts = {
    fuse: sharing,
    unbalance: sharing,
    limit: sharing,
    maximum: 'Nichts begrenzt das Gerät',
    'no-range': 'Pausiert: Der Mindeststrom liegt über dem Höchststrom',
    'raise-refused': 'Bleibt hier: Ein höherer Sollwert wurde abgelehnt und wird erneut angeboten',
    'restart-delay': 'Pausiert noch kurz, damit wechselnde Last das Schütz nicht verschleißt',
    off: 'Pausiert: Der Modus ist „Aus“',
    'first-look': 'Kurz auf dem Minimum, bis das Auto erkannt ist',
    planning: 'Wartet auf den Ladeplan',
    'no-target': 'Lädt so schnell wie möglich: Der Modus ist „Plan“, aber es gibt kein Abfahrtsziel',
    'behind-target': 'Lädt so schnell wie möglich, um dem Ziel möglichst nahe zu kommen',
    'target-reached': 'Pausiert: Das Ziel ist erreicht',
    'waiting-for-room': 'Wartet, bis sicher Platz für mehr ist',
    'second-best': 'Bekommt, was die anderen übrig lassen, da es seinen Anteil abgelehnt hat',
    'car-idle': `Das Auto lädt nicht, daher gehen andere unter der ${name} vor`,
    'waiting-for-turn': `${low}: Wartet unter der ${name}, bis es an der Reihe ist`,
    'lower-priority': `${low}: Ein Gerät mit höherer Priorität nutzt die ${name}`,
    'no-room': `${low}: Das Minimum passt nicht unter die ${name}`,
    unused: `Auf den ${need} gesenkt, damit anderen mehr von der ${name} bleibt`,
    'out-of-reach': 'Nicht erreichbar; gerechnet wird mit dem, was es beziehen könnte',
    'no-car': 'Kein Auto',
    'no-control': 'Lässt sich nicht begrenzen; gerechnet wird mit dem Maximum',
    starting: 'Erhält gleich den ersten Sollwert',
    'device-limit': isPaused ? `Pausiert: Das Minimum passt nicht unter die ${name}` : `Hält die ${name} ein`,
    planned: isPaused ? 'Pausiert: Der Plan lädt zu einer anderen Zeit' : 'Lädt nach Plan',
    'no-surplus':
      meter.state === 'fresh'
        ? `Pausiert: Wartet auf anhaltenden Solarüberschuss; derzeit ${surplus}`
        : 'Pausiert: Kein Zähler zeigt einen Solarüberschuss',
    solar: `Teilt sich den Solarüberschuss von ${surplus}`,
    'solar-bridging': `Auf dem Minimum, solange der Solarüberschuss nur ${surplus} beträgt`,
    'solar-minimum': `Auf dem Minimum: Der Solarüberschuss beträgt ${surplus}`,
  };
  return translated(lookUp(texts, code), text);
}

function alarm({ code, text, device, bound, missingWh = 0 }: Alarm, format: Format): Worded {
  const [name, who = ''] = [nameOf(bound, format), device];
  const texts = {
    'over-limit':
      device === undefined
        ? `Was sich nicht steuern lässt, kann allein die ${name} überschreiten; alles andere pausiert. Prüfen Sie die übrige Last und die nicht gesteuerten Geräte.`
        : `${who} wird nicht gesteuert und kann die ${name} überschreiten.`,
    'limit-unapplied':
      'Eine Begrenzung nennt ein Gerät oder einen Stromkreis, den es nicht gibt, und wirkt daher nicht. Korrigieren oder löschen Sie sie.',
    'control-lost': `${who} hat den Sollwert abgelehnt, nicht bestätigt oder verworfen. Andere machen Platz, während Keel erneut fragt; prüfen Sie das Gerät.`,
    'raise-refused': `${who} hat einen höheren Sollwert abgelehnt. Prüfen Sie den eingestellten Bereich.`,
    'setpoint-ignored': `${who} bezieht mehr als den Sollwert und zählt mit dem Maximum, bis es wieder folgt.`,
    'no-control': `${who} kann das Auto nicht begrenzen und zählt mit dem Maximum. Prüfen Sie dort das Lastmanagement.`,
    'meter-stale':
      'Der Zähler sendet keine Werte. Die übrige Last wird angenommen und kein Solarüberschuss genutzt. Prüfen Sie seine Verbindung.',
    'target-unreachable': `${who} wird das Ziel um etwa ${format.energy(missingWh)} verfehlen. Das Auto ist voll, oder es fehlt an Zeit oder Leistung.`,
    'planning-failed': 'Die Ladeplanung ist fehlgeschlagen.',
    'storage-full': `Der Datenträger ist voll. Schaffen Sie Platz. ${HELD}`,
    'storage-unwritable': `Die Datenbank lässt sich nicht beschreiben. Prüfen Sie den Datenträger und die Rechte. ${HELD}`,
    'storage-damaged':
      'Die Datenbank ist beschädigt. Die Steuerung läuft weiter, speichert aber nichts. Gespeicherte Begrenzungen können fehlen und sind dann neu zu setzen. Halten Sie Keel an und spielen Sie eine Sicherung ein.',
  };
  return translated(lookUp(texts, code), text, code === 'planning-failed' || code.startsWith('storage-'));
}

function failure({ code, message, faults: [fault] = [] }: Failure): Worded {
  const cause = fault?.key && lookUp(FAULTS, fault.code);
  if (cause) return { text: `${fault.key}: ${cause}`, original: message };
  return translated(lookUp(FAILURES, code), message, WITH_DETAILS.includes(code));
}

function translated(text: string | undefined, original: string, hasDetails = false): Worded {
  if (text === undefined) return { text: 'Keel meldet:', original };
  return hasDetails ? { text, original } : { text };
}

export const GERMAN: Language = {
  tag: 'de',
  words: GERMAN_WORDS,
  reason,
  alarm,
  // A colon in the node's text starts a detail, such as an address or the system's error.
  problem: ({ code, text }) =>
    translated(lookUp(PROBLEMS, code) ?? lookUp(FAULTS, code), text, WITH_DETAILS.includes(code) || /: |\(/.test(text)),
  failure,
};
