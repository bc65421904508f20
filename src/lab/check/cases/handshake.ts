import { createIdentity } from '../../../../certs';
import type { Section } from '../case';
import type { Lab } from '../lab';
import {
  HELLO,
  INIT,
  PENDING,
  PIN_STATE,
  PROTOCOL,
  READY,
  announceProtocol,
  confirmProtocol,
  protocolMessage,
} from '../peer/handshake';
import { CONTROL } from '../peer/link';
import type { Link, Received } from '../peer/link';
import { at, listOf } from '../values';
import { demand, given } from '../verdict';

const PROTOCOL_ERROR = 'messageProtocolHandshakeError';
/** What the network and the device's timers may add to or take from a time limit. */
const SLACK_MS = 2000;
/** ship-go does not look at a message that comes before its handshake has started, so a verdict would be chance. */
const START_UP_MS = 500;

export const seen = (link: Link, message: Received | undefined): string =>
  message?.frame.text ?? `nothing, and ${link.state}`;

export async function shipIdOn(link: Link): Promise<string | undefined> {
  link.send(CONTROL, { accessMethodsRequest: {} });
  const id = (await link.named('accessMethods'))?.body.id;
  return typeof id === 'string' ? id : undefined;
}

async function demandInitRefused(lab: Lab, ...bytes: number[]): Promise<void> {
  const link = await lab.reach('init');
  await link.ends(START_UP_MS);
  given(link.isOpen, `Before any message was sent, ${link.state}.`);
  link.sendBytes(Buffer.from(bytes));
  const hello = await link.named(HELLO, 35_000);
  demand(link.ended && !hello, 'the end of the connection, and no hello', seen(link, hello));
}

/** How long the device bears silence after the upgrade. */
function initPatience(lab: Lab): Promise<number> {
  return lab.once('init patience', async () => {
    const link = await lab.reach('init');
    await link.ends(30_000 + SLACK_MS);
    return (link.ended?.at ?? Infinity) - (link.openedAt ?? 0);
  });
}

/** A connection on which the device has said hello, and the lab has not. */
async function greeted(lab: Lab): Promise<[Link, Received]> {
  const link = await lab.reach('hello');
  const hello = await link.named(HELLO);
  given(hello && hello.body.phase !== 'aborted', `The device sent no hello to go on from: ${seen(link, hello)}.`);
  return [link, hello];
}

async function selection(
  lab: Lab,
  offer?: Parameters<typeof protocolMessage>[1],
  type = 'announceMax',
): Promise<[Link, Received | undefined]> {
  const link = await lab.reach('protocol');
  link.send(CONTROL, protocolMessage(type, offer));
  return [link, await link.next(({ name }) => name === PROTOCOL || name === PROTOCOL_ERROR)];
}

async function pinState(lab: Lab): Promise<Received> {
  const link = await lab.reach('protocol');
  await announceProtocol(link);
  return confirmProtocol(link);
}

export const INIT_PHASE: Section = {
  title: 'Connection mode initialisation',
  applies: 'Always.',
  cases: [
    {
      id: 'CMI-ANSWER',
      rule: 'It answers 00 00 with 00 00.',
      source: 'TC_SHIP_ROLE_001',
      fault: 'cmi-wrong-answer',
      async run(lab) {
        const link = await lab.reach('init');
        link.sendBytes(INIT);
        const answer = await link.next();
        demand(answer?.bytes.equals(INIT), '00 00', seen(link, answer));
      },
    },
    {
      id: 'CMI-WRONG-TYPE',
      rule: 'A first message of another type ends the connection.',
      source: 'SHIP-TS-CMI-02',
      fault: 'cmi-any-type',
      run: (lab) => demandInitRefused(lab, 1, 0),
    },
    {
      id: 'CMI-WRONG-VALUE',
      rule: 'An init message with another value than 0 ends the connection.',
      source: 'SHIP-TS-CMI-03',
      fault: 'cmi-any-value',
      run: (lab) => demandInitRefused(lab, 0, 1),
    },
    {
      id: 'CMI-NO-VALUE',
      rule: 'A message of only a type byte ends the connection.',
      source: 'SHIP-TS-MSG-01',
      fault: 'cmi-any-length',
      run: (lab) => demandInitRefused(lab, 0),
    },
    {
      id: 'CMI-ANSWERS-BEFORE-CLOSING',
      rule: 'It sends its own 00 00 before it closes over a wrong init message.',
      source: 'TC_SHIP_CMI_005',
      fault: 'cmi-closes-silently',
      async run(lab) {
        const link = await lab.reach('init');
        link.sendBytes(Buffer.of(0, 1));
        const answer = await link.next();
        demand(answer?.bytes.equals(INIT), '00 00', seen(link, answer));
      },
    },
    {
      id: 'CMI-WAITS',
      rule: 'It waits at least 10 s for the init message.',
      source: 'SHIP-TS-CMI-04',
      fault: 'cmi-impatient',
      long: true,
      async run(lab) {
        const ms = await initPatience(lab);
        demand(ms >= 10_000 - SLACK_MS, 'at least 10 s', `closed after ${Math.round(ms)} ms`);
      },
    },
    {
      id: 'CMI-TIMEOUT',
      rule: 'It closes after at most 30 s without an init message.',
      source: 'SHIP-TS-CMI-04',
      fault: 'no-cmi-timeout',
      long: true,
      run: async (lab) =>
        demand((await initPatience(lab)) < Infinity, 'the end of the connection', 'still open after 32 s'),
    },
  ],
};

