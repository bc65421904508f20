import { Client, data } from '../../../iec61850/client';
import { sized } from '../../support/form';
import { RESPONSES, damagedBytes } from '../inputs/mms';
import type { Way } from './campaign';

/** The session's answer to a greeting that it takes. */
const ACCEPT = 0x0e;

/** Accepted is a greeting that gets an association, and a request that gets a response. */
export const mms: Way = {
  inputsPerRound: sized(2000, 5000),
  async play(round, site) {
    const { random } = round;
    site.config.iec61850 = { listen: site.address('mms') };
    await site.begin();
    const associated = async () => site.within('an association', (await Client.dial(site.ports.mms)).associate());
    let caller = await associated();
    site.atClose(() => caller.socket.destroy());

    while (round.left > 0) {
      const { bytes, isGreeting, isFramed } = damagedBytes(random);
      if (!caller.socket.writable) caller = await associated();
      const client = isGreeting ? await Client.dial(site.ports.mms) : caller;
      round.feeding(bytes);
      // In two pieces, which the node reads one after the other.
      const cut = random.chance(0.7) ? bytes.length : random.int(0, bytes.length);
      for (const piece of [bytes.subarray(0, cut), bytes.subarray(cut)].filter(({ length }) => length > 0)) {
        client.socket.write(piece);
        await site.digest();
      }
      const tags = client.takeMessages().map(([tag]) => tag);
      round.count(tags.some((tag) => (isGreeting ? tag === ACCEPT : RESPONSES.includes(tag))));
      if (!isFramed) client.socket.destroy();
      if (random.chance(0.01)) await site.run(random.pick([10, 1000, 10_000]));
    }

    caller.socket.destroy();
    caller = await associated();
    const write = (item: string, value: Buffer) => site.meanwhile(caller.write(item, value));
    expect(await write('DESE1.SP.ChaPwrLim.setMag.f', data.float(1500))).toBe('ok');
    expect((await site.status()).limits.map(({ watts }) => watts)).toContain(1500);
    // Lifts what the inputs may have set.
    await site.meanwhile(caller.operate('FSCH1.DsaReq'));
    expect(await write('DESE1.SP.ChaPwrLim.setMag.f', data.float(1e6))).toBe('ok');
    expect(await write('DEAO1.SP.ChaAMax.setVal', data.integer(16))).toBe('ok');
  },
};
