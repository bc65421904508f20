import { collect } from '../support/bench';
import {
  BIND,
  DELETE,
  FULL,
  IN_PARTS,
  LIMITS,
  OURS,
  PARTIAL,
  ScriptedPeer,
  THEIRS,
  VALUES,
  amount,
  at,
  car,
  charger,
  feature,
  filtered,
  limits,
  meet,
  times,
  watch,
} from './scripted-peer';

const SILENT = { [`read ${LIMITS}`]: 'silent', [`write ${LIMITS}`]: 'silent' } as const;
const limit = (limitId: number, amperes: number) => ({ limitId, value: amount(amperes) });
const setting = (...entries: object[]) => ({ data: limits(...entries), partial: {} });

/** A client of a car's limits, whose reads and writes the test answers. */
async function asClient(operations: object = IN_PARTS, more?: object) {
  const scene = await meet({ tree: charger(car(operations, more)), script: SILENT });
  return { ...scene, client: scene.clientOf() };
}

describe('requests', () => {
  test('a write goes out at once, in schema order, with one delete filter before the partial one', async () => {
    const { other, client } = await asClient();
    const deletes = [{ elements: { timePeriod: {} }, selectors: [{ limitId: 1 }] }];
    watch(
      client.write(LIMITS, { partial: {}, deletes, data: limits({ value: { scale: -1, number: 60 }, limitId: 1 }) }),
    );
    expect(other.last('write').text).toBe(
      '{"datagram":[{"header":[{"specificationVersion":"1.3.0"},' +
        `{"addressSource":[{"device":"${OURS}"},{"entity":[1]},{"feature":1}]},` +
        `{"addressDestination":[{"device":"${THEIRS}"},{"entity":[1,1]},{"feature":1}]},` +
        '{"msgCounter":5},{"cmdClassifier":"write"},{"ackRequest":true}]},{"payload":[{"cmd":[[' +
        '{"function":"loadControlLimitListData"},{"filter":[[{"cmdControl":[{"delete":[]}]},' +
        '{"loadControlLimitListDataSelectors":[{"limitId":1}]},{"loadControlLimitDataElements":[{"timePeriod":[]}]}],' +
        '[{"cmdControl":[{"partial":[]}]}]]},{"loadControlLimitListData":[{"loadControlLimitData":' +
        '[[{"limitId":1},{"value":[{"number":60},{"scale":-1}]}]]}]}]]}]}]}',
    );
  });

  test.each([
    { deletes: [] },
    { deletes: [{}] },
    { deletes: [{ selectors: [] }] },
    { deletes: [{ selectors: [{ limitId: undefined }] }] },
    { partial: { selectors: [] } },
  ])('%j would hit every entry on the wire, and is not sent', async (filters) => {
    for (const operations of [IN_PARTS, FULL]) {
      const { other, client } = await asClient(operations);
      await expect(client.write(LIMITS, { data: {}, ...filters })).rejects.toMatchObject({ code: 'invalidData' });
      expect(other.all('write')).toEqual([]);
    }
  });

  test('answers are paired by counter, and only a time-out leaves the outcome open', async () => {
    const { other, client, settle } = await asClient();
    const errors = [0, 1, 2, 7, 42];
    const outcomes = errors.map(() => watch(client.write(LIMITS, setting())));
    for (const index of [4, 2, 0, 3, 1]) other.result(other.all('write')[index], errors[index]);
    await settle();
    expect(outcomes.map(({ state }) => state)).toEqual(['done', 'refused', 'unanswered', 'refused', 'refused']);
    expect(outcomes.map(({ errorNumber }) => errorNumber)).toEqual([undefined, 1, 2, 7, 42]);
  });

  test('neither a reply nor a result without a number confirms a write', async () => {
    const { other, client, run } = await asClient();
    const outcome = watch(client.write(LIMITS, setting()));
    other.reply(other.last('write'), { [LIMITS]: {} });
    other.result(other.last('write'), undefined as any);
    await run(10_000);
    expect(outcome).toMatchObject({ state: 'unanswered', errorNumber: 2 });
  });

  test.each([
    [undefined, 10_000],
    ['PT30S', 30_000],
    ['PT1S', 10_000],
    ['P1D', 120_000],
    ['soon', 10_000],
  ])('with a maxResponseDelay of %s, reads and writes time out after %i ms', async (maxResponseDelay, ms) => {
    const { client, run } = await asClient(IN_PARTS, { maxResponseDelay });
    const outcomes = [watch(client.read(LIMITS)), watch(client.write(LIMITS, setting()))];
    await run(ms - 1);
    expect(outcomes).toEqual([{ state: 'open' }, { state: 'open' }]);
    await run(1);
    expect(outcomes).toMatchObject(times(2, () => ({ state: 'unanswered', errorNumber: 2 })));
  });

  test("a call has the maxResponseDelay of the peer's NodeManagement", async () => {
    const { other, client, run } = await asClient();
    other.notifyTree({
      featureInformation: [feature('0/0', 'NodeManagement', {}, { role: 'special', maxResponseDelay: 'PT20S' })],
    });
    other.script[`call ${BIND}`] = 'silent';
    const outcome = watch(client.bind());
    await run(19_999);
    expect(outcome.state).toBe('open');
    await run(1);
    expect(outcome).toMatchObject({ state: 'unanswered', errorNumber: 2 });
  });
});

