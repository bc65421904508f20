import { SpineError } from '../../spine';
import {
  BIND,
  LIMITS,
  OURS,
  PARTIAL,
  SUBSCRIBE,
  THEIRS,
  TREE,
  VALUES,
  amount,
  at,
  filtered,
  limits,
  meet,
  relation,
  serve,
  times,
} from './scripted-peer';

const READ_TREE = { [TREE]: {} };

describe('the header', () => {
  test('TC_SPINE_DATA_001 to 004: counters may skip, fall and have 64 bits; ours ascend', async () => {
    const { other } = await meet();
    for (const msgCounter of [21012, 123456, 1000, 0, 2n ** 53n + 1n, 2n ** 64n - 1n]) {
      const { header, text } = other.ask('read', '0/0', '0/0', READ_TREE, { msgCounter });
      expect(header).toMatchObject({
        cmdClassifier: 'reply',
        addressSource: at('0/0', OURS),
        addressDestination: at('0/0', THEIRS),
      });
      expect(text).toContain(`{"msgCounterReference":${msgCounter}}`);
    }
    expect(other.heard.map(({ header }) => header.msgCounter)).toEqual(times(10, (index) => index + 1));
  });

  test.each(['1.1.1', '1.4.0', '1.999.999', 'v1.3.0', 'V1.3.0', undefined])(
    'TC_SPINE_COMP_002: version %s is served',
    async (specificationVersion) => {
      const { other } = await meet();
      expect(other.ask('read', '0/0', '0/0', READ_TREE, { specificationVersion, novelty: [1] }).name).toBe(TREE);
    },
  );

  test.each(['TS1.3.0', 'V0.3.0', 'v0.3.0', '0.3.0', '2.0.0', '10.0.0'])(
    'TC_SPINE_COMP_006: version %s is refused',
    async (specificationVersion) => {
      const { other } = await meet();
      expect(other.errorOf('read', '0/0', '0/0', READ_TREE, { specificationVersion })).toBe(1);
    },
  );

  test.each([undefined, ''])('a device of %j is filled in from the connection', async (device) => {
    const { other } = await meet();
    const addresses = { addressSource: at('0/0', device), addressDestination: at('0/0', device) };
    expect(other.ask('read', '0/0', '0/0', READ_TREE, addresses).header).toMatchObject({
      cmdClassifier: 'reply',
      addressSource: { device: OURS },
      addressDestination: { device: THEIRS },
    });
  });

  test.each([{ timestamp: 5 }, { ackRequest: 'yes' }, { addressDestination: { entity: [-1] } }, { cmdClassifier: 7 }])(
    'a header with %j gets error 1',
    async (fault) => {
      const { other } = await meet();
      const { data } = other.ask('read', '0/0', '0/0', READ_TREE, fault);
      expect(data).toEqual({ errorNumber: 1, description: expect.stringContaining(Object.keys(fault)[0]) });
    },
  );

  test.each([
    { msgCounter: undefined },
    { msgCounter: 'one' },
    { msgCounter: 2n ** 64n },
    { addressSource: undefined },
  ])('a message that cannot be answered is dropped and not carried out (%#)', async (fault) => {
    const { other, server } = await serve([]);
    const count = other.heard.length;
    const call = { [BIND]: { bindingRequest: relation('1/1', '1/2') } };
    other.send('call', '0/0', '0/0', call, { ackRequest: true, ...fault });
    other.send('reply', '0/0', '0/0', { [VALUES]: {} }, { ackRequest: true, ...fault });
    expect([other.heard.length, server.bindings.all]).toEqual([count, []]);
  });
});

