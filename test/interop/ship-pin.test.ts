import { onBench, type Bench } from './support/bench';
import type { RustOptions } from './support/rust-peer';
import { dialAs, expectConnected, expectStatus, KEEL_ROLES } from './support/ship-stacks';

const THEIRS = '1234ABCD';
const OURS = '00112233445566FF';
const WRONG = '99999999';

describe.each(KEEL_ROLES)('SHIP 13.4.4.3 against the eebus crate, Keel as %s', (role) => {
  async function meet(bench: Bench, theirs: RustOptions, ours: { pin?: string; peerPin?: string }) {
    const [rust, keel] = [await bench.rust(theirs), await bench.keel({ pin: ours.pin })];
    await rust.trust(keel.ski);
    await dialAs(role, keel, rust, { pin: ours.peerPin });
    return { rust, keel };
  }

  test.concurrent(
    'each side gives the PIN that the other requires',
    onBench(async (bench) => {
      const { rust, keel } = await meet(bench, { pin: THEIRS, peerPin: OURS }, { pin: OURS, peerPin: THEIRS });

      await expectConnected(bench, keel, rust);
      expect(rust.events('pinVerified')).toEqual([{ ski: keel.ski }]);
      expect(keel.texts('out')).toContain('{"connectionPinState":[{"pinState":"pinOk"}]}');
    }),
  );

  test.concurrent(
    'Keel reports a missing PIN, then a wrong one, and goes on when given the right one',
    onBench(async (bench) => {
      const { rust, keel } = await meet(bench, { pin: THEIRS }, {});
      const enter = (pin) => keel.node.trust({ ski: rust.ski, dial: false, pin });

      await expectStatus(bench, keel, rust, { state: 'awaitingOurPin', problem: { code: 'pinNeeded' } });
      enter(WRONG);
      await expectStatus(bench, keel, rust, { state: 'awaitingOurPin', problem: { code: 'pinWrong' } });
      expect(keel.links).toEqual([]);
      enter(THEIRS);

      await expectConnected(bench, keel, rust);
      expect(keel.texts('out').filter((text) => text.includes('connectionPinInput'))).toHaveLength(2);
    }),
  );

  test.concurrent(
    'Keel waits out the penalty that three wrong PINs bring',
    onBench(async (bench) => {
      const { rust, keel } = await meet(bench, { pin: THEIRS }, {});
      const count = (direction, part) => keel.texts(direction).filter((text) => text.includes(part)).length;
      await expectStatus(bench, keel, rust, { state: 'awaitingOurPin' });

      for (const tries of [1, 2, 3]) {
        keel.node.trust({ ski: rust.ski, dial: false, pin: String(tries).repeat(8) });
        await bench.eventually(() => expect(count('in', 'connectionPinError')).toBe(tries));
      }
      await bench.eventually(() => expect(count('in', '"busy"')).toBe(1));
      keel.node.trust({ ski: rust.ski, dial: false, pin: THEIRS });

      await expectConnected(bench, keel, rust);
      // An input during the penalty would have been answered with another "busy".
      expect([count('out', 'connectionPinInput'), count('in', '"busy"')]).toEqual([4, 1]);
    }),
  );

  test.concurrent.each([
    ['a wrong PIN', WRONG, 'peerPinWrong'],
    ['no PIN', undefined, 'peerPinNeeded'],
  ])('a peer that gives %s gets no link', (_, peerPin, code) =>
    onBench(async (bench) => {
      const { rust, keel } = await meet(bench, { peerPin }, { pin: OURS });

      await expectStatus(bench, keel, rust, { state: 'awaitingTheirPin', problem: { code } });
      // The crate goes on regardless, which shows here.
      await bench.eventually(() => expect(keel.texts('in')).toContain('{"accessMethodsRequest":[]}'));
      expect(keel.links).toEqual([]);
    })(),
  );

  test.concurrent(
    'an optional PIN holds nothing up, and can be given later',
    onBench(async (bench) => {
      const { rust, keel } = await meet(bench, { optionalPin: THEIRS }, {});
      await expectConnected(bench, keel, rust);
      expect(rust.events('pinVerified')).toEqual([]);

      keel.node.trust({ ski: rust.ski, dial: false, pin: THEIRS });

      await rust.waitFor('pinVerified');
      expect(await expectConnected(bench, keel, rust)).toBe(keel.links[0]);
    }),
  );
});
