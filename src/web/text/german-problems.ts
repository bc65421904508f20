const TRACE = 'Wiederholt sich das, zeichnen Sie den Verkehr auf und zeigen Sie ihn dem Hersteller.';
const NETWORK = 'Prüfen Sie, ob es eingeschaltet und in diesem Netz ist und keine Firewall dazwischen liegt.';
const APPROVE = 'Geben Sie Keels SKI in den Einstellungen des Geräts frei.';
const RESTART = 'haben sich geändert. Starten Sie Keel neu, um sie zu übernehmen.';

/** Of devices, of refused stations and of the node itself, by code. */
export const PROBLEMS = {
  'no-address':
    'Das Gerät wurde im Netz nicht gefunden. Schalten Sie dort EEBus ein oder geben Sie seine Adresse an. mDNS überquert keine Router.',
  'not-dialled-in': 'Das Gerät hat sich nicht verbunden. Koppeln Sie Keel in seinen Einstellungen.',
  unreachable: `Das Gerät ist nicht erreichbar. ${NETWORK}`,
  'not-ship': 'Die Adresse antwortet, aber nicht mit SHIP. Prüfen Sie den Port und ob EEBus eingeschaltet ist.',
  'wrong-device': 'Unter dieser Adresse antwortet ein anderes Gerät. Ein zurückgesetztes Gerät hat eine neue SKI.',
  'bad-certificate': 'Das Zertifikat des Geräts verletzt die SHIP-Regeln. Aktualisieren Sie es und koppeln Sie neu.',
  'connection-lost': `Die Verbindung zum Gerät ist abgerissen. ${NETWORK}`,
  'closed-by-peer': 'Das Gerät hat die Verbindung beendet. Kommt es nicht zurück, sehen Sie in seinen Status.',
  'removed-by-peer': 'Das Gerät hat Keel entfernt. Koppeln Sie Keel dort erneut.',
  'not-approved-by-us': 'Das Gerät will sich verbinden und ist nicht freigegeben. Vergleichen Sie seine SKI.',
  'not-approved-by-peer': `Das Gerät vertraut Keel noch nicht. ${APPROVE}`,
  refused: `Das Gerät hat Keel abgelehnt. ${APPROVE}`,
  'rejected-by-us': 'Das Gerät wurde hier abgelehnt. Koppeln Sie es, falls das ein Versehen war.',
  'pin-needed': 'Das Gerät verlangt seine PIN. Sie steht auf seinem Aufkleber oder Display.',
  'pin-wrong': 'Das Gerät hat die PIN nicht angenommen. Prüfen Sie sie und geben Sie sie erneut ein.',
  'peer-pin-needed': 'Das Gerät hat Keels PIN nicht genannt. Geben Sie sie am Gerät ein.',
  'peer-pin-wrong': 'Das Gerät hat eine falsche PIN genannt. Geben Sie Keels PIN dort erneut ein.',
  'ship-id-mismatch': 'Das Gerät meldet eine andere SHIP-ID als bei der Kopplung. Koppeln Sie es neu.',
  'our-ship-id-refused':
    'Das Gerät kennt Keel unter einer anderen SHIP-ID. Entfernen Sie Keel dort und koppeln Sie neu.',
  timeout: `Das Gerät hat nicht rechtzeitig geantwortet. ${TRACE}`,
  'protocol-violation': `Das Gerät hat das SHIP-Protokoll verletzt. ${TRACE}`,
  incompatible: `Das Gerät und Keel konnten sich nicht auf das Protokoll einigen. ${TRACE}`,
  overloaded: `Die Verbindung hat eine Obergrenze überschritten. ${TRACE}`,
  'internal-error': 'Keel konnte eine Nachricht nicht verarbeiten. Bitte melden Sie das mit dem Log.',

  'charger-failure': 'Der Ladepunkt meldet eine Störung.',
  'several-cars': 'Der Ladepunkt hat mehr als ein Auto. Keel steuert eines je Gerät und rechnet mit dem Maximum.',
  'setpoint-failed': 'Der letzte Sollwert kam nicht an.',
  'limit-failed': 'Die letzte Begrenzung kam nicht an.',
  'failsafe-failed': 'Das Gerät hat seine Failsafe-Werte nicht angenommen.',
  'summary-failed': 'Die letzte Ladeübersicht wurde nicht zugestellt.',
  'role-doubtful': 'Es nimmt Leistungsgrenzen an. Zeigt es beim Laden kein Auto, koppeln Sie es als Verbraucher.',
  'role-wrong': 'Es bietet nichts, was zu seiner Rolle passt. Prüfen Sie Rolle, EEBus-Einstellungen und Firmware.',
  'csms-unreachable': 'Die Station ist nicht mit dem CSMS verbunden.',
  'boot-not-accepted': 'Das CSMS hat die Station nicht angenommen. Registrieren Sie sie dort.',
  'relay-only': 'Die Station wird nur durchgereicht und zählt mit dem Maximum, solange ein Auto da ist.',
  'profiles-refused':
    'Die Station lehnt jedes Ladeprofil ab und zählt mit dem Maximum. Schalten Sie Smart Charging ein.',
  'profile-refused': 'Die Station hat ein Ladeprofil abgelehnt.',
  'one-period': 'Die Station kennt nur einen Zeitraum je Profil und behält ohne Keel ihre letzte Grenze.',
  'not-resumed': 'Die Station lädt nach einer Pause nicht weiter. Stecken Sie das Auto neu an.',
  'register-unit': 'Ihr Zählwerk scheint in kWh zu zählen. Setzen Sie ocppQuirks.registerInKwh.',
  'outbox-full': 'Für Nachrichten an das CSMS ist kein Platz mehr. Stellen Sie die Verbindung wieder her.',
  'outbox-other-version': 'Nachrichten in der anderen OCPP-Version warten auf das CSMS.',

  'unknown-station':
    'Kein Ladepunkt hat diese Kennung. Fügen Sie ihn hinzu oder korrigieren Sie die URL in der Station.',
  'wrong-password': 'Das Passwort fehlt oder ist falsch. Setzen Sie in der Station und in Keel dasselbe.',
  'no-password': 'Der Ladepunkt hat in keel.yaml kein Passwort. Setzen Sie password oder allowNoPassword.',
  'no-version': 'Die Station bietet keine passende OCPP-Version. Prüfen Sie ocppVersion in keel.yaml.',
  'tls-failed': 'TLS ist fehlgeschlagen. Verwenden Sie wss:// und installieren Sie die Zertifizierungsstelle.',

  restart: `Die EEBus-Einstellungen ${RESTART}`,
  'ocpp-restart': `Port oder Zertifikat für OCPP ${RESTART}`,
  'http-restart': `Port oder Zertifikat dieser Seite ${RESTART}`,
  'http-tls': 'Das Zertifikat dieser Seite lässt sich nicht lesen. Das bisherige bleibt in Gebrauch.',
  prices: 'Die Preisdatei lässt sich nicht lesen. Es gelten die letzten Preise oder der Ersatzpreis.',
  pairing: 'Eine Steuerbox ließ sich nicht eintragen.',
  'ocpp-id': 'Das CSMS erfährt von keiner Begrenzung, da Keel dort keine Kennung hat. Tragen Sie eine ein.',
  'ocpp-station': 'Ein Ladepunkt hat ein Problem mit dem CSMS.',
  mqtt: 'Mit MQTT gibt es ein Problem. Die Steuerung läuft weiter.',
  trace: 'Der Datenverkehr lässt sich nicht aufzeichnen.',
  csms: 'Keel ist nicht mit dem CSMS verbunden.',
  iec61850: 'Der IEC-61850-Server läuft nicht.',
};