describe('answers', () => {
  test('TC_SPINE_DATA_007: a read gets one reply, whatever ackRequest says and with or without `function`', async () => {
    const { other } = await meet();
    for (const cmd of [READ_TREE, { function: TREE }, { function: TREE, ...READ_TREE }]) {
      for (const ackRequest of [true, false])
        expect(other.ask('read', '0/0', '0/0', cmd, { ackRequest }).name).toBe(TREE);
    }
  });

  test('success is reported only on request, and failure always', async () => {
    const { other } = await serve([]);
    const write = () => other.send('write', '1/1', '1/2', { [LIMITS]: {} });
    expect(other.answersTo(write())).toMatchObject([{ data: { errorNumber: 9 } }]);
    const bound = other.send('call', '0/0', '0/0', { [BIND]: { bindingRequest: relation('1/1', '1/2') } });
    const notified = other.send('notify', '1/1', '1/1', { [VALUES]: {} });
    expect([bound, write(), notified].flatMap((counter) => other.answersTo(counter))).toEqual([]);
  });

  test('TC_SPINE_DATA_006: a result is never answered, however wrong it is', async () => {
    const { other } = await meet();
    const count = other.heard.length;
    for (const cmd of [{ resultData: { errorNumber: 0 } }, { resultData: { errorNumber: 'x' } }, { what: {} }]) {
      for (const to of ['0/0', '9/9'])
        other.send('result', '0/0', to, cmd, { ackRequest: true, msgCounterReference: 1 });
    }
    expect(other.heard).toHaveLength(count);
  });

  test.each([
    ['TC_SPINE_COMP_001: a read of an unknown function', 6, 'read', '0/0', { beamData: {} }],
    ['a write of an unknown function', 6, 'write', '1/2', { beamData: {} }],
    ['a notification of an unknown function', 6, 'notify', '1/1', { beamData: {} }],
    ['a call of an unknown function', 6, 'call', '0/0', { function: 'beamCall' }],
    ['a read of a function that the feature lacks', 6, 'read', '1/2', { [VALUES]: {} }],
    ['a read at a client', 6, 'read', '1/1', { [LIMITS]: {} }],
    ['a read of a call', 6, 'read', '0/0', { [BIND]: {} }],
    ['a call of data', 6, 'call', '0/0', READ_TREE],
    ['a call at a server', 6, 'call', '1/2', { [SUBSCRIBE]: {} }],
    ['a write to NodeManagement', 6, 'write', '0/0', READ_TREE],
    [
      'TC_SPINE_FC_001: node management at entity 1',
      4,
      'call',
      '1/0',
      { [SUBSCRIBE]: { subscriptionRequest: relation('0/0', '0/0') } },
    ],
    ['a read at a missing entity', 4, 'read', '7/1', { [LIMITS]: {} }],
    ['a notification to a missing feature', 4, 'notify', '1/9', { [LIMITS]: {} }],
    ['an unknown classifier', 1, 'shout', '1/2', { [LIMITS]: {} }],
    ['no classifier', 1, undefined, '1/2', { [LIMITS]: {} }],
    ['no function', 1, 'read', '1/2', {}],
    ['two functions', 1, 'read', '1/2', { [LIMITS]: {}, [VALUES]: {} }],
    ['a `function` that names other data', 1, 'write', '1/2', { function: VALUES, [LIMITS]: {} }],
    ['a write without its data element', 1, 'write', '1/2', { function: LIMITS }],
    ['a write of null', 1, 'write', '1/2', { function: LIMITS, [LIMITS]: null }],
    ['a write of the wrong type', 1, 'write', '1/2', { [LIMITS]: limits({ limitId: 1, isLimitActive: 'no' }) }],
    ['a write of a fraction', 1, 'write', '1/2', { [LIMITS]: limits({ limitId: 1, value: amount(1.5) }) }],
  ])('%s gets error %i and changes nothing', async (_, error, classifier, to, cmd) => {
    const { other, stored } = await serve([{ limitId: 1 }]);
    other.bind('1/2');
    const { header, data } = other.ask(classifier, '1/1', to, cmd);
    expect(header).toMatchObject({
      cmdClassifier: 'result',
      addressSource: at(to, OURS),
      addressDestination: at('1/1', THEIRS),
    });
    expect([data.errorNumber, stored()]).toEqual([error, [{ limitId: 1 }]]);
  });

  test('a command for another device gets error 4, and a write to read-only data error 6', async () => {
    const { other, write } = await serve([], { onWrite: undefined });
    expect(other.errorOf('read', '0/0', '0/0', READ_TREE, { addressDestination: at('0/0', 'd:_n:third') })).toBe(4);
    expect([other.bind('1/2'), write({})]).toEqual([7, 6]);
  });

  test.each([0, 2])('a payload of %i commands gets error 1', async (count) => {
    const { other } = await meet();
    const header = { addressSource: at('0/0'), addressDestination: at('0/0'), msgCounter: 77, cmdClassifier: 'read' };
    other.inbox.next({ datagram: { header, payload: { cmd: times(count, () => READ_TREE) } } });
    expect(other.answersTo(77)).toMatchObject([{ data: { errorNumber: 1 } }]);
  });
});