describe('reads', () => {
  test('share an open request, but not across a write or its answer', async () => {
    const { other, client } = await asClient();
    const both = Promise.all([client.read(LIMITS), client.read(LIMITS)]);
    other.reply(other.last('read'), { [LIMITS]: limits(limit(1, 6)) });
    client.refresh(LIMITS);
    expect(other.all('read', LIMITS)).toHaveLength(2);
    watch(client.write(LIMITS, setting()));
    client.refresh(LIMITS);
    expect(other.all('read', LIMITS)).toHaveLength(3);
    expect(await both).toEqual(times(2, () => limits(limit(1, 6))));
  });

  test.each([
    ['of another function', { [VALUES]: {} }, {}],
    ['from another feature', { [LIMITS]: {} }, { addressSource: at('1.1/2') }],
    ['without its data element', { function: LIMITS }, {}],
    ['that is malformed', { [LIMITS]: limits({ limitId: 'a' }) }, {}],
  ])('DESIGN rule 6: a reply %s fails the read instead of giving an empty list', async (_, cmd, header) => {
    const { other, client } = await asClient();
    const read = client.read(LIMITS);
    other.reply(other.last('read'), cmd, header);
    await expect(read).rejects.toMatchObject({ code: 'unanswered', errorNumber: 1 });
    expect([client.server.get(LIMITS), other.all('result')]).toEqual([undefined, []]);
  });

  test('a late reply still updates the copy', async () => {
    const { other, client, run } = await asClient();
    const updates = collect(client.server.updates$);
    client.refresh(LIMITS);
    await run(11_000);
    other.reply(other.last('read', LIMITS), { [LIMITS]: limits(limit(1, 6)) });
    expect(updates).toMatchObject([{ name: LIMITS, classifier: 'reply', change: { data: limits(limit(1, 6)) } }]);
  });

  test('a partial read replaces the part that was asked for, and keeps the rest', async () => {
    const { other, client } = await asClient();
    other.notify('1.1/1', { [LIMITS]: limits(limit(1, 6), { ...limit(2, 6), isLimitActive: true }, limit(3, 6)) });
    const read = client.read(LIMITS, { selectors: [{ limitId: 2 }, { limitId: 3 }, { limitId: 4 }] });
    const { filter } = other.last('read').cmd;
    expect(filter[0].loadControlLimitListDataSelectors).toHaveLength(3);
    other.reply(other.last('read'), filtered(LIMITS, filter, limits(limit(2, 8), limit(4, 9))));
    expect(await read).toEqual(limits(limit(1, 6), limit(2, 8), limit(4, 9)));
  });

  test('EVCS 3.4.1.2: a server without partial reads is read in full', async () => {
    const { other, client } = await asClient(FULL);
    watch(client.read(LIMITS, { selectors: [{ limitId: 2 }] }));
    expect(other.last('read').cmd).toEqual({ [LIMITS]: [] });
  });

  test.each([
    [8, filtered(LIMITS, [{ ...DELETE, loadControlLimitListDataSelectors: { colour: 'red' } }])],
    [8, filtered(LIMITS, [DELETE])],
    [1, { [LIMITS]: limits({ limitId: 'a' }) }],
    [1, { function: LIMITS }],
  ])('a notification that gets error %i leaves the copy alone and has it read again (%#)', async (error, cmd) => {
    const { other, client } = await asClient();
    other.notify('1.1/1', { [LIMITS]: limits(limit(1, 6)) });
    expect(times(3, () => other.errorOf('notify', '1.1/1', '1/1', cmd))).toEqual([error, error, error]);
    expect([client.server.entries(LIMITS), other.all('read', LIMITS).length]).toEqual([[limit(1, 6)], 1]);
  });
});

