import { parse } from 'csv-parse/sync';
import { sessionsToCsv } from '../../src/store/sessions-csv';

const timeZone = 'Europe/Berlin';
const HEADER = '\uFEFFcharger,start,end,energyWh,gridWh,selfProducedWh,cost,currency,estimated\r\n';
const ended = {
  charger: 'Süd',
  start: '2026-03-28T23:00:00.000Z',
  end: '2026-03-29T01:30:05.000Z',
  energyWh: 10_000,
  gridWh: 6000,
  selfProducedWh: 4000,
  cost: 2.24,
  currency: 'EUR',
  estimated: false,
};
const open = { ...ended, end: null, selfProducedWh: 0, cost: -0.000001, estimated: true };

test('has a UTF-8 mark, CRLF and local times, also over the change to summer time', () => {
  expect(sessionsToCsv([], { timeZone })).toBe(HEADER);
  expect(sessionsToCsv([ended, open], { timeZone })).toBe(
    HEADER +
      '"Süd",2026-03-29 00:00:00,2026-03-29 03:30:05,10000,6000,4000,2.24,"EUR",false\r\n' +
      '"Süd",2026-03-29 00:00:00,,10000,6000,0,-0.000001,"EUR",true\r\n',
  );
});

test('comes with semicolons and decimal commas on request', () => {
  expect(sessionsToCsv([ended], { timeZone, semicolons: true })).toBe(
    HEADER.replaceAll(',', ';') + '"Süd";2026-03-29 00:00:00;2026-03-29 03:30:05;10000;6000;4000;2,24;"EUR";false\r\n',
  );
});

test.each([
  ['=1+1', "'=1+1"],
  ['+49', "'+49"],
  ['-A1', "'-A1"],
  ['@SUM(A1)', "'@SUM(A1)"],
  ['\t=1+1', "' =1+1"],
  ['＝1+1', "'＝1+1"],
  ['007', "'007"],
  ['1-2', "'1-2"],
  ['March 1', "'March 1"],
  ['true', "'true"],
  ['a;=1+1', "a;'=1+1"],
  ['a\r\n=1+1', 'a  =1+1'],
  ['Yard, "left"; 2', 'Yard, "left"; 2'],
  ['garage-1', 'garage-1'],
])('the name %j stays text', (charger, cell) => {
  for (const semicolons of [false, true]) {
    const csv = sessionsToCsv([{ ...ended, charger }], { timeZone, semicolons });
    expect(parse(csv, { bom: true, columns: true, delimiter: semicolons ? ';' : ',' })).toMatchObject([
      { charger: cell, currency: 'EUR' },
    ]);
  }
});
