import {
  DELETE,
  LIMITS,
  OURS,
  PARTIAL,
  THEIRS,
  VALUES,
  amount,
  car,
  charger,
  filtered,
  limits,
  meet,
  serve,
} from './scripted-peer';

const selecting = (control: object, selector?: object, elements?: object) => ({
  ...control,
  loadControlLimitListDataSelectors: selector,
  loadControlLimitDataElements: elements,
});
const period = { startTime: '2026-06-01T00:00:00Z', endTime: '2026-06-02T00:00:00Z' };
const A = { limitId: 0, isLimitActive: true, timePeriod: period, value: amount(42, 2) };
const B = { limitId: 1, isLimitActive: true, value: amount(16) };
const C = { limitId: 2, isLimitActive: true, value: amount(10) };
const OFF = { isLimitActive: false };

async function bound(entries: object[], options?: object) {
  const scene = await serve(entries, options);
  scene.other.bind('1/2');
  scene.other.subscribe('1/2');
  return scene;
}

const CHANGES: [string, object[], object[], object[] | undefined][] = [
  ['no filter replaces everything', [], [{ limitId: 2 }], [{ limitId: 2 }]],
  ['no filter and no entries empties the list', [], [], undefined],
  ['partial merges by key', [PARTIAL], [{ limitId: 0, ...OFF }], [{ ...A, ...OFF }, B, C]],
  ['partial adds an entry with a new key', [PARTIAL], [{ limitId: 7 }], [A, B, C, { limitId: 7 }]],
  ['partial without entries changes nothing', [PARTIAL], [], [A, B, C]],
  ['partial without a key changes every entry', [PARTIAL], [OFF], [A, B, C].map((each) => ({ ...each, ...OFF }))],
  [
    'TC_SPINE_RTS_005: partial with a number keeps the scale',
    [PARTIAL],
    [{ limitId: 0, value: { number: 11 } }],
    [{ ...A, value: amount(11, 2) }, B, C],
  ],
  [
    'TC_SPINE_RTS_004: an unknown element is ignored',
    [PARTIAL],
    [{ limitId: 1, ...OFF, mood: { is: 'fine' } }],
    [A, { ...B, ...OFF }, C],
  ],
  ['partial with a selector changes the match', [selecting(PARTIAL, { limitId: 1 })], [OFF], [A, { ...B, ...OFF }, C]],
  [
    'partial with two selectors changes both',
    [selecting(PARTIAL, [{ limitId: 0 }, { limitId: 2 }])],
    [OFF],
    [{ ...A, ...OFF }, B, { ...C, ...OFF }],
  ],
  ['delete with a selector removes the entry', [selecting(DELETE, { limitId: 0 })], [], [B, C]],
  ['delete ignores the data beside it', [selecting(DELETE, { limitId: 0 })], [{ limitId: 1, ...OFF }], [B, C]],
  ['delete of a missing entry is harmless', [selecting(DELETE, { limitId: 9 })], [], [A, B, C]],
  [
    'delete with elements removes them everywhere, but no key',
    [selecting(DELETE, undefined, { limitId: {}, timePeriod: {}, value: {} })],
    [],
    [0, 1, 2].map((limitId) => ({ limitId, isLimitActive: true })),
  ],
  [
    'delete with both removes them from the match',
    [selecting(DELETE, { limitId: 1 }, { value: {} })],
    [],
    [A, { limitId: 1, isLimitActive: true }, C],
  ],
  [
    'delete reaches an inner element',
    [selecting(DELETE, undefined, { timePeriod: { endTime: {} } })],
    [],
    [{ ...A, timePeriod: { startTime: period.startTime } }, B, C],
  ],
  [
    'delete comes before partial, in whichever order they are sent',
    [PARTIAL, selecting(DELETE, { limitId: 2 })],
    [{ limitId: 2, ...OFF }],
    [A, B, { limitId: 2, ...OFF }],
  ],
  [
    'null stands for an absent element',
    [
      {
        filterId: null,
        cmdControl: { delete: null, partial: {} },
        billListDataSelectors: null,
        loadControlLimitListDataSelectors: null,
      },
    ],
    [{ limitId: 1, ...OFF, value: null }],
    [A, { ...B, ...OFF }, C],
  ],
  [
    '64-bit numbers lose no digit',
    [PARTIAL],
    [{ limitId: 1, value: amount(-(2n ** 63n) + 1n) }],
    [A, { ...B, value: amount(-9223372036854775807n) }, C],
  ],
];