describe('our subscriptions and bindings', () => {
  const ours = { clientAddress: at('1/1', OURS), serverAddress: at('1.1/1', THEIRS) };
  const unbind = (other: ScriptedPeer, bindingDelete: object = ours) =>
    other.call('nodeManagementBindingDeleteCall', { bindingDelete });

  test('are asked for once, and again after a refusal', async () => {
    const { other, client } = await asClient();
    other.script[`call ${BIND}`] = 7;
    await expect(client.bind()).rejects.toMatchObject({ code: 'refused', errorNumber: 7 });
    other.script[`call ${BIND}`] = undefined;
    await Promise.all([client.bind(), client.bind(), client.subscribe()]);
    await client.bind();
    expect([other.all('call', BIND).length, client.isBound, client.isSubscribed]).toEqual([2, true, true]);
    expect(other.last('call', BIND).data).toEqual({ bindingRequest: { ...ours, serverFeatureType: 'LoadControl' } });
  });

  test('end when the server deletes them, also in one burst with the grant, and only for the client named', async () => {
    const { other, client, peer } = await asClient();
    const changes = collect(peer.changes$);
    other.script[`call ${BIND}`] = 'silent';
    const binding = client.bind();
    other.result(other.last('call'), 0);
    unbind(other, { ...ours, clientAddress: at('2/1', OURS) });
    expect(client.isBound).toBe(true);
    unbind(other);
    await binding;
    expect([client.isBound, changes.length]).toEqual([false, 1]);
  });

  test('error 9 ends the binding, and two such errors lead to one new request', async () => {
    const { other, client, peer, settle } = await asClient();
    await client.bind();
    other.script[`call ${BIND}`] = 'silent';
    peer.changes$.subscribe(() => watch(client.bind()));
    times(2, () => watch(client.write(LIMITS, setting())));
    for (const write of other.all('write')) other.result(write, 9);
    await settle();
    expect([client.isBound, other.all('call', BIND).length]).toEqual([false, 2]);
  });
});

