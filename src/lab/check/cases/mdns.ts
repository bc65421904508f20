import type { Section } from '../case';
import type { Lab } from '../lab';
import { demand, given, onlyIf } from '../verdict';
import { shipIdOn } from './handshake';

const SOURCE = 'SHIP 7.3.2; TC_SHIP_MDNS_001';

function txtOf({ options: { record }, transcript }: Lab): ReadonlyMap<string, string> {
  onlyIf(record, 'The device was named by its address. Add --mdns to check its record.');
  if (transcript.present.length === 0)
    transcript.add(0, 'device', `[TXT ${[...record.txt].map((pair) => pair.join('=')).join(' ')}]`);
  return record.txt;
}

function demandValue(lab: Lab, key: string, expected: string, form: RegExp): void {
  const value = txtOf(lab).get(key);
  demand(value !== undefined && form.test(value), expected, value === undefined ? `no ${key}` : `${key}=${value}`);
}

export const MDNS: Section = {
  title: 'mDNS record',
  applies: 'The device was looked up by mDNS.',
  cases: [
    {
      id: 'MDNS-VERSION',
      rule: 'The TXT record has txtvers=1.',
      source: SOURCE,
      fault: 'txt-version-2',
      run: (lab) => demandValue(lab, 'txtvers', 'txtvers=1', /^1$/),
    },
    {
      id: 'MDNS-VERSION-FIRST',
      rule: 'txtvers is the first key.',
      source: 'RFC 6763 6.7; ship-go',
      fault: 'txt-unordered',
      disputed: true,
      run(lab) {
        const keys = [...txtOf(lab).keys()];
        demand(keys[0] === 'txtvers', 'txtvers first', keys);
      },
    },
    {
      id: 'MDNS-ID',
      rule: 'The record has a SHIP ID of 1 to 63 characters.',
      source: SOURCE,
      fault: 'txt-no-id',
      run: (lab) => demandValue(lab, 'id', 'an id of 1 to 63 characters', /^.{1,63}$/),
    },
    {
      id: 'MDNS-PATH',
      rule: 'The record has the path of the WebSocket.',
      source: SOURCE,
      fault: 'txt-no-path',
      run: (lab) => demandValue(lab, 'path', 'a path such as /ship/', /^\/\S*$/),
    },
    {
      id: 'MDNS-SKI',
      rule: 'The record has an SKI of 40 hex digits.',
      source: SOURCE,
      fault: 'txt-short-ski',
      run: (lab) => demandValue(lab, 'ski', '40 hex digits', /^[\da-f]{40}$/i),
    },
    {
      id: 'MDNS-SKI-OF-KEY',
      rule: "The announced SKI is that of the device's certificate.",
      source: SOURCE,
      fault: 'txt-other-ski',
      run: (lab) =>
        demandValue(lab, 'ski', `ski=${lab.options.target.ski}`, new RegExp(`^${lab.options.target.ski}$`, 'i')),
    },
    {
      id: 'MDNS-REGISTER',
      rule: 'register is true or false.',
      source: SOURCE,
      fault: 'txt-register-yes',
      run: (lab) => demandValue(lab, 'register', 'true or false', /^(true|false)$/),
    },
    {
      id: 'MDNS-NO-AUTO-ACCEPT',
      rule: 'The device does not offer to accept anyone.',
      source: 'The eebus crate; ship-go and jEEBus have such a mode',
      fault: 'txt-auto-accept',
      disputed: true,
      run: (lab) => demand(txtOf(lab).get('register') !== 'true', 'register=false', 'register=true'),
    },
    {
      id: 'MDNS-LENGTHS',
      rule: 'Brand, type, model and serial have at most 32 bytes each.',
      source: 'ship-go',
      fault: 'txt-long-model',
      disputed: true,
      run(lab) {
        for (const key of ['brand', 'type', 'model', 'serial']) {
          const value = txtOf(lab).get(key) ?? '';
          demand(Buffer.byteLength(value) <= 32, 'at most 32 bytes', `${key}=${value}`);
        }
      },
    },
    {
      id: 'MDNS-CATEGORIES',
      rule: 'cat lists category numbers, with commas between them.',
      source: 'ship-go',
      fault: 'txt-category-name',
      run(lab) {
        onlyIf(txtOf(lab).has('cat'), 'The record has no cat.');
        demandValue(lab, 'cat', 'numbers such as 2,3', /^\d+(,\d+)*$/);
      },
    },
    {
      id: 'MDNS-ID-AS-IN-SHIP',
      rule: 'The announced SHIP ID is the one in the access methods.',
      source: 'TC_SHIP_AM_001',
      fault: 'txt-other-id',
      async run(lab) {
        const announced = txtOf(lab).get('id');
        const reported = await shipIdOn(lab.sessionOn(await lab.reach('data')).start().link);
        given(reported, 'The device reported no SHIP ID in its access methods.');
        demand(announced === reported, `id=${reported}`, announced);
      },
    },
  ],
};