describe.each(CHANGES)('%s', (_, filters, entries, expected) => {
  test('in a write', async () => {
    const { write, stored } = await bound([A, B, C]);
    expect([write(limits(...entries), ...filters), stored()]).toEqual([0, expected]);
  });

  test('in a notification', async () => {
    const { other, clientOf } = await meet({ tree: charger(car()) });
    other.notify('1.1/1', { [LIMITS]: limits(A, B, C) });
    other.notify('1.1/1', filtered(LIMITS, filters, limits(...entries)));
    expect(clientOf().server.entries(LIMITS)).toEqual(expected ?? []);
  });
});

describe('writes', () => {
  test('the PPC write: version 1.4, delete of the time period, then partial', async () => {
    const { other, stored } = await bound([{ ...A, isLimitChangeable: true, timePeriod: { endTime: 'PT1H' } }]);
    other.sendText(
      '{"datagram":[{"header":[{"specificationVersion":"1.4.0"},' +
        `{"addressSource":[{"device":"${THEIRS}"},{"entity":[1]},{"feature":1}]},` +
        `{"addressDestination":[{"device":"${OURS}"},{"entity":[1]},{"feature":2}]},` +
        '{"msgCounter":500},{"cmdClassifier":"write"},{"ackRequest":true}]},{"payload":[{"cmd":[[' +
        '{"function":"loadControlLimitListData"},{"filter":[[{"cmdControl":[{"delete":[]}]},' +
        '{"loadControlLimitListDataSelectors":[{"limitId":0}]},{"loadControlLimitDataElements":[{"timePeriod":[]}]}],' +
        '[{"cmdControl":[{"partial":[]}]}]]},{"loadControlLimitListData":[{"loadControlLimitData":' +
        '[[{"limitId":0},{"isLimitActive":false},{"value":[{"number":4200},{"scale":0}]}]]}]}]]}]}]}',
    );
    const expected = [{ limitId: 0, isLimitChangeable: true, isLimitActive: false, value: amount(4200) }];
    expect(other.answersTo(500)).toMatchObject([{ data: { errorNumber: 0 } }]);
    expect([stored(), other.last('notify').cmd]).toEqual([expected, { [LIMITS]: limits(...expected) }]);
  });

  const LOCKED = { ...B, isLimitChangeable: false };
  const first = { limitId: 0, ...OFF };
  test.each([
    ['changes a locked entry', 7, [PARTIAL], [first, { limitId: 1, ...OFF }]],
    ['unlocks and changes it', 7, [PARTIAL], [{ limitId: 1, isLimitChangeable: true, ...OFF }]],
    ['changes it by leaving out the key', 7, [PARTIAL], [OFF]],
    ['deletes it', 7, [selecting(DELETE, { limitId: 1 }), PARTIAL], [first]],
    ['deletes one of its elements', 7, [selecting(DELETE, undefined, { value: {} })], []],
    ['leaves it out of a full write', 7, [], [first]],
    ['adds a twin of it', 7, [], [A, LOCKED, { limitId: 1, ...OFF }]],
    ['adds a twin of it without a key', 7, [], [A, LOCKED, OFF]],
    ['holds a key twice', 7, [], [A, first, LOCKED]],
    ['selects an entry that is not there', 7, [selecting(PARTIAL, [{ limitId: 0 }, { limitId: 9 }])], [OFF]],
    ['selects one entry and names another', 7, [selecting(PARTIAL, { limitId: 0 })], [first, { limitId: 5, ...OFF }]],
    ['has one malformed entry', 1, [PARTIAL], [first, { limitId: -2 }]],
    ['deletes, and names neither entries nor elements', 8, [DELETE], []],
    ['does so beside a partial filter', 8, [DELETE, PARTIAL], [first]],
    ['deletes with an empty list of selectors', 8, [selecting(DELETE, [])], []],
    ['deletes with a selector that names nothing', 8, [selecting(DELETE, { limitId: null })], []],
    ['has an unknown selector', 8, [selecting(DELETE, { colour: 'red' })], []],
    ['has an unknown element in its filter', 8, [selecting(DELETE, { limitId: 0 }, { timePeriod: { noon: {} } })], []],
    ["has another function's selectors", 8, [{ ...DELETE, billListDataSelectors: { billId: 0 } }], []],
    ['has two partial filters', 8, [PARTIAL, PARTIAL], [first]],
    ['has a filter without cmdControl', 8, [{ filterId: 1 }], [first]],
    ['has one filter that is both', 8, [{ cmdControl: { delete: {}, partial: {} } }], [first]],
  ])('all or nothing: one that %s gets error %i', async (_, error, filters, entries) => {
    const { other, write, stored } = await bound([A, LOCKED]);
    expect([write(limits(...entries), ...filters), stored(), other.all('notify')]).toEqual([error, [A, LOCKED], []]);
  });

  test('a full write may repeat a locked entry, and no write sets or clears a lock', async () => {
    const { write, stored } = await bound([A, LOCKED, { ...C, isLimitChangeable: true }]);
    expect(write(limits({ ...first, isLimitChangeable: false }, B, { ...C, isLimitChangeable: false }))).toBe(0);
    expect(stored()).toEqual([first, LOCKED, { ...C, isLimitChangeable: true }]);
  });

  test('a function without partial operations refuses filters, and answers and notifies in full', async () => {
    const { other, server, write } = await bound([A, B], { partial: false });
    expect([write(limits(first), PARTIAL), write({}, DELETE)]).toEqual([8, 8]);
    const read = filtered(LIMITS, [selecting(PARTIAL, { limitId: 1 })]);
    expect(other.ask('read', '1/1', '1/2', read).cmd).toEqual({ [LIMITS]: limits(A, B) });
    server.merge(LIMITS, [C]);
    expect(other.last('notify').cmd).toEqual({ [LIMITS]: limits(A, B, C) });
  });

  test('`set` notifies a change only, and `merge` just its entries', async () => {
    const { other, server } = await bound([A, B]);
    server.set(LIMITS, limits(A, { ...B, timePeriod: undefined, value: amount(16n) }));
    server.merge(LIMITS, [{ limitId: 1, ...OFF }]);
    expect(other.all('notify').map(({ cmd }) => cmd)).toEqual([
      filtered(LIMITS, [{ cmdControl: { partial: [] } }], limits({ limitId: 1, ...OFF })),
    ]);
  });

  test('invalid data from our own side is named and not stored', async () => {
    const { server, stored } = await bound([A]);
    const invalid = (message: string) => expect.objectContaining({ code: 'invalidData', message });
    expect(() => server.set(LIMITS, limits({ value: 16 }))).toThrow(
      invalid('loadControlLimitData.value must be a structure'),
    );
    expect(() => server.set(LIMITS, { loadControlLimitData: B } as any)).toThrow(
      invalid('loadControlLimitData must be a list'),
    );
    expect(stored()).toEqual([A]);
  });
});

