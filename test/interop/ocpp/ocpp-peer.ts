import { join, relative } from 'node:path';
import { PeerProcess } from '../support/peer-process';

export const OCPP_STACKS = ['PyPI ocpp', 'ocpp-rpc'] as const;
export type OcppStack = (typeof OCPP_STACKS)[number];
export type Version = 'ocpp1.6' | 'ocpp2.0.1';

/** A call that the stack has found valid and answered. */
export interface HeardCall {
  identity: string;
  id: string;
  action: string;
  payload: any;
  result: any;
}

const ACCEPTED = { status: 'Accepted' };
const each = (actions: string, result: object) => Object.fromEntries(actions.split(' ').map((name) => [name, result]));

const IN_BOTH = {
  BootNotification: { ...ACCEPTED, currentTime: '$now', interval: 300 },
  Heartbeat: { currentTime: '$now' },
  ...each('StatusNotification MeterValues SecurityEventNotification', {}),
  ...each('DataTransfer SetChargingProfile ClearChargingProfile TriggerMessage', ACCEPTED),
};

/** In an answer, `$now` stands for the time and `$count` for 1001, 1002 and so on. */
const ANSWERS: Record<Version, object> = {
  'ocpp1.6': {
    ...IN_BOTH,
    Authorize: { idTagInfo: ACCEPTED },
    StartTransaction: { idTagInfo: ACCEPTED, transactionId: '$count' },
    StopTransaction: {},
    ChangeConfiguration: ACCEPTED,
  },
  'ocpp2.0.1': {
    ...IN_BOTH,
    Authorize: { idTokenInfo: ACCEPTED },
    ...each('TransactionEvent NotifyChargingLimit ClearedChargingLimit ReportChargingProfiles', {}),
    ...each('NotifyReport NotifyEvent', {}),
    ...each('NotifyEVChargingNeeds NotifyEVChargingSchedule', ACCEPTED),
  },
};

/**
 * peer.py or peer.mjs: a CSMS after `listen`, or stations after `dial`. Either accepts whatever is valid.
 * Events: `connected { identity, version, password }`, `call` and `invalid`.
 */
export class OcppPeer extends PeerProcess {
  static async start(stack: OcppStack): Promise<OcppPeer> {
    const peer = new OcppPeer(stack);
    const node = relative(join(__dirname, '../../../.cache/interop'), process.execPath);
    if (stack === 'ocpp-rpc') await peer.launch(node, [join(__dirname, 'peer.mjs')]);
    else await peer.launch('ocpp-venv/bin/python', [join(__dirname, 'peer.py')]);
    for (const version of ['ocpp1.6', 'ocpp2.0.1'] as const) await peer.answer(version, ANSWERS[version]);
    return peer;
  }

  /** A CSMS on both versions that listens at `url`. */
  static async csms(stack: OcppStack): Promise<OcppPeer> {
    const peer = await OcppPeer.start(stack);
    await peer.listen();
    return peer;
  }

  get url(): string {
    return `ws://127.0.0.1:${this.port}/ocpp`;
  }

  /** After `goAway`, on the same port. */
  async listen(): Promise<void> {
    this.port = await this.call<number>('listen', { port: this.port });
  }

  /** Closes every connection and stops listening. */
  async goAway(): Promise<void> {
    await this.call('close');
  }

  async dial(url: string, identity: string, version: Version, password: string): Promise<void> {
    await this.call('dial', { url, identity, version, password });
  }

  /** Sets the result of each named action from now on. */
  async answer(version: Version, results: object): Promise<void> {
    await this.call('answer', { version, results });
  }

  /** Makes a call on an identity's connection. Rejects with the code of a CALLERROR, or if the result is invalid. */
  send<T = any>(identity: string, action: string, payload: object): Promise<T> {
    return this.call<T>('send', { identity, action, payload });
  }

  /** The calls that came on an identity's connections, in order. */
  heard(identity: string, action?: string): HeardCall[] {
    return this.events<HeardCall>('call').filter(
      (call) => call.identity === identity && call.action === (action ?? call.action),
    );
  }

  /** Takes the earliest such call that no wait has taken yet. */
  waitForCall(identity: string, action: string, fits: (payload: any) => boolean = () => true): Promise<HeardCall> {
    return this.waitFor<HeardCall>(
      'call',
      (call) => call.identity === identity && call.action === action && fits(call.payload),
    );
  }

  /** What the stack has found fault with. A test should end with none. */
  get complaints(): unknown[] {
    return this.events('invalid');
  }
}