/** Of a refused request, by code. */
export const FAILURES = {
  offline: 'Keel antwortet nicht. Prüfen Sie das Netzwerk und versuchen Sie es erneut.',
  'passwords-differ': 'Die beiden Passwörter stimmen nicht überein.',
  'password-wrong': 'Das Passwort ist falsch.',
  'password-unset': 'Es gibt noch kein Passwort. „keel password“ gibt einen Link aus.',
  'link-invalid': 'Der Link ist verbraucht, alt oder unvollständig. „keel password“ gibt einen neuen aus.',
  'too-many-attempts': 'Zu viele Versuche. Warten Sie eine Minute.',
  unauthorized: 'Ihre Anmeldung ist abgelaufen. Melden Sie sich erneut an.',
  'bad-request': 'Eine Eingabe ist ungültig.',
  'config-invalid': 'Diese Einstellung ist nicht möglich. Es wurde nichts geändert.',
  'date-invalid': 'Der Zeitraum ist ungültig. Prüfen Sie Beginn und Ende.',
  'limit-invalid': 'Diese Begrenzung ist nicht möglich.',
  'limit-unknown': 'Diese Begrenzung gibt es nicht mehr.',
  'pairing-invalid': 'Das ist keine SKI und kein QR-Text eines anderen Geräts. Vergleichen Sie mit dem Aufkleber.',
  'unknown-device': 'Dieses Gerät gibt es nicht mehr.',
  'not-applied': 'Die Änderung ließ sich nicht übernehmen und wurde zurückgenommen.',
  'not-stored': 'Das Speichern ist fehlgeschlagen. Prüfen Sie den Datenträger.',
  internal: 'Keel konnte nicht antworten. Bitte melden Sie das mit dem Log.',
};

/** Of one value in the settings, by code. */
export const FAULTS = {
  'bad-value': 'Dieser Wert lässt sich nicht lesen.',
  'empty-value': 'Hier fehlt ein Wert.',
  'missing-key': 'Diese Angabe fehlt.',
  'missing-unit': 'Die Einheit fehlt.',
  'out-of-range': 'Der Wert liegt außerhalb des erlaubten Bereichs.',
  duplicate: 'Das gibt es bereits.',
};

/** Codes whose English text says more than can be said without it. */
export const WITH_DETAILS = [
  ...['setpoint-failed', 'limit-failed', 'summary-failed', 'http-tls', 'prices', 'pairing'],
  ...['failsafe-failed', 'csms-unreachable', 'outbox-other-version'],
  ...['ocpp-station', 'csms', 'iec61850', 'bad-request', 'config-invalid', 'limit-invalid'],
  ...['mqtt', 'trace', 'not-applied', 'not-stored', ...Object.keys(FAULTS)],
];
