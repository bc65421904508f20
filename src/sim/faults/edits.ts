/** The small language in which faults of SPINE messages are written. */
import { isFields } from '../../../ship/wire';
import type { Effects, Line, Message, Node } from './fault';

export type Edit = (data: Node) => void;
export type Test = (message: Message, line: Line) => boolean;
type Where = Node | ((node: Node) => boolean);

export const DISCOVERY = 'nodeManagementDetailedDiscoveryData';
export const USE_CASES = 'nodeManagementUseCaseData';
export const SUBSCRIBE = 'nodeManagementSubscriptionRequestCall';
export const BIND = 'nodeManagementBindingRequestCall';
export const LIMITS = 'loadControlLimitListData';
export const KEYS = 'deviceConfigurationKeyValueListData';
export const STATE = 'deviceDiagnosisStateData';
export const HEARTBEAT = 'deviceDiagnosisHeartbeatData';

/** Every structure in a value, at any depth, that fits. */
export function nodesIn(value: unknown, where: Where = {}): Node[] {
  if (typeof value !== 'object' || value === null) return [];
  const below = Object.values(value).flatMap((child) => nodesIn(child, where));
  if (!isFields(value)) return below;
  const fits =
    typeof where === 'function' ? where(value) : Object.entries(where).every(([key, each]) => value[key] === each);
  return fits ? [value, ...below] : below;
}

export const valuesOf = (value: unknown, key: string): unknown[] =>
  nodesIn(value, (node) => node[key] !== undefined).map((node) => node[key]);

/** Changes an element wherever it occurs. Undefined removes it. */
export const change =
  (key: string, to: (old: unknown) => unknown, where?: Where): Edit =>
  (data) => {
    for (const node of nodesIn(data, where)) if (node[key] !== undefined) node[key] = to(node[key]);
  };
export const put = (key: string, value: unknown, where?: Where): Edit => change(key, () => value, where);
export const omit = (key: string, where?: Where): Edit => put(key, undefined, where);
export const within =
  (key: string, edit: Edit): Edit =>
  (data) =>
    nodesIn(data, (node) => node[key] !== undefined).forEach((node) => edit({ [key]: node[key] }));
export const listed = (key: string, to: (entries: unknown[]) => unknown[]): Edit =>
  change(key, (old) => (Array.isArray(old) ? to(old) : old));
/** Takes the entries that hold such a structure out of a list. */
export const remove = (key: string, where: Where): Edit =>
  listed(key, (entries) => entries.filter((entry) => nodesIn(entry, where).length === 0));

export const is =
  (classifier: string, name?: string, where?: Where): Test =>
  (message) =>
    message.classifier === classifier &&
    (name ?? message.name) === message.name &&
    (!where || nodesIn(message.cmd, where).length > 0);

/** Changes a function's data whenever the device sends it. */
export const sends = (name: string, ...edits: Edit[]): Effects => ({
  sent: (message) => message.name === name && edits.forEach((edit) => edit(message.data)),
});
export const alters = (test: Test, edit: (message: Message) => void): Effects => ({
  sent: (message, line) => test(message, line) && edit(message),
});
export const misreads = (test: Test, edit: Edit): Effects => ({
  received: (message, line) => test(message, line) && edit(message.cmd),
});
export const withholds = (test: Test): Effects => alters(test, (message) => (message.isDropped = true));
export const ignores = (test: Test): Effects => ({
  received: (message, line) => (message.isDropped ||= test(message, line)),
});

/** Answers without carrying the request out. */
export const refuses = (test: Test, errorNumber = 7): Effects => ({
  received(message, line) {
    if (!test(message, line)) return;
    message.isDropped = true;
    line.answer(message, errorNumber);
  },
});
export const feigns = (test: Test): Effects => refuses(test, 0);

/** Reports another error number than the true one, or than any true error. */
export const reports = (to: number, test: Test, from?: number): Effects => ({
  sent({ name, data, request }, line) {
    if (name !== 'resultData' || !request || !test(request, line)) return;
    if (from === undefined ? data.errorNumber !== 0 : data.errorNumber === from) data.errorNumber = to;
  },
});
export const always: Test = () => true;
export const has = (message: Message, key: string): boolean => valuesOf(message.cmd, key).length > 0;

/** Changes the `number` of each scaled number that has this name. */
export const scales = (key: string, to: (number: number) => number): Edit =>
  within(
    key,
    change('number', (old) => to(Number(old))),
  );

/** Carries a request out, and reports an error all the same. */
export const disowns = (test: Test): Effects => reports(7, test, 0);
