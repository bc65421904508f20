import { truncateSync } from 'node:fs';
import { join } from 'node:path';
import { ask } from '../../../src/cli/control/client';
import { sized } from '../support/form';
import { PRICES } from './capped-node';
import type { CappedNode } from './capped-node';
import { MIB, closedAmong, inTurn, nested, openLine, times, until } from './case';
import type { LimitCase } from './case';

const CALL = '{"call":"storeSessions","args":[]}';
const open = (node: CappedNode) => openLine(node, join(node.dataDir, 'keel.sock'));

export const CONTROL_SOCKET: LimitCase[] = [
  {
    name: 'a request of 65,536 characters; a longer one is refused before its end',
    async run(node, refused) {
      expect(await (await open(node)).ask(`${CALL.padEnd(65_535)}\n`, /\n/)).toBe('{"result":null}\n');
      expect(await refused(async () => (await open(node)).ask(CALL.padEnd(65_537), /\n/))).toBe('');
    },
    voidAfterMs: 30_000,
  },
  {
    name: '500 limits',
    isOnce: true,
    async run(node, refused) {
      const set = (index: number) =>
        ask(node.dataDir, 'setLimit', { name: `n${index}`, direction: 'consume', watts: 1e8 });
      await ask(node.dataDir, 'clearLimits', null);
      await inTurn(500, set);
      await refused(() => expect(set(500)).rejects.toMatchObject({ code: 'too-many-limits' }));
      expect(await ask(node.dataDir, 'clearLimits', null)).toHaveLength(500);
    },
  },
  {
    name: '256 tokens',
    isOnce: true,
    async run(node, refused) {
      const create = () => ask(node.dataDir, 'access', { action: 'create', readOnly: true });
      expect((await inTurn(255, create)).at(-1)!.tokens).toHaveLength(256);
      await refused(() => expect(create()).rejects.toMatchObject({ code: 'too-many-tokens' }));
    },
  },
  {
    name: '64 connections',
    voidAfterMs: 30_000,
    async run(node, refused) {
      const lines = await inTurn(64, () => open(node));
      expect(await refused(async () => (await open(node)).ask(`${CALL}\n`, /\n/))).toBe('');
      expect(closedAmong(lines)).toEqual([]);
      expect(await lines[63].ask(`${CALL}\n`, /\n/)).toBe('{"result":null}\n');
    },
  },
];

async function reloaded(node: CappedNode, text: string): Promise<string> {
  node.write('keel.yaml', text);
  // On a slow machine the command gives up before the node has done.
  return until(() =>
    ask(node.dataDir, 'reload').then(
      () => 'applied',
      (error) => (error.code === 'no-answer' ? Promise.reject(error) : error.message),
    ),
  );
}

/** Each text is refused with words that match, and the settings stay. Afterwards the file is as it was. */
function yamlCase(name: string, within: (config: any) => string, past: (config: any) => [string, RegExp][]): LimitCase {
  return {
    name,
    async run(node, refused) {
      expect(await reloaded(node, within(node.config))).toBe('applied');
      const { length } = (await node.status()).devices;
      for (const [text, words] of past(node.config)) expect(await refused(() => reloaded(node, text))).toMatch(words);
      expect((await node.status()).devices).toHaveLength(length);
      expect(await reloaded(node, JSON.stringify(node.config))).toBe('applied');
    },
  };
}

const skiOf = (index: number) => String(index).padStart(40, 'e');

function withDevices(config: any, count: number): string {
  const more = (index: number) => ({ name: `more-${index}`, role: 'load', ski: skiOf(index) });
  return JSON.stringify({ ...config, devices: [...config.devices, ...times(count - config.devices.length, more)] });
}

function withCircuits(config: any, count: number): string {
  const circuits = times(count, (index) => ({ name: `circuit-${index}`, fuse: 16 }));
  return JSON.stringify({ ...config, site: { ...config.site, circuits } });
}

const commented = (config: any, size: number) => `${JSON.stringify(config)}\n#`.padEnd(size, 'x');
const ALIASES = times(9, (level) => `a${level + 1}: &a${level + 1} [${times(9, () => `*a${level}`)}]`).join('\n');

