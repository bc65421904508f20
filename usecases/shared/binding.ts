import type { LocalFeature, Peer } from '../../spine';

/** Use cases share features, and a binding covers all of one. So each use case can only narrow who may bind. */
export function restrictBinding(feature: LocalFeature, accept: ((peer: Peer) => boolean) | undefined): void {
  if (!accept) return;
  const { mayBind } = feature;
  feature.mayBind = (peer) => mayBind(peer) && accept(peer);
}