describe('a write handler', () => {
  const raise = (error: unknown) => {
    throw error;
  };
  const resultOf = async (onWrite: () => unknown) => {
    const { other, bench, stored } = await serve([{ limitId: 1 }], { onWrite });
    bench.allowErrors = true;
    other.bind('1/2');
    const counter = other.send('write', '1/1', '1/2', { [LIMITS]: {} }, { ackRequest: true });
    await bench.settle();
    expect(stored()).toEqual([{ limitId: 1 }]);
    const errors = bench.logged.filter(({ level }) => level === 'error').length;
    return { answers: other.answersTo(counter).map(({ data }) => data), errors };
  };

  describe.each([
    ['throws', raise],
    ['rejects with', (error: unknown) => Promise.reject(error)],
  ])('that %s', (_, fail) => {
    test('a SpineError has it sent to the peer', async () => {
      expect(await resultOf(() => fail(new SpineError(7, 'Too low.')))).toEqual({
        answers: [{ errorNumber: 7, description: 'Too low.' }],
        errors: 0,
      });
    });

    test.each([new Error('secret'), 'secret', undefined])(
      '%p is logged, and the peer learns nothing',
      async (error) => {
        expect(await resultOf(() => fail(error))).toEqual({
          answers: [{ errorNumber: 1, description: 'Internal error.' }],
          errors: 1,
        });
      },
    );

    test.each([0, -1, NaN])('error number %i still refuses', async (number) => {
      expect((await resultOf(() => fail(new SpineError(number, 'x'.repeat(5000))))).answers).toEqual([
        { errorNumber: 1, description: 'x'.repeat(4096) },
      ]);
    });
  });

  test('that returns a value has succeeded', async () => {
    expect(await resultOf(() => 5)).toEqual({ answers: [{ errorNumber: 0 }], errors: 0 });
  });

  test('that waits is answered when it is done, and `again` judges the write anew', async () => {
    const requests: any[] = [];
    let finish = () => {};
    const onWrite = (request: unknown) => new Promise<void>((resolve) => (requests.push(request), (finish = resolve)));
    const { other, server, settle } = await serve([{ limitId: 1 }], { onWrite });
    other.bind('1/2');
    const cmd = filtered(LIMITS, [PARTIAL], limits({ limitId: 1, isLimitActive: true }));
    const counter = other.send('write', '1/1', '1/2', cmd, { ackRequest: true });
    server.merge(LIMITS, [{ limitId: 1, value: amount(6) }]);
    await settle();
    expect(other.answersTo(counter)).toEqual([]);
    expect(requests[0].again().proposed).toEqual(limits({ limitId: 1, isLimitActive: true, value: amount(6) }));
    finish();
    await settle();
    expect(other.answersTo(counter)).toMatchObject([{ data: { errorNumber: 0 } }]);
    other.inbox.complete();
    expect(() => requests[0].again()).toThrow(expect.objectContaining({ errorNumber: 9 }));
  });
});