export const KEEL_YAML: LimitCase[] = [
  yamlCase(
    '2 MiB, 500,000 tokens, 50,000 brackets, 200,000 values and 16 levels',
    (config) => commented(config, 2 * MIB),
    (config) => [
      [commented(config, 2 * MIB + 1), /larger than 2 MB/],
      [`site: [${'a,'.repeat(1_000_000)}]`, /more than 500000 words/],
      ['['.repeat(2 * MIB), /50000 brackets/],
      [`site: [${','.repeat(490_000)}]`, /not valid YAML/],
      [`a0: &a0 x\n${ALIASES}`, /more than 200000 values/],
      [`site: ${nested(17)}`, /16 levels/],
    ],
  ),
  yamlCase(
    '2000 devices',
    (config) => withDevices(config, 2000),
    (config) => [[withDevices(config, 2001), /2000/]],
  ),
  yamlCase(
    '2000 circuits',
    (config) => withCircuits(config, 2000),
    (config) => [[withCircuits(config, 2001), /2000/]],
  ),
];

export const LOG: LimitCase[] = [
  {
    name: '1 MiB that is not read',
    async run(node) {
      // Each draws a warning of its own at each reload, since 11 W is probably meant as kW.
      const doubtful = (index: number) => ({ name: `more-${index}`, role: 'load', ski: skiOf(index), maxPower: 11 });
      const text = JSON.stringify({ ...node.config, devices: [...node.config.devices, ...times(1500, doubtful)] });
      const before = node.output.length;
      node.process.child.stdout!.pause();
      try {
        expect(await inTurn(9, () => reloaded(node, text))).toEqual(times(9, () => 'applied'));
        await node.expectObedience();
      } finally {
        node.process.child.stdout!.resume();
      }
      await until(async () => {
        await node.reload();
        await node.expectObedience();
        expect(node.output.slice(before)).toMatch(/Entries are missing here.* dropped=\d{3}/);
      });
      // The pipe and its reader hold some too.
      const kept = node.output.indexOf('Entries are missing here', before) - before;
      expect([kept > MIB, kept < 1.5 * MIB]).toEqual([true, true]);
    },
  },
];

const HEADING = 'start;price EUR/MWh';
const rows = (count: number, width = 0) =>
  times(count, (index) => `${new Date(1.7e12 + index * 900_000).toISOString()};${index % 97}.5`.padEnd(width));
const table = (columns: number) =>
  [HEADING, ...rows(2)].map((line, row) => line + (row === 0 ? ';note' : ';x').repeat(columns - 2)).join('\n');

async function pricesAreRead(node: CappedNode, text: string, count: number): Promise<void> {
  const before = node.output.length;
  node.write('prices.csv', text);
  await until(() => expect(node.output.includes(` prices=${count}\n`, before)).toBe(true));
}

const pricesAreRefused = (node: CappedNode, words: RegExp) =>
  until(async () => expect((await node.status()).problems.map(({ text }: any) => text).join()).toMatch(words));

const HEAP_OF_THREAD: LimitCase = {
  name: 'the heap of the thread that reads it, which holds 150,000 rows only without the cap',
  async run(node, refused) {
    node.write('prices.csv', [HEADING, ...rows(149_999)].join('\n'));
    await node.launch(['check']).printed('149999');
    await pricesAreRead(node, PRICES, 2);
    node.write('prices.csv', `[${'{},'.repeat(5_000_000)}{}]`);
    await refused(() => pricesAreRefused(node, /MB of memory/));
    await pricesAreRead(node, PRICES, 2);
  },
};

export const PRICE_FILE: LimitCase[] = [
  {
    name: '16 MiB and 150,000 rows; a larger file is refused unread',
    async run(node, refused) {
      const count = sized(999, 35_040);
      const largest = [HEADING, ...rows(count, Math.floor((16 * MIB - 200) / count) - 1)].join('\n');
      await pricesAreRead(node, largest.padEnd(16 * MIB, `${' '.repeat(999)}\n`), count);
      truncateSync(join(node.dataDir, 'prices.csv'), 16 * MIB + 1);
      await refused(() => pricesAreRefused(node, /larger than 16 MB/));
      node.write('prices.csv', `${HEADING}\n${rows(150_000).join('\n')}`);
      await refused(() => pricesAreRefused(node, /more than 150000 rows/));
    },
  },
  {
    name: '200 columns and 32 levels',
    async run(node, refused) {
      await pricesAreRead(node, table(200), 2);
      node.write('prices.csv', table(201));
      await refused(() => pricesAreRefused(node, /200 columns/));
      node.write('prices.csv', nested(8 * MIB));
      await refused(() => pricesAreRefused(node, /32 levels/));
    },
  },
  {
    name: '20,000 characters in a line',
    async run(node, refused) {
      await pricesAreRead(node, [HEADING, ...rows(3, 20_000)].join('\n'), 3);
      node.write('prices.csv', [HEADING, ...rows(3, 20_001)].join('\n'));
      await refused(() => pricesAreRefused(node, /line 2\b/i));
    },
  },
  ...sized([], [HEAP_OF_THREAD]),
];
