import type { Section } from '../case';
import type { Lab } from '../lab';
import { HELLO, INIT } from '../peer/handshake';
import { END } from '../peer/link';
import type { Session } from '../peer/session';
import { demand, given } from '../verdict';
import { seen, shipIdOn } from './handshake';
import { demandReply } from './support';

const newSession = async (lab: Lab, beside = false): Promise<Session> =>
  lab.greet(lab.sessionOn(await lab.reach('data', {}, beside)));

export const CONNECTION: Section = {
  title: 'Access methods, closing and reconnecting',
  applies: 'The device trusts the lab.',
  cases: [
    {
      id: 'ACCESS-ID',
      rule: 'It answers a request for its access methods with its SHIP ID.',
      source: 'TC_SHIP_AM_001',
      fault: 'no-access-methods',
      async run(lab) {
        const { link } = lab.sessionOn(await lab.reach('data')).start();
        demand(await shipIdOn(link), 'accessMethods with an id', `none, and ${link.state}`);
      },
    },
    {
      id: 'ACCESS-DURING-DATA',
      rule: 'It tells its access methods during data exchange too.',
      source: 'TC_SHIP_AMDATA_001',
      fault: 'access-methods-once',
      async run(lab) {
        const session = await newSession(lab);
        given((await session.link.named('accessMethods')) && (await session.probe()), 'Data exchange did not begin.');
        demand(await shipIdOn(session.link), 'accessMethods with an id', `none, and ${session.link.state}`);
      },
    },
    {
      id: 'ACCESS-HOLDS-NO-DATA',
      rule: "It exchanges data while it waits for the partner's access methods.",
      source: 'TC_SHIP_AMDATA_002; some versions of ship-go wait',
      fault: 'data-waits-for-access-methods',
      long: true,
      disputed: true,
      async run(lab) {
        const session = lab.sessionOn(await lab.reach('data'));
        session.answersAccessMethods = false;
        demandReply(await session.start().probe());
      },
    },
    {
      id: 'CLOSE-CONFIRM',
      rule: 'It confirms an announced close.',
      source: 'ship-go; the eebus crate',
      fault: 'no-close-confirmation',
      disputed: true,
      async run(lab) {
        const { link } = await newSession(lab);
        link.send(END, { connectionClose: { phase: 'announce', maxTime: 10_000, reason: 'unspecific' } });
        const answer = await link.named('connectionClose');
        demand(
          answer?.body.phase === 'confirm' && answer.bytes[0] === END,
          'confirm, with the type byte 03',
          seen(link, answer),
        );
      },
    },
    {
      id: 'CONN-AFTER-LOSS',
      rule: 'It takes a new connection after the last one broke without a close.',
      source: 'SHIP 12.2.2; field reports',
      fault: 'no-reconnect',
      async run(lab) {
        (await newSession(lab)).link.destroy();
        await lab.waiter.sleep(500);
        const link = await lab.dial();
        link.sendBytes(INIT);
        demand(await link.named(HELLO), 'its hello', link.state);
      },
    },
    {
      id: 'CONN-DOUBLE',
      rule: 'Of two connections to one partner it does not keep both, and does not close both.',
      source: 'SHIP 12.2.2; TC_SHIP_CONN_001',
      fault: 'keeps-both-connections',
      long: true,
      disputed: true,
      async run(lab) {
        const first = await newSession(lab);
        given(await first.probe(), 'Data exchange did not begin.');
        const second = await newSession(lab, true).catch(() => undefined);
        await lab.waiter.sleep(10_000);
        const open = [first, second].filter((session) => session?.link.isOpen).length;
        demand(open === 1, 'one connection after 10 s', `${open} connections`);
      },
    },
  ],
};