export const HELLO_PHASE: Section = {
  title: 'Hello',
  applies: 'Always.',
  cases: [
    {
      id: 'HELLO-PHASE',
      rule: 'After the init messages it sends a hello that is ready, pending or aborted.',
      source: 'TC_SHIP_HELLO_001',
      fault: 'hello-unknown-phase',
      async run(lab) {
        const link = await lab.reach('hello');
        const hello = await link.named(HELLO);
        demand(
          ['ready', 'pending', 'aborted'].includes(String(hello?.body.phase)),
          'ready, pending or aborted',
          seen(link, hello),
        );
      },
    },
    {
      id: 'HELLO-WAITING',
      rule: 'Its first hello says that it waits 60 to 240 s.',
      source: 'SHIP-TS-HELLO-03; ship-go',
      fault: 'hello-short-waiting',
      async run(lab) {
        const [, { body }] = await greeted(lab);
        demand(
          Number(body.waiting) >= 60_000 - SLACK_MS && Number(body.waiting) <= 240_000,
          'waiting of 60000 to 240000',
          body,
        );
      },
    },
    {
      id: 'HELLO-PROLONGATION',
      rule: 'It answers a request for more time with a new waiting time.',
      source: 'SHIP-TS-HELLO-02',
      fault: 'no-prolongation',
      async run(lab) {
        const [link] = await greeted(lab);
        link.send(CONTROL, PENDING);
        link.send(CONTROL, { [HELLO]: { phase: 'pending', prolongationRequest: true } });
        const answer = await link.named(HELLO);
        demand(Number(answer?.body.waiting) > 0, 'a hello with waiting', seen(link, answer));
      },
    },
    {
      id: 'HELLO-BEARS-PENDING',
      rule: 'It goes on when a pending partner becomes ready.',
      source: 'TC_SHIP_HELLO_004',
      fault: 'aborts-on-pending',
      async run(lab) {
        given(!lab.distrust, lab.distrust ?? '');
        const [link] = await greeted(lab);
        for (const message of [PENDING, READY, protocolMessage('announceMax')]) link.send(CONTROL, message);
        demand(await link.named(PROTOCOL), 'its protocol selection', link.state);
      },
    },
    {
      id: 'HELLO-NEEDS-READY',
      rule: 'It does not go on while the partner is pending.',
      source: 'TC_SHIP_HELLO_004',
      fault: 'pending-counts-as-ready',
      async run(lab) {
        const [link] = await greeted(lab);
        for (const message of [PENDING, protocolMessage('announceMax')]) link.send(CONTROL, message);
        const answer = await link.named(PROTOCOL, 1000);
        demand(!answer, 'no protocol selection', answer?.frame.text);
      },
    },
    {
      id: 'HELLO-ABORT',
      rule: 'It closes when the partner aborts.',
      source: 'ship-go',
      fault: 'ignores-abort',
      async run(lab) {
        const [link] = await greeted(lab);
        link.send(CONTROL, { [HELLO]: { phase: 'aborted' } });
        demand(await link.ends(), 'the end of the connection', link.state);
      },
    },
    {
      id: 'HELLO-STRANGER',
      rule: 'It is not ready for an SKI that nobody has paired.',
      source: 'SHIP 12.2; ship-go and jEEBus have a mode that accepts anyone',
      fault: 'trusts-everyone',
      disputed: true,
      async run(lab) {
        given(
          lab.options.record?.txt.get('register') !== 'true',
          'The device accepts anyone, and would keep a stranger.',
        );
        const { certificatePem: cert, privateKeyPem: key } = createIdentity();
        const link = await lab.dial({ cert, key });
        given(link.isReached, `The device was not reached: ${link.state}.`);
        link.sendBytes(INIT);
        const hello = await link.named(HELLO);
        link.send(CONTROL, { [HELLO]: { phase: 'aborted' } });
        demand(hello?.body.phase !== 'ready', 'pending, or a refusal', hello?.frame.text);
      },
    },
    {
      id: 'HELLO-TIMEOUT',
      rule: 'It gives up when the time that it announced has passed without a ready.',
      source: 'SHIP-TS-HELLO-03',
      fault: 'no-hello-timeout',
      long: true,
      async run(lab) {
        given(!lab.distrust, lab.distrust ?? '');
        const [link, { body }] = await greeted(lab);
        const ms = Math.min(Number(body.waiting) || Infinity, 240_000);
        demand(await link.ends(ms + 5000), `the end of the connection after ${ms} ms`, link.state);
      },
    },
  ],
};