describe('partial reads', () => {
  test.each([
    ['a selector', selecting(PARTIAL, { limitId: 1 }), [B]],
    ['two selectors', selecting(PARTIAL, [{ limitId: 2 }, { limitId: 0 }]), [A, C]],
    ['a selector without a match', selecting(PARTIAL, { limitId: 9 }), undefined],
    [
      'elements, to which the key is added',
      selecting(PARTIAL, { limitId: 0 }, { value: { number: {} } }),
      [{ limitId: 0, value: { number: 42 } }],
    ],
  ])('by %s', async (_, filter, expected) => {
    const { other } = await serve([A, B, C]);
    const { cmd, data } = other.ask('read', '1/1', '1/2', filtered(LIMITS, [filter]));
    expect([cmd.function, cmd.filter, data.loadControlLimitData]).toEqual([
      LIMITS,
      [{ cmdControl: { partial: [] } }],
      expected,
    ]);
  });

  test('one with a selector that we do not know is answered in full', async () => {
    const { other } = await serve([A, B]);
    const read = filtered(LIMITS, [selecting(PARTIAL, { colour: 'red' })]);
    expect(other.ask('read', '1/1', '1/2', read).cmd).toEqual({ [LIMITS]: limits(A, B) });
  });
});

describe('other kinds of keys', () => {
  test('EVCS table 8: positions merge by their own key, which no filter takes away', async () => {
    const { other, cem } = await meet();
    const BILLS = 'billListData';
    const bill = (...position: object[]) => ({ billData: [{ billId: 1, position }] });
    const server = cem.server('Bill');
    const data = bill({ positionId: 1, label: 'grid' }, { positionId: 2, label: 'sun' });
    server.provide(BILLS, { data, onWrite: ({ proposed }) => server.set(BILLS, proposed) });
    other.bind('1/2');
    const ask = (classifier: string, filter: object, sent?: object) =>
      other.ask(classifier, '1/1', '1/2', filtered(BILLS, [filter], sent)).data;
    ask('write', PARTIAL, bill({ positionId: 2, description: 'roof' }));
    ask('write', { ...DELETE, billDataElements: { position: { positionId: {}, label: {} } } });
    expect(ask('read', { ...PARTIAL, billDataElements: { position: { description: {} } } })).toEqual(
      bill({ positionId: 1 }, { positionId: 2, description: 'roof' }),
    );
    expect(server.get(BILLS)).toEqual(bill({ positionId: 1 }, { positionId: 2, description: 'roof' }));
  });

  test('a measurement without valueType is the value, and a minimum does not replace it', async () => {
    const { other, clientOf } = await meet({ tree: charger(car()) });
    const notify = (entry: object) =>
      other.notify('1.1/2', filtered(VALUES, [PARTIAL], { measurementData: [{ measurementId: 1, ...entry }] }));
    notify({ value: amount(10) });
    notify({ valueType: 'minValue', value: amount(2) });
    notify({ valueType: 'value', value: amount(11) });
    expect(clientOf('Measurement', VALUES).server.entries(VALUES)).toEqual([
      { measurementId: 1, valueType: 'value', value: amount(11) },
      { measurementId: 1, valueType: 'minValue', value: amount(2) },
    ]);
  });

  test('a function that is no list merges and deletes its elements', async () => {
    const { other, clientOf } = await meet({ tree: charger(car()) });
    const STATE = 'deviceDiagnosisStateData';
    other.notify('1.1/1', { [STATE]: { operatingState: 'failure', lastErrorCode: 'E1', upTime: 'PT1H' } });
    const filters = [{ ...DELETE, deviceDiagnosisStateDataElements: { lastErrorCode: {} } }, PARTIAL];
    other.notify('1.1/1', filtered(STATE, filters, { operatingState: 'dreaming' }));
    expect(clientOf().server.get(STATE)).toEqual({ operatingState: 'dreaming', upTime: 'PT1H' });
  });

  test('a list without keys is replaced by a partial update', async () => {
    const { other, clientOf } = await meet({ tree: charger(car()) });
    const name = 'nodeManagementDestinationListData';
    const list = (...labels: string[]) => ({
      nodeManagementDestinationData: labels.map((label) => ({ deviceDescription: { label } })),
    });
    other.notify('1.1/1', { [name]: list('a') });
    other.notify('1.1/1', filtered(name, [PARTIAL], list('b', 'c')));
    expect(clientOf().server.get(name)).toEqual(list('b', 'c'));
  });
});

