import { spawn } from 'node:child_process';
import { setTimeout as pause } from 'node:timers/promises';
import { WatchedProcess } from './process';
import { eventually, spinUntil, within } from './wait';

const NEVER = new Promise(() => undefined);
const BRIEF = { timeoutMs: 10, explain: () => 'the log' };
const running = (script: string, timeoutMs?: number) =>
  new WatchedProcess(spawn(process.execPath, ['-e', script, '--', '--json']), timeoutMs);

afterEach(() => jest.useRealTimers());

test('work that hangs is named, with the explanation', async () => {
  await expect(within('the door', NEVER, BRIEF)).rejects.toThrow(/^Waited for the door .*\nthe log$/);
});

test('a check that keeps failing gives its last error, with the explanation', async () => {
  const check = () => Promise.reject(new Error('It is shut.'));
  await expect(eventually(check, BRIEF)).rejects.toThrow(/^Still failing .*: It is shut.\nthe log$/);
});

test('a check that never returns is shown', async () => {
  jest.useFakeTimers();
  const outcome = expect(eventually(() => NEVER, BRIEF)).rejects.toThrow(/NEVER.*\nthe log$/);
  await jest.runAllTimersAsync();
  await outcome;
});

test('a check that outlasts the deadline has one more attempt', async () => {
  let attempts = 0;
  const check = () => (++attempts === 1 ? pause(30).then(() => Promise.reject(new Error('Shut.'))) : 'open');
  expect(await eventually(check, BRIEF)).toBe('open');
});

test('a condition that never holds is shown', async () => {
  await expect(spinUntil(() => BRIEF.timeoutMs < 0, BRIEF)).rejects.toThrow(/BRIEF.timeoutMs < 0/);
});

test('what a process printed before its end is still found, and what it did not print fails', async () => {
  const child = running('console.log(JSON.stringify({ door: "open" })); process.exitCode = 3');
  expect(await child.ended()).toBe(3);
  await child.printed('open');
  expect([child.lines, child.hasCrashed]).toEqual([[{ door: 'open' }], true]);
  await expect(child.printed('shut')).rejects.toThrow(/"shut", but .*ended with status 3\):\n +{"door":"open"}/s);
});

test('a process that does not end is killed, and the wait fails', async () => {
  const child = running('setInterval(() => {}, 1000)', 10);
  await expect(child.ended('its leave')).rejects.toThrow(/^Waited for its leave .*setInterval/s);
  await child.exited;
  expect(child.child.signalCode).toBe('SIGKILL');
});
