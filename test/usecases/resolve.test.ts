import fc from 'fast-check';
import { USE_CASES } from '../../usecases/catalog';
import { resolveUseCases, useCasesOf } from '../../usecases/resolve';

const ENTITIES = [
  { path: [1], type: 'EVSE', features: [] },
  { path: [1, 1], type: 'EV', features: [] },
  { path: [2], type: 'CEM', features: [] },
];

const announcement = fc
  .tuple(fc.constantFrom(...USE_CASES), fc.constantFrom(...ENTITIES))
  .map(([{ name, server }, { path }]) => ({
    address: { entity: path },
    actor: server.names[0],
    useCaseSupport: [{ useCaseName: name }],
  }));

const change = fc.oneof(
  fc.record({ tree: fc.subarray(ENTITIES) }),
  fc.record({ useCases: fc.array(announcement, { maxLength: 4 }) }),
);

test("the shared answer about a peer's use cases equals a new one, after any changes to either of two peers", () => {
  const property = fc.property(fc.array(fc.tuple(fc.nat(1), change)), (steps) => {
    const peers = [0, 1].map(() => ({ tree: [], useCases: undefined }));
    for (const [index, news] of steps) {
      Object.assign(peers[index], news);
      for (const peer of peers) {
        expect(useCasesOf(peer)).toEqual(resolveUseCases(peer.tree, peer.useCases ?? []));
        expect(useCasesOf(peer)).toBe(useCasesOf(peer));
      }
    }
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
});
