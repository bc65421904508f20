import type { Section } from '../case';
import type { Lab } from '../lab';
import { errorOf, outcomeOf } from '../peer/datagram';
import type { Datagram } from '../peer/datagram';
import { NODE_MANAGEMENT } from '../peer/persona';
import { MANAGEMENT, relationCall } from '../peer/session';
import type { Session } from '../peer/session';
import { DISCOVERY, USE_CASE_DATA, addressText } from '../peer/tree';
import { demand, given, onlyIf } from '../verdict';
import { demandOfDatagrams, sample } from './encoding';
import { demandErrorNumber, demandRefusal, demandReply, demandSuccess } from './support';

const probe = async (
  lab: Lab,
  header: (session: Session) => Record<string, unknown>,
): Promise<Datagram | undefined> => {
  const session = await lab.session();
  return session.probe(header(session));
};

/** Asked once, since two cases judge the answer. */
function askOnce(
  lab: Lab,
  classifier: string,
  entity: number,
  feature: number,
  cmd: object,
): Promise<Datagram | undefined> {
  return lab.once(`${classifier} ${entity} ${feature} ${Object.keys(cmd).join()}`, async () =>
    (await lab.session()).ask(classifier, { address: { entity: [entity], feature }, type: '' }, cmd),
  );
}

const unknownFunction = (lab: Lab): Promise<Datagram | undefined> =>
  askOnce(lab, 'read', 0, 0, { futureFunctionData: {} });
const unknownEntity = (lab: Lab): Promise<Datagram | undefined> =>
  askOnce(lab, 'read', 987, 1, { measurementListData: {} });

async function demandReference(lab: Lab, header?: Record<string, unknown>): Promise<void> {
  const session = await lab.session();
  const from = session.messages.length;
  const counter = session.send('read', NODE_MANAGEMENT, { [USE_CASE_DATA]: {} }, header);
  const answer = await session.awaiting(
    () => session.heard('reply', USE_CASE_DATA, from) ?? session.answersTo(counter)[0],
  );
  const reference = answer?.header.msgCounterReference;
  demand(reference === counter, `msgCounterReference ${String(counter)}`, answer ? reference : 'no answer');
}

const demandNoAnswer = (answers: readonly Datagram[]): void =>
  demand(answers.length === 0, 'no answer', outcomeOf(answers[0]));

