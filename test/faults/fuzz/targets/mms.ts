import assert from 'node:assert/strict';
import { Association } from '../../../../src/iec61850/mms/association';
import * as ber from '../../../../src/iec61850/mms/ber';
import { Directory } from '../../../../src/iec61850/mms/directory';
import { Reports } from '../../../../src/iec61850/mms/reports';
import { Services } from '../../../../src/iec61850/mms/services';
import { confirmed, data, packets, request, wrapped } from '../../../iec61850/client';
import { Station } from '../../../iec61850/station';
import { GREETING, RESPONSES, damagedBytes } from '../inputs/mms';
import type { Round, Target } from '../round';
import { checkResult, watchSite } from '../soundness';

/** A client whose bytes arrive in random pieces. */
class Caller {
  readonly association: Association;
  /** The tag of the last PDU that came, reports left out. */
  answer: number | undefined;
  isAssociated = false;

  constructor(
    private readonly round: Round,
    services: Services,
  ) {
    const link = {
      address: 'here',
      mayControl: true,
      write: (bytes: Buffer) => {
        // Past TPKT, COTP and the session header come the presentation's two headers and context, then the PDU's own.
        const after = (at: number) => at + 2 + (bytes[at + 1] > 0x80 ? bytes[at + 1] - 0x80 : 0);
        const tag = bytes[7] === 1 ? bytes[after(after(after(11)) + 3)] : undefined;
        if (tag !== undefined && tag !== 0xa3) this.answer = tag;
      },
      async drained() {},
      associated: () => (this.isAssociated = true),
      end: (err: unknown) => err && !(err instanceof ber.ProtocolError) && round.log.error({ err }, 'A request failed'),
    };
    this.association = new Association(link, services);
  }

  async send(bytes: Buffer) {
    const { random } = this.round;
    this.answer = undefined;
    for (let at = 0; at < bytes.length;) {
      const end = random.chance(0.5) ? bytes.length : random.int(at + 1, bytes.length);
      await this.association.receive(bytes.subarray(at, end));
      at = end;
    }
  }
}

export const mms: Target = {
  inputsPerRound: 5000,
  async play(round) {
    const { random } = round;
    const station = new Station({});
    const { adapter, clock, site } = station;
    watchSite(round, site);
    station.plugIn();
    const directory = new Directory(adapter.layout.model);
    const reports = new Reports(directory, adapter.source, clock, (err) => round.log.error({ err }, 'Reports failed'));
    const services = new Services(directory, adapter.source, reports);
    let caller = new Caller(round, services);
    const associate = async () => {
      if (caller.isAssociated && caller.association.isOpen) return;
      caller = new Caller(round, services);
      await caller.send(GREETING);
    };

    while (round.left > 0) {
      const { bytes, isGreeting, isFramed } = damagedBytes(random);
      if (isGreeting) {
        const stranger = new Caller(round, services);
        round.feeding(bytes);
        await stranger.send(bytes);
        round.count(stranger.isAssociated);
        stranger.association.end();
      } else {
        await associate();
        round.feeding(bytes);
        await caller.send(bytes);
        round.count(RESPONSES.includes(caller.answer!));
        if (!isFramed) caller.association.end();
      }
      if (random.chance(0.01)) clock.advance(random.pick([10, 1000, 10_000]));
      round.check();
    }

    await associate();
    await caller.send(packets(wrapped(confirmed(request.write([['DESE1.SP.ChaPwrLim.setMag.f', data.float(1500)]])))));
    assert.ok(
      site.status().limits.some(({ watts }) => watts === 1500),
      'A good write no longer sets a limit.',
    );
    checkResult([site.status(), adapter.model()], 'status');
    assert.deepEqual(station.errors, []);
    reports.stop();
    await adapter.stop();
    station.store.close();
  },
};