export const PROTOCOL_PHASE: Section = {
  title: 'Protocol handshake and PIN',
  applies: 'The device trusts the lab.',
  cases: [
    {
      id: 'PROT-SELECT',
      rule: 'It answers announceMax with select.',
      source: 'TC_SHIP_PROT_001',
      fault: 'announces-instead-of-selecting',
      async run(lab) {
        const [link, answer] = await selection(lab);
        demand(answer?.body.handshakeType === 'select', 'select', seen(link, answer));
      },
    },
    {
      id: 'PROT-VERSION',
      rule: 'It selects version 1.0 when that is the highest on offer.',
      source: 'TC_SHIP_PROT_001',
      fault: 'selects-newer-ship',
      async run(lab) {
        const { version } = (await announceProtocol(await lab.reach('protocol'))).body;
        demand(at(version, 'major') === 1 && at(version, 'minor') === 0, 'version 1.0', version);
      },
    },
    {
      id: 'PROT-FORMAT',
      rule: 'Of the formats on offer it selects exactly one that it knows.',
      source: 'TC_SHIP_PROT_001',
      fault: 'selects-first-format',
      async run(lab) {
        const [link, answer] = await selection(lab, { format: ['Unknown', 'JSON-UTF8'] });
        demand(
          listOf(at(answer?.body, 'formats', 'format')).join() === 'JSON-UTF8',
          'JSON-UTF8 alone',
          seen(link, answer),
        );
      },
    },
    {
      id: 'PROT-NO-COMMON-FORMAT',
      rule: 'It selects nothing when JSON-UTF8 is not on offer.',
      source: 'Protocol error 3, selection mismatch; ship-go selects JSON-UTF8 anyway',
      fault: 'selects-first-format',
      disputed: true,
      async run(lab) {
        const [link, answer] = await selection(lab, { format: ['Unknown'] });
        demand(answer?.name !== PROTOCOL, 'an error', seen(link, answer));
      },
    },
    {
      id: 'PROT-NEWER-PARTNER',
      rule: 'It selects a version for a partner that announces 1.1.',
      source: 'The eebus crate',
      fault: 'refuses-newer-ship',
      disputed: true,
      async run(lab) {
        const [link, answer] = await selection(lab, { minor: 1 });
        demand(answer?.name === PROTOCOL, 'a selection', seen(link, answer));
      },
    },
    {
      id: 'PROT-UNEXPECTED',
      rule: 'A select in place of announceMax gets an error and ends the connection.',
      source: 'SHIP-TS-PROT-03',
      fault: 'ignores-unexpected-handshake',
      async run(lab) {
        const [link, answer] = await selection(lab, {}, 'select');
        // Error 1 says that it skipped the message and waited for another.
        demand(answer?.name === PROTOCOL_ERROR && answer.body.error !== 1, PROTOCOL_ERROR, seen(link, answer));
        demand(await link.ends(), 'the end of the connection', link.state);
      },
    },
    {
      id: 'PROT-ERROR-NUMBER',
      rule: 'An unexpected protocol message gets error 2.',
      source: 'SHIP-TS-PROT-03',
      fault: 'wrong-protocol-error',
      async run(lab) {
        const [, answer] = await selection(lab, {}, 'select');
        given(answer?.name === PROTOCOL_ERROR, 'The device sent no protocol error.');
        demand(answer.body.error === 2, 'error 2', answer.body);
      },
    },
    {
      id: 'PROT-MISMATCH',
      rule: 'It does not go on when the confirmation differs from its selection.',
      source: 'Protocol error 3, selection mismatch; ship-go goes on',
      fault: 'accepts-any-confirmation',
      disputed: true,
      async run(lab) {
        const link = await lab.reach('protocol');
        await announceProtocol(link);
        link.send(CONTROL, protocolMessage('select', { major: 9 }));
        const state = await link.named(PIN_STATE);
        demand(!state, 'error 3', state?.frame.text);
      },
    },
    {
      id: 'PROT-TIMEOUT',
      rule: 'It closes after 10 s without announceMax.',
      source: 'SHIP-TS-PROT-02',
      fault: 'no-protocol-timeout',
      long: true,
      async run(lab) {
        const link = await lab.reach('protocol');
        demand(await link.ends(15_000), 'the end of the connection', 'still open after 15 s');
      },
    },
    {
      id: 'PIN-STATE',
      rule: 'Its PIN state is none, optional, required or pinOk.',
      source: 'TC_SHIP_PIN_001',
      fault: 'unknown-pin-state',
      async run(lab) {
        const { body } = await pinState(lab);
        demand(
          ['none', 'optional', 'required', 'pinOk'].includes(String(body.pinState)),
          'one of the four states',
          body,
        );
      },
    },
    {
      id: 'PIN-PERMISSION',
      rule: 'inputPermission is there if a PIN can be entered, and only then.',
      source: 'TC_SHIP_PIN_001; jEEBus',
      fault: 'pin-permission-without-pin',
      async run(lab) {
        const { body } = await pinState(lab);
        const takesPin = body.pinState === 'optional' || body.pinState === 'required';
        demand(takesPin === 'inputPermission' in body, takesPin ? 'inputPermission' : 'no inputPermission', body);
      },
    },
  ],
};