export const DATAGRAMS: Section = {
  title: 'SPINE datagrams',
  applies: 'Data can be exchanged.',
  cases: [
    {
      id: 'SPINE-VERSION',
      rule: 'Its specificationVersion is 1, a minor and a patch number.',
      source: 'SPINE-TS-COMP-05',
      fault: 'short-spine-version',
      run: (lab) =>
        demandOfDatagrams(
          lab,
          'a version such as 1.3.0',
          ({ header }) =>
            !/^1\.\d+\.\d+$/.test(String(header.specificationVersion)) && (header.specificationVersion ?? 'none'),
        ),
    },
    {
      id: 'SPINE-COUNTER-RISES',
      rule: 'Its msgCounter rises from message to message.',
      source: 'TC_SPINE_DATA_001',
      fault: 'counter-stands-still',
      run: (lab) =>
        demandOfDatagrams(lab, 'a higher msgCounter', (message, { messages }) => {
          const [before = -1, now] = [messages[messages.indexOf(message) - 1], message].map(
            (each) => each?.header.msgCounter as number | undefined,
          );
          return !(now !== undefined && now > before) && `${now ?? 'none'} after ${before}`;
        }),
    },
    {
      id: 'SPINE-SOURCE',
      rule: 'Each message names the device, the entity and the feature that it comes from.',
      source: 'spine-go; the eebus crate',
      fault: 'source-without-device',
      disputed: true,
      run: (lab) =>
        demandOfDatagrams(
          lab,
          'a full addressSource',
          ({ source }) => !(source?.device && source.entity && source.feature !== undefined) && (source ?? 'none'),
        ),
    },
    {
      id: 'SPINE-DEVICE-ADDRESS',
      rule: 'Its device address has the form d:_i:NUMBER_NAME or d:_n:VENDOR_NAME.',
      source: 'The eebus crate; many devices differ',
      fault: 'free-device-address',
      disputed: true,
      async run(lab) {
        const { device } = (await sample(lab)).session;
        demand(/^d:_(i:\d+|n:[^_\s]+)_\S+$/.test(device ?? ''), 'd:_i:… or d:_n:…', device);
      },
    },
    {
      id: 'SPINE-ONE-COMMAND',
      rule: 'A datagram holds exactly one command.',
      source: 'The eebus crate; spine-go reads only the first',
      fault: 'two-commands',
      run: (lab) =>
        demandOfDatagrams(lab, 'one command', ({ commands }) => commands.length !== 1 && `${commands.length} commands`),
    },
    {
      id: 'SPINE-REFERENCE',
      rule: 'A reply or result refers to the msgCounter of what it answers.',
      source: 'TC_SPINE_DATA_004',
      fault: 'wrong-reference',
      run: (lab) => demandReference(lab),
    },
    {
      id: 'SPINE-REPLY-ADDRESS',
      rule: 'A reply goes to the feature that asked.',
      source: 'spine-go; the eebus crate',
      fault: 'reply-to-wrong-feature',
      async run(lab) {
        const answer = await probe(lab, () => ({}));
        given(answer, 'The read was not answered.');
        demand(addressText(answer.destination) === '[0]/0', 'addressDestination [0]/0', answer.destination);
      },
    },
    {
      id: 'SPINE-NEWER-VERSION',
      rule: 'It answers a partner with a higher minor version.',
      source: 'SPINE-TS-COMP-02',
      fault: 'refuses-newer-spine',
      run: async (lab) => demandReply(await probe(lab, () => ({ specificationVersion: '1.9.0' }))),
    },
    {
      id: 'SPINE-OLDER-VERSION',
      rule: 'It answers a partner with version 1.1.1, on which the charging use cases rest.',
      source: 'EVCS 3.1.1',
      fault: 'refuses-older-spine',
      run: async (lab) => demandReply(await probe(lab, () => ({ specificationVersion: '1.1.1' }))),
    },
    {
      id: 'SPINE-NO-DESTINATION-DEVICE',
      rule: 'It answers a discovery read that names no device, as a first one cannot.',
      source: 'SPINE-TS-DD-01',
      fault: 'needs-destination-device',
      run: async (lab) => demandReply(await probe(lab, () => ({ addressDestination: NODE_MANAGEMENT }))),
    },
    {
      id: 'SPINE-READ-WITH-FUNCTION',
      rule: 'It answers a read that also has the function element.',
      source: 'The eebus crate sends it, spine-go does not',
      fault: 'refuses-function-element',
      disputed: true,
      run: async (lab) =>
        demandReply(await (await lab.session()).ask('read', MANAGEMENT, { function: DISCOVERY, [DISCOVERY]: {} })),
    },
    {
      id: 'SPINE-COUNTER-SKIPS',
      rule: 'It accepts a msgCounter that skips numbers.',
      source: 'TC_SPINE_DATA_002',
      fault: 'refuses-counter-gaps',
      run: async (lab) => demandReply(await probe(lab, (session) => ({ msgCounter: (session.counter += 1000) }))),
    },
    {
      id: 'SPINE-COUNTER-RESTARTS',
      rule: 'It accepts a msgCounter that is lower than the last.',
      source: 'TC_SPINE_DATA_003',
      fault: 'refuses-lower-counter',
      async run(lab) {
        await probe(lab, (session) => ({ msgCounter: (session.counter += 10) }));
        demandReply(await probe(lab, ({ counter }) => ({ msgCounter: counter - 5 })));
      },
    },
    {
      id: 'SPINE-COUNTER-64-BITS',
      rule: 'It refers exactly to a msgCounter beyond 53 bits.',
      source: 'The SPINE schema, by spine-go',
      fault: 'rounds-counter',
      run: (lab) => demandReference(lab, { msgCounter: 2n ** 62n + 1n }),
    },
    {
      id: 'SPINE-READ-ACK',
      rule: 'A read with ackRequest gets its reply and no result.',
      source: 'TC_SPINE_DATA_007',
      fault: 'acknowledges-reads',
      async run(lab) {
        const session = await lab.session();
        const answers = await session.echoesOf(
          session.send('read', NODE_MANAGEMENT, { [DISCOVERY]: {} }, { ackRequest: true }),
        );
        demand(answers.length === 1 && answers[0]?.classifier === 'reply', 'one reply', answers.map(outcomeOf));
      },
    },
    {
      id: 'SPINE-RESULT-UNANSWERED',
      rule: 'It never answers a result, even one with ackRequest.',
      source: 'SPINE-TS-DATA-06',
      fault: 'answers-results',
      async run(lab) {
        const session = await lab.session();
        const header = { msgCounterReference: session.messages[0]?.header.msgCounter ?? 1, ackRequest: true };
        demandNoAnswer(
          await session.echoesOf(session.send('result', NODE_MANAGEMENT, { resultData: { errorNumber: 0 } }, header)),
        );
      },
    },
    {
      id: 'SPINE-NO-UNASKED-ACK',
      rule: 'A call without ackRequest gets no result of success.',
      source: 'spine-go; the eebus crate',
      fault: 'acknowledges-unasked',
      async run(lab) {
        const session = await lab.session();
        await session.subscribe(MANAGEMENT);
        const call = relationCall('Subscription', 'Delete', session.relationContent(MANAGEMENT));
        const answers = await session.echoesOf(session.send('call', NODE_MANAGEMENT, call, { ackRequest: undefined }));
        demandNoAnswer(answers.filter((answer) => errorOf(answer) === 0));
      },
    },
    {
      id: 'SPINE-NOTIFY-ACK',
      rule: 'It acknowledges a notification that asks for it.',
      source: 'SPINE-TS-DATA-05',
      fault: 'no-notify-ack',
      async run(lab) {
        const session = await lab.session();
        await lab.waiter.until(() => session.holds('Subscription', [0], DISCOVERY), 1000);
        const [counter] = session.notify([0], USE_CASE_DATA, session.persona.useCaseData(), {
          header: { ackRequest: true },
        });
        onlyIf(counter, "The device has not subscribed to the lab's NodeManagement.");
        demandSuccess(await session.answerTo(counter));
      },
    },
    {
      id: 'ERR-UNKNOWN-FUNCTION',
      rule: 'It refuses a function that it does not know.',
      source: 'SPINE-TS-COMP-01',
      fault: 'silent-on-errors',
      run: async (lab) => demandRefusal(await unknownFunction(lab)),
    },
    {
      id: 'ERR-UNKNOWN-FUNCTION-6',
      rule: 'An unknown function gets error 6, command not supported.',
      source: 'SPINE-TS-COMP-01',
      fault: 'general-errors',
      run: async (lab) => demandErrorNumber(await unknownFunction(lab), 6),
    },
    {
      id: 'ERR-UNKNOWN-ENTITY',
      rule: 'It refuses a read of an entity that it does not have.',
      source: 'spine-go; the eebus crate',
      fault: 'silent-on-errors',
      run: async (lab) => demandRefusal(await unknownEntity(lab)),
    },
    {
      id: 'ERR-UNKNOWN-ENTITY-4',
      rule: 'An unknown entity gets error 4, destination unknown.',
      source: 'spine-go; the eebus crate',
      fault: 'general-errors',
      run: async (lab) => demandErrorNumber(await unknownEntity(lab), 4),
    },
    {
      id: 'ERR-OTHER-FEATURE',
      rule: 'Only feature 0 of entity 0 answers a discovery read.',
      source: 'SPINE-TS-FC-01',
      fault: 'discovery-anywhere',
      run: async (lab) => demandRefusal(await askOnce(lab, 'read', 0, 987, { [DISCOVERY]: {} })),
    },
    {
      id: 'ERR-FOREIGN-FUNCTION',
      rule: 'It refuses a known function on a feature that does not have it.',
      source: 'spine-go; the eebus crate',
      fault: 'errors-as-success',
      run: async (lab) => demandRefusal(await askOnce(lab, 'read', 0, 0, { measurementListData: {} })),
    },
    {
      id: 'ERR-READ-ONLY',
      rule: 'It refuses a write of a function that can only be read.',
      source: 'spine-go; the eebus crate',
      fault: 'errors-as-success',
      async run(lab) {
        const session = await lab.session();
        // Its own data, so that a device which takes the write is left as it was.
        const answer = await session.ask('read', MANAGEMENT, { [USE_CASE_DATA]: {} });
        given(answer?.name === USE_CASE_DATA, 'Its use cases could not be read.');
        demandRefusal(await session.ask('write', MANAGEMENT, { [USE_CASE_DATA]: answer.cmd[USE_CASE_DATA] }));
      },
    },
  ],
};
