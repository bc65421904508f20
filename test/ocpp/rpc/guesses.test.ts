import { Guesses } from '../../../src/ocpp/rpc/guesses';
import { VirtualClock } from '../../../src/sim/virtual-clock';

test('a caller has ten wrong passwords, then one in 10 s, and others keep theirs', () => {
  const clock = new VirtualClock();
  const guesses = new Guesses(clock);
  const tries = () => {
    let count = 0;
    for (; count < 100 && !guesses.areUsedUp('guesser'); count++) guesses.noteWrong('guesser');
    return count;
  };
  expect([tries(), guesses.areUsedUp('station')]).toEqual([10, false]);
  clock.advance(9999);
  expect(tries()).toBe(0);
  clock.advance(1);
  expect(tries()).toBe(1);
});