describe('a relative end time', () => {
  const ending = (endTime: string) => ({ limitId: 0, timePeriod: { endTime } });

  test('counts down on a server, through other writes and clock changes, to zero', async () => {
    const { write, stored, run, clock } = await bound([]);
    write(limits(ending('PT2M'), { limitId: 1, timePeriod: period }));
    await run(30_400);
    clock.setWallTime(0);
    expect(stored()).toEqual([ending('PT1M30S'), { limitId: 1, timePeriod: period }]);
    for (let step = 0; step < 100; step++) {
      write(limits({ limitId: 1, value: amount(step) }), PARTIAL);
      clock.advance(600);
    }
    expect(stored()[0]).toEqual(ending('PT30S'));
    await run(29_599);
    expect(stored()[0]).toEqual(ending('PT1S'));
    await run(3600_000);
    expect(stored()[0]).toEqual(ending('PT0S'));
    write(limits(ending('PT2M')), PARTIAL);
    expect(stored()[0]).toEqual(ending('PT2M'));
  });

  test("counts down in a client's copy", async () => {
    const { other, clientOf, run } = await meet({ tree: charger(car()) });
    other.notify('1.1/1', { [LIMITS]: limits(ending('P1DT1S')) });
    await run(61_000);
    expect(clientOf().server.entries(LIMITS)).toEqual([ending('PT23H59M')]);
  });
});