describe('a server without partial writes', () => {
  async function withCopy() {
    const scene = await asClient(FULL);
    scene.other.notify('1.1/1', { [LIMITS]: limits(limit(1, 16), limit(2, 16), limit(3, 16)) });
    const write = (...entries: object[]) => watch(scene.client.write(LIMITS, setting(...entries)));
    const answer = (index: number, error = 0) => scene.other.result(scene.other.all('write')[index], error);
    const sent = () => scene.other.last('write').data.loadControlLimitData.map(({ value }) => value.number);
    return { ...scene, write, answer, sent };
  }

  test('gets the whole list without a filter; an undefined element keeps its value', async () => {
    const { other, client } = await withCopy();
    const deletes = [{ selectors: [{ limitId: 3 }] }];
    watch(client.write(LIMITS, { ...setting({ limitId: 1, value: { number: 6, scale: undefined } }), deletes }));
    expect(other.last('write').cmd).toEqual({ [LIMITS]: limits(limit(1, 6), limit(2, 16)) });
  });

  test('DESIGN rule 4: a second write goes out at once and does not undo the first', async () => {
    const { write, sent } = await withCopy();
    write(limit(1, 6));
    write(limit(2, 7));
    expect(sent()).toEqual([6, 7, 16]);
  });

  test('nor does a later one, whatever else the server has notified, and however many there were', async () => {
    const { other, write, answer, sent } = await withCopy();
    write(limit(1, 6));
    answer(0);
    other.notify('1.1/1', filtered(LIMITS, [PARTIAL], limits(limit(3, 10))));
    for (let index = 1; index <= 100; index++) {
      write(limit(2, index));
      answer(index);
    }
    expect(sent()).toEqual([6, 100, 10]);
  });

  test("the server's later word counts, also in one burst with its result", async () => {
    const { other, write, answer, sent, settle } = await withCopy();
    write(limit(1, 32));
    answer(0);
    other.notify('1.1/1', { [LIMITS]: limits(limit(1, 20), limit(2, 16)) });
    await settle();
    write(limit(2, 7));
    expect(sent()).toEqual([20, 7]);
  });

  test('a refused write is not repeated', async () => {
    const { write, answer, sent, settle } = await withCopy();
    const outcome = write(limit(1, 32));
    answer(0, 7);
    write(limit(2, 7));
    await settle();
    expect([sent(), outcome.state]).toEqual([[16, 7, 16], 'refused']);
  });

  test('DESIGN rule 2: a refused raise that a later write has repeated may be in force', async () => {
    const { write, answer, settle } = await withCopy();
    const outcomes = [write(limit(1, 32)), write(limit(2, 7))];
    answer(0, 3);
    answer(1);
    await settle();
    expect(outcomes).toMatchObject([{ state: 'unanswered', errorNumber: 3 }, { state: 'done' }]);
  });

  test('an unanswered reduction is not undone, and the server is asked what it holds', async () => {
    const { other, write, sent, run } = await withCopy();
    write(limit(1, 6));
    await run(10_000);
    write(limit(2, 7));
    expect([sent(), other.all('read', LIMITS).length]).toEqual([[6, 7, 16], 1]);
  });

  test('an earlier write that times out does not win over a later one that was accepted', async () => {
    const { write, answer, sent, run } = await withCopy();
    write(limit(1, 32));
    write(limit(1, 6));
    answer(1);
    await run(10_000);
    write(limit(2, 7));
    expect(sent()).toEqual([6, 7, 16]);
  });

  test('a repeated end time has counted down', async () => {
    const { other, write, answer, run } = await withCopy();
    const endOfFirst = () => other.last('write').data.loadControlLimitData[0].timePeriod.endTime;
    write({ limitId: 1, timePeriod: { endTime: 'PT1M' } });
    await run(5000);
    write(limit(2, 7));
    expect(endOfFirst()).toBe('PT55S');
    answer(0);
    answer(1);
    await run(15_000);
    write(limit(2, 8));
    expect(endOfFirst()).toBe('PT40S');
  });

  test('without a full copy it is read first, and the writes keep their order', async () => {
    const { other, client, settle } = await asClient(FULL);
    other.notify('1.1/1', filtered(LIMITS, [PARTIAL], limits(limit(1, 16))));
    for (const amperes of [10, 8]) watch(client.write(LIMITS, setting(limit(1, amperes))));
    expect(other.all('write')).toEqual([]);
    other.reply(other.last('read'), { [LIMITS]: limits(limit(1, 16), limit(2, 16)) });
    watch(client.write(LIMITS, setting(limit(1, 6))));
    await settle();
    expect(other.all('write').map(({ data }) => data)).toEqual(
      [10, 8, 6].map((amperes) => limits(limit(1, amperes), limit(2, 16))),
    );
  });

  test.each([
    ['refuses that read is written all the same', FULL, 6, 'done', 1],
    ['offers no read is written all the same', { write: {} }, 'silent', 'done', 1],
    ['leaves that read unanswered is not overwritten blindly', FULL, 'silent', 'refused', 0],
  ] as const)('one that %s', async (_, operations, onRead, state, writes) => {
    const { other, client, run } = await asClient(operations);
    Object.assign(other.script, { [`read ${LIMITS}`]: onRead, [`write ${LIMITS}`]: 0 });
    const outcome = watch(client.write(LIMITS, setting(limit(1, 6))));
    await run(10_000);
    expect([outcome.state, other.all('write').length]).toEqual([state, writes]);
  });

  test('a list that outgrows the limit during a write breaks no timer', async () => {
    const { other, write, run } = await withCopy();
    const outcome = write(limit(9999, 6));
    other.notify('1.1/1', { [LIMITS]: limits(...times(4096, (limitId) => ({ limitId }))) });
    await run(10_000);
    expect(outcome).toMatchObject({ state: 'unanswered', errorNumber: 2 });
  });
});
